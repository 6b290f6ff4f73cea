"""How the beats that look like this one behave.

An ectopic focus fires again and again with the same shape, and mostly early. A second normal shape comes
on time, and an artefact has no look-alikes at all.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.context.rhythm import local_interval
from ecgexp.beats.context.series import Series, likeness, neighbour, running_mean

QRS_AND_ST = (-0.078, 0.242)
_NEAREST = 12
_BLOCK = 64
_GROUP = 16
FAMILY_DISTANCE = 0.15
"""The largest squared distance within a family, as a share of the beat's own energy."""


def lookalike_features(series: Series) -> dict[str, Floats]:
    """Return features of shape (beats,), each of about unit spread."""
    (p_waves, usual_p), traits = series.p_waves, timing_and_shape(series)
    table = np.column_stack(list(traits.values())).astype(np.float32)
    features: dict[str, Floats] = {}
    for name, waves in (("qrs", series.part(series.aligned, QRS_AND_ST)), ("p", p_waves)):
        energy = np.square(waves).sum(axis=1)
        # The column of ones counts a family's members.
        summed = np.column_stack([np.ones(len(table), np.float32), table]) if name == "qrs" else None
        nearest, found, totals = _compare_all(waves, energy, summed)
        if totals is not None:
            features |= of_families(traits, totals)
        found = found.clip(1e-6)
        weights = np.exp(-found / found.min(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        distance = (weights * found).sum(axis=1)
        means = np.einsum("bk,bkt->tb", weights, table[nearest])
        features |= {f"same_{name}_{trait}": mean for trait, mean in zip(traits, means, strict=True)}
        averaged = np.einsum("bk,bks->bs", weights, p_waves[nearest])
        features |= of_nearest(f"same_{name}", distance, energy, averaged, usual_p)
    return features


def of_families(traits: Iterable[str], totals: Floats) -> dict[str, Floats]:
    """`totals` has a column for each beat: its family's size, and then each trait's sum over the family."""
    members = totals[0].clip(1)
    means = {f"family_{trait}": total / members for trait, total in zip(traits, totals[1:], strict=True)}
    return {"family_share": np.log(members / len(members) + 0.002) / 2 + 1, **means}


def of_nearest(
    prefix: str, distance: Floats, energy: Floats, averaged_p: Floats, usual_p: Floats
) -> dict[str, Floats]:
    return {
        f"{prefix}_distance": np.log(distance / (energy + 1e-6) + 0.001).clip(max=2) / 2 + 1.5,
        f"{prefix}_surprise": np.log(distance / np.median(distance)) / 2,
        # Averaging brings a P wave out of the noise.
        f"{prefix}_averaged_p": likeness(averaged_p, usual_p),
    }


def timing_and_shape(series: Series) -> dict[str, Floats]:
    before, after = series.intervals
    own, local = np.log(before), local_interval(series)
    return {
        "before": 2 * np.tanh(2 * (own - local)),
        "after": 2 * np.tanh(2 * (np.log(after) - local)),
        "long_run": 2 * np.tanh(2 * (own - np.log(running_mean(before, 301)))),
        "sudden": 2.0 * (own - neighbour(own, -1) < -0.12),
        "qrs_likeness": likeness(*series.complexes),
        "p_likeness": likeness(*series.p_waves),
    }


class _Compared(NamedTuple):
    nearest: Indices
    """Each beat's closest others, shape (beats, count). Of two as close, the earlier comes first."""
    distances: Floats
    """Their squared distances."""
    totals: Floats | None
    """The sums of the table's columns over each beat's family, shape (columns, beats)."""


def _compare_all(waves: Floats, energy: Floats, table: Floats | None) -> _Compared:
    """Compare every beat with every other, a few at a time, whose distances fit the CPU's cache.

    scikit-learn's `NearestNeighbors` takes twice as long, and would need a second pass for the families.
    """
    beats = len(waves)
    count = max(min(_NEAREST, beats - 1), 1)
    groups = math.ceil(beats / _GROUP)
    # Beat g * _GROUP + m gets column m * groups + g, so that the groups' minima are those of long rows.
    columns = np.arange(beats) % _GROUP * groups + np.arange(beats) // _GROUP
    # One product gives -2ab + b² + a². A column without a beat is further away than any beat.
    ones = np.ones_like(energy)
    own = np.column_stack([waves, ones, energy])
    others = _spread(np.column_stack([-2 * waves, energy, ones]), columns, groups * _GROUP)
    others[others[:, -1] == 0, -2] = np.finfo(others.dtype).max
    others = np.ascontiguousarray(others.T)
    table = None if table is None else _spread(table, columns, groups * _GROUP)
    reach = FAMILY_DISTANCE * energy[:, None] + 1e-6

    closest, totals = [], []
    for start in range(0, beats, _BLOCK):
        rows = slice(start, start + _BLOCK)
        distances = own[rows] @ others
        if table is not None:
            totals.append((distances <= reach[rows]).astype(np.float32) @ table)
        if beats > 1:
            distances[np.arange(len(distances)), columns[rows]] = np.inf
        closest.append(_shortlist(distances.reshape(-1, _GROUP, groups), min(count, groups)))
    chosen, candidates = map(np.concatenate, zip(*closest, strict=True))
    places, found = _smallest(candidates, count)
    nearest = np.take_along_axis(chosen, places // _GROUP, axis=1) * _GROUP + places % _GROUP
    return _Compared(nearest, found, np.concatenate(totals).T if totals else None)


def _spread(rows: Floats, places: Indices, length: int) -> Floats:
    spread = np.zeros((length, rows.shape[1]), rows.dtype)
    spread[places] = rows
    return spread


def _shortlist(distances: Floats, count: int) -> tuple[Indices, Floats]:
    """The `count` closest beats lie in the `count` groups whose minima are least.

    From distances of shape (rows, members, groups), return those groups and their members' distances.
    """
    minima = distances.min(axis=1)
    within = minima <= np.sort(minima, axis=1)[:, count - 1, None]
    for row in np.flatnonzero(within.sum(axis=1) != count):  # Of groups that tie, the earlier are taken.
        within[row] = False
        within[row, np.argsort(minima[row], kind="stable")[:count]] = True
    rows, chosen = np.divmod(np.flatnonzero(within), minima.shape[1])
    return chosen.reshape(-1, count), distances[rows, :, chosen].reshape(len(distances), -1)


def _smallest(values: Floats, count: int) -> tuple[Indices, Floats]:
    """Return the places and values of each row's smallest, in rising order. `values` is overwritten."""
    rows = np.arange(len(values))
    places, found = np.empty((len(values), count), np.intp), np.empty((len(values), count), values.dtype)
    for rank in range(count):  # Faster than argpartition, and it settles ties by place.
        places[:, rank] = least = values.argmin(axis=1)
        found[:, rank] = values[rows, least]
        values[rows, least] = np.inf
    return places, found
