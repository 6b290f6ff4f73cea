"""Pairs detected beats with reference beats, and stretches with other stretches."""

import numpy as np

from ecgexp.arrays import Indices, Mask


def nearest_within(reference: Indices, detected: Indices, tolerance_samples: float) -> Indices:
    """Return for each detected position the index of its reference beat, or -1.

    `reference` is in time order. The closest pairs are made first, and no beat is in two pairs.
    """
    reference, detected = np.asarray(reference, dtype=np.int64), np.asarray(detected, dtype=np.int64)
    first = np.searchsorted(reference, detected - tolerance_samples, side="left")
    counts = np.searchsorted(reference, detected + tolerance_samples, side="right") - first
    rows = np.repeat(np.arange(len(detected)), counts)
    beats = np.arange(len(rows)) + np.repeat(first + counts - counts.cumsum(), counts)
    order = np.argsort(np.abs(reference[beats] - detected[rows]), kind="stable")

    matches = [-1] * len(detected)
    taken = set()
    for row, beat in zip(rows[order].tolist(), beats[order].tolist(), strict=True):
        if matches[row] < 0 and beat not in taken:
            matches[row] = beat
            taken.add(beat)
    return np.array(matches, dtype=np.int64)


def within(samples: Indices, spans: Indices) -> Mask:
    """Say of each sample number whether it lies in one of the spans, which are in time order and apart."""
    inside: Mask = np.searchsorted(spans.ravel(), samples, side="right") % 2 == 1
    return inside


def outside(spans: Indices, others: Indices) -> Indices:
    """Return the parts of the spans that lie in none of `others`. Both are in time order and apart."""
    edges = np.union1d(spans, others)
    kept = within(edges[:-1], spans) & ~within(edges[:-1], others)
    return np.column_stack([edges[:-1], edges[1:]])[kept]


def overlaps(spans: Indices, others: Indices) -> Indices:
    """Return how many samples of each span lie in `others`, which are in time order and apart.

    Both hold starts and stops, shape (spans, 2).
    """
    if not len(others):
        return np.zeros(len(spans), np.int64)
    lengths = np.diff(others).ravel()
    covered = np.column_stack([lengths.cumsum() - lengths, lengths.cumsum()]).ravel()
    return np.asarray(np.rint(np.diff(np.interp(spans, others.ravel(), covered))).ravel(), np.int64)
