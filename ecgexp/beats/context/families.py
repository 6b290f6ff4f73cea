"""What `lookalikes` tells from the QRS complex, but quicker: beats meet only a sample of the others.

The sample favours early and unusual beats, since a few of the many normal ones stand for all.
"""

import math

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.context.lookalikes import (
    FAMILY_DISTANCE,
    QRS_AND_ST,
    of_families,
    of_nearest,
    timing_and_shape,
)
from ecgexp.beats.context.series import Series

_SAMPLE = 256
"""At most so many of the usual beats, and as many of the others."""
_BLOCK = 128
"""So many beats' distances to the sample fit the CPU's cache."""


def family_features(series: Series) -> dict[str, Floats]:
    """Return features of shape (beats,), each of about unit spread."""
    (p_waves, usual_p), traits = series.p_waves, timing_and_shape(series)
    # The column of ones counts a family's members.
    table = np.column_stack([np.ones(len(p_waves)), *traits.values()]).astype(np.float32)
    shapes, waves = traits["qrs_likeness"], series.part(series.aligned, QRS_AND_ST)
    sample, counts = _sample((shapes < np.median(shapes) - 0.6) | (traits["before"] < -0.4))
    energy = np.square(waves).sum(axis=1)
    totals, nearest, means = _compare(
        waves, energy, sample, table[sample] * counts[:, None], np.hstack([table, p_waves])[sample]
    )
    left_out = np.setdiff1d(np.arange(len(table)), sample, assume_unique=True)
    totals[left_out] += table[left_out]  # Each is in its own family.
    return {
        **of_families(traits, totals.T),
        **{f"same_{name}": means[:, column] for column, name in enumerate(traits, 1)},
        **of_nearest("same", nearest, energy, means[:, table.shape[1] :], usual_p),
    }


def _sample(unusual: Mask) -> tuple[Indices, Floats]:
    """Return some beats in time order, and how many each stands for."""
    counts = np.zeros(len(unusual), np.float32)
    for beats in (np.flatnonzero(unusual), np.flatnonzero(~unusual)):
        step = max(math.ceil(len(beats) / _SAMPLE), 1)
        counts[beats[::step]] = step
    return np.flatnonzero(counts), counts[counts > 0]


def _compare(
    waves: Floats, energy: Floats, sample: Indices, summed: Floats, averaged: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return for each beat `summed` over its family, its least squared distance, and `averaged` near it.

    Both have a row for each beat of the sample, and `averaged` begins with a column of ones.
    """
    # One product gives -2ab + b² + a².
    ones = np.ones_like(energy)
    own = np.column_stack([waves, ones, energy])
    others = np.column_stack([-2 * waves, energy, ones])[sample].T
    reach, found = FAMILY_DISTANCE * energy[:, None] + 1e-6, []
    for start in range(0, len(waves), _BLOCK):
        rows = slice(start, start + _BLOCK)
        distances = own[rows] @ others
        totals = (distances <= reach[rows]).astype(np.float32) @ summed
        if len(sample) > 1:
            itself = np.arange(*np.searchsorted(sample, [rows.start, rows.stop]))
            distances[sample[itself] - start, itself] = np.inf
        # The floors keep out zeros and subnormal numbers.
        nearest = distances.clip(1e-6, np.inf, out=distances).min(axis=1)
        weights = np.divide(nearest[:, None], distances, out=distances).clip(0.02, 1, out=distances)
        for _ in range(3):
            weights *= weights
        means = weights @ averaged
        found.append((totals, nearest, means / means[:, :1]))
    totals, nearest, means = map(np.concatenate, zip(*found, strict=True))
    return totals, nearest, means
