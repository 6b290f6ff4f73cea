"""A beat's timing against its neighbours and the patient's own rhythm. The heart rate itself is left out."""

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.context.series import Series, neighbour, running_mean
from ecgexp.dsp.filters import running_percentile

_FEWEST_USUAL = 10


def rhythm_features(series: Series) -> dict[str, Floats]:
    """Return features of shape (beats,), each of about unit spread."""
    before, after = series.intervals
    own, following, local = np.log(before), np.log(after), local_interval(series)
    # The pauses around ventricular beats say nothing about the underlying rhythm.
    counted = series.usual & neighbour(series.usual, -1)
    if counted.sum() < _FEWEST_USUAL:
        counted = np.ones_like(counted)
    underlying, so_far = own[counted], np.cumsum(counted)
    here, past, future = np.clip([so_far - 1, so_far - counted - 4, so_far + 3], 0, len(underlying) - 1)
    median, longest = running_percentile(underlying, 7), running_percentile(underlying, 7, 100)

    # A median follows a run of premature beats; means and upper percentiles do not.
    references = {
        "local": local,
        "mean_31": np.log(running_mean(before, 31)),
        "mean_301": np.log(running_mean(before, 301)),
        "median_21": running_percentile(underlying, 21)[here],
        "upper_31": running_percentile(underlying, 31, 80)[here],
        "upper_301": running_percentile(underlying, 301, 85)[here],
        "past": median[past],
        "future": median[future],
        "longest_past": longest[past],
        "longest_future": longest[future],
        "previous": neighbour(own, -1),
        "next": following,
    }
    ratios = {f"over_{name}": own - reference for name, reference in references.items()}
    ratios |= {f"interval{step:+}": neighbour(own, step) - local for step in (-4, -3, -2, -1, 1, 2, 3, 4)}
    ratios["compensation"] = np.log((before + after) / 2) - references["past"]
    features = {name: 0.7 * np.arcsinh(6 * ratio) for name, ratio in ratios.items()}

    # Bigeminy and trigeminy repeat after two or three beats. Atrial fibrillation is irregular at every lag.
    changes = [np.abs(underlying - neighbour(underlying, -lag)) for lag in (1, 2, 3)]
    for beats in (21, 121):
        at_each_lag = [running_percentile(change, beats, 40) for change in changes]
        irregularity = np.min(at_each_lag, axis=0)[here] + 0.01
        features[f"irregularity_{beats}"] = np.log(irregularity / 0.03)
        for name in ("median_21", "previous", "next"):
            features[f"surprise_{name}_{beats}"] = np.arcsinh(ratios[f"over_{name}"] / irregularity) / 2
    features["large_changes"] = np.log(running_percentile(changes[0], 41, 80)[here] / 0.1 + 0.2)
    return features


def local_interval(series: Series) -> Floats:
    """Return the log of the usual interval nearby. Averaging pairs first keeps it steady in bigeminy."""
    before, after = series.intervals
    return np.log(running_percentile((before + after) / 2, 17))
