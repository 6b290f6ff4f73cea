"""What beat times alone say about a rhythm. Unlike `rhythm.py`, this knows the heart rate and no shapes."""

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.context.series import neighbour, rr_intervals, running_mean
from ecgexp.dsp.filters import running_percentile

_COMPARED = 12
"""An interval is compared with this many on either side."""


def interval_channels(times_s: Floats) -> Floats:
    """Return each beat's interval by itself, over the usual one and over the last; shape (beats, 3)."""
    own, local = _logs(times_s)
    return np.column_stack([2 * own + 0.5, _compressed(own - local), _compressed(own - neighbour(own, -1))])


def timing_features(times_s: Floats) -> dict[str, Floats]:
    """Return features of shape (beats,), each of about unit spread.

    Most are means, over few and over many beats, of how each interval stands to those near it. Means over
    the past and the future alone let an episode begin and end sharply.
    """
    own, local = _logs(times_s)
    features = {}
    for name, values in _traits(own, local).items():
        short, long = running_mean(values, 11), running_mean(values, 41)
        features[f"{name}_near"] = running_mean(values, 7)
        features[f"{name}_wide"] = running_mean(values, 121)
        for side, step in (("past", -1), ("future", 1)):
            features[f"{name}_{side}_11"] = neighbour(short, 6 * step)
            features[f"{name}_{side}_41"] = neighbour(long, 20 * step)
    # A median follows a run of premature beats; upper percentiles do not.
    for beats, percent in ((31, 20), (31, 80), (121, 50), (301, 85)):
        features[f"over_{percent}_of_{beats}"] = _compressed(own - running_percentile(own, beats, percent))
    return features


def _logs(times_s: Floats) -> tuple[Floats, Floats]:
    """Return the log of each beat's interval and of the usual one, which pairs keep steady in bigeminy."""
    before, after = (intervals.astype(np.float32) for intervals in rr_intervals(times_s))
    return np.log(before), np.log(running_percentile((before + after) / 2, 17))


def _traits(own: Floats, local: Floats) -> dict[str, Floats]:
    last, following = neighbour(own, -1), neighbour(own, 1)
    change, next_change = own - last, following - own
    lags = [*range(-_COMPARED, 0), *range(1, _COMPARED + 1)]
    # Mirrored, since a repeated last interval would pass for a regular rhythm.
    padded = np.pad(own, _COMPARED + 1, mode="reflect")
    others = np.stack([padded[_COMPARED + lag :][: len(own) + 2] for lag in lags])
    apart = np.abs(others - padded[_COMPARED:-_COMPARED])
    pairs = np.maximum(apart[:, :-1], apart[:, 1:])
    return {
        "interval": 3 * own + 0.7,
        "small_change": _saturated(change, 0.04),
        "large_change": _saturated(change, 0.2),
        "bend": _saturated(next_change - change, 0.15),
        "turn": 2 * np.tanh(15 * change) * np.tanh(15 * next_change),
        "change_over_2": _saturated(own - neighbour(own, -2), 0.1),
        "change_over_3": _saturated(own - neighbour(own, -3), 0.1),
        "off_usual": _saturated(own - local, 0.07),
        "skew": 4 * np.tanh(5 * (own - local)) ** 3,
        "uncompensated": _saturated(np.log((np.exp(own) + np.exp(following)) / 2) - local, 0.07),
        # Ectopic beats make patterns that come again. Fibrillation makes none.
        "equals": 6 * (apart[:, 1:-1] < 0.025).mean(axis=0, dtype=np.float32) - 2,
        "nearest_pair": _saturated(pairs[:, 1:].min(axis=0), 0.04),
        "nearest_triple": _saturated(np.maximum(pairs[:, :-1], pairs[:, 1:]).min(axis=0), 0.08),
    }


def _compressed(log_ratio: Floats) -> Floats:
    return np.asarray(0.7 * np.arcsinh(10 * log_ratio))


def _saturated(difference: Floats, scale: float) -> Floats:
    return np.asarray(4 * np.tanh(np.abs(difference) / scale) - 2)
