"""What tells a beat from a peak of noise: a heart repeats itself, keeps time, and is quiet in between."""

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.context.series import QRS, Series, neighbour, row_medians, running_mean
from ecgexp.dsp.filters import running_percentile

_NEIGHBOURS = 20
_WHOLE_BEAT = (-0.15, 0.33)


def peak_features(series: Series) -> dict[str, Floats]:
    """Return features of shape (peaks,), each of about unit spread."""
    slopes = np.abs(np.diff(series.windows, append=series.windows[:, -1:]))
    steepest = slopes[:, series.columns(QRS)].max(axis=1) + 1e-4
    complexes, beats = series.part(series.windows, QRS), series.part(series.windows, _WHOLE_BEAT)
    height, swing = np.log(np.ptp(complexes, axis=1) + 1e-3), np.log(np.ptp(series.windows, axis=1) + 1e-3)
    contrast = np.log(steepest / (row_medians(slopes) + 1e-4))
    own = {
        "contrast": contrast - 2.5,
        "shortfall": running_percentile(contrast, 61, 75) - contrast,
        "height": 2 * (height - running_percentile(height, 61)),
        "swing": 2 * (swing - height),
        "sharpness": 2 * (np.log(steepest) - height + 0.7),
        **_similarities("slope", np.diff(complexes)),
        **_similarities("beat", beats),
    }
    features = dict(own)
    for name in ("contrast", "height", "slope_kin_1", "slope_kin_4", "beat_kin_1"):
        features |= {f"{name}{step:+}": neighbour(own[name], step) for step in (-2, -1, 1, 2)}
        features |= {f"{name}_of_{count}": running_mean(own[name], count) for count in (9, 41)}
    return features | _timing(series.times_s)


def _similarities(name: str, waves: Floats) -> dict[str, Floats]:
    """Return how close the nearest, the fourth nearest and the middle one of the peaks around are."""
    energy = np.square(waves).sum(axis=1) + 1e-8
    alike = np.zeros((len(waves), 2 * _NEIGHBOURS), np.float32)
    for lag in range(1, min(_NEIGHBOURS, len(waves) - 1) + 1):
        found = 2 * np.einsum("ij,ij->i", waves[lag:], waves[:-lag]) / (energy[lag:] + energy[:-lag])
        alike[lag:, lag - 1] = alike[:-lag, -lag] = found
    alike.sort(axis=1)
    return {f"{name}_kin_{rank}": np.arctanh(0.98 * alike[:, -rank]) - 1 for rank in (1, 4, 10)}


def _timing(times_s: Floats) -> dict[str, Floats]:
    between = np.diff(times_s).clip(0.1, 3)
    padded = np.pad(between, 1, constant_values=np.median(between) if len(between) else 1)
    before, after = padded[:-1], padded[1:]
    usual = running_percentile(before, 41, 60)
    spans = {
        "before": before,
        "after": after,
        # A false peak splits one interval in two.
        "both": before + after,
        "with_last": before + neighbour(before, -1),
        "with_next": after + neighbour(after, 1),
    }
    return {
        **{f"{name}_over_usual": np.arcsinh(4 * np.log(span / usual)) for name, span in spans.items()},
        "before_s": 2 * np.log(before) + 1,
        "after_s": 2 * np.log(after) + 1,
        "unrest": np.log(running_mean(np.abs(np.log(before / after)), 9) + 0.02) + 2,
    }
