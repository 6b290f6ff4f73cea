"""How the beats that look like this one behave.

An ectopic focus fires again and again with the same shape, and mostly early. A second normal shape comes
on time, and an artefact has no look-alikes at all.
"""

from collections.abc import Iterator

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.context.rhythm import local_interval
from ecgexp.beats.context.series import QRS, Series, likeness, neighbour, running_mean

_QRS_AND_ST = (-0.078, 0.242)
_NEAREST = 12
_BLOCK = 64
_FAMILY_DISTANCE = 0.15
"""The largest squared distance within a family, as a share of the beat's own energy."""


def lookalike_features(series: Series) -> dict[str, Floats]:
    """Return features of shape (beats,), each of about unit spread."""
    p_waves, usual_p = series.p_wave(series.aligned), series.p_wave(series.local_templates)
    traits = _traits(series) | {"p_likeness": likeness(p_waves, usual_p)}
    table = np.column_stack(list(traits.values())).astype(np.float32)
    features = {}
    for name, waves in (("qrs", series.part(series.aligned, _QRS_AND_ST)), ("p", p_waves)):
        energy = np.square(waves).sum(axis=1)
        if name == "qrs":
            totals = _family_totals(waves, energy, np.column_stack([np.ones(len(table), np.float32), table]))
            members = totals[0].clip(1)
            features["family_share"] = np.log(members / len(waves) + 0.002) / 2 + 1
            features |= {f"family_{k}": v for k, v in zip(traits, totals[1:] / members, strict=True)}
        nearest, weights, distance = _nearest(waves, energy)
        means = np.einsum("bk,bkt->tb", weights, table[nearest])
        features |= {f"same_{name}_{trait}": mean for trait, mean in zip(traits, means, strict=True)}
        features[f"same_{name}_distance"] = np.log(distance / (energy + 1e-6) + 0.001).clip(max=2) / 2 + 1.5
        features[f"same_{name}_surprise"] = np.log(distance / np.median(distance)) / 2
        # Averaging brings a P wave out of the noise.
        averaged = np.einsum("bk,bks->bs", weights, p_waves[nearest])
        features[f"same_{name}_averaged_p"] = likeness(averaged, usual_p)
    return features


def _traits(series: Series) -> dict[str, Floats]:
    before, after = series.intervals
    own, local = np.log(before), local_interval(series)
    return {
        "before": 2 * np.tanh(2 * (own - local)),
        "after": 2 * np.tanh(2 * (np.log(after) - local)),
        "long_run": 2 * np.tanh(2 * (own - np.log(running_mean(before, 301)))),
        "sudden": 2.0 * (own - neighbour(own, -1) < -0.12),
        "qrs_likeness": likeness(series.part(series.aligned, QRS), series.part(series.local_templates, QRS)),
    }


def _distances(waves: Floats, energy: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield the squared distances to every beat from a few at a time, which fit the CPU's cache."""
    others = np.ascontiguousarray(-2 * waves.T)
    for start in range(0, len(waves), _BLOCK):
        rows = slice(start, start + _BLOCK)
        distances = waves[rows] @ others
        distances += energy
        distances += energy[rows, None]
        yield rows, distances


def _family_totals(waves: Floats, energy: Floats, table: Floats) -> Floats:
    """Return the sums of the table's columns over each beat's family, shape (columns, beats)."""
    reach = _FAMILY_DISTANCE * energy[:, None] + 1e-6
    blocks = [(found <= reach[rows]).astype(np.float32) @ table for rows, found in _distances(waves, energy)]
    return np.concatenate(blocks).T


def _nearest(waves: Floats, energy: Floats) -> tuple[Indices, Floats, Floats]:
    """Return each beat's closest others, their weights, and their weighted mean distance."""
    count = max(min(_NEAREST, len(waves) - 1), 1)
    nearest, found = np.empty((len(waves), count), np.intp), np.empty((len(waves), count), waves.dtype)
    for rows, distances in _distances(waves, energy):
        own = np.arange(len(distances))
        if len(waves) > 1:
            distances[own, own + rows.start] = np.inf
        for rank in range(count):  # Several times faster than argpartition.
            nearest[rows, rank] = closest = distances.argmin(axis=1)
            found[rows, rank] = distances[own, closest]
            distances[own, closest] = np.inf
    found = found.clip(1e-6)
    weights = np.exp(-found / found.min(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return nearest, weights, (weights * found).sum(axis=1)
