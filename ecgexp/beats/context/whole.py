"""The whole of a short recording in one row, for tasks that label recordings and not beats.

One odd beat can decide such a label, and a mean over beats would drown it.
"""

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.context.peaks import peak_features
from ecgexp.beats.context.rhythm import rhythm_features
from ecgexp.beats.context.series import QRS, Series
from ecgexp.beats.context.template import template_features
from ecgexp.beats.context.timing import timing_features

_SPREAD = (
    *("over_local", "over_previous", "over_next", "compensation", "surprise_median_21_21"),
    *("qrs_overall_likeness", "qrs_overall_distance", "t_overall_distance", "p_overall_likeness"),
    *("p_likeness_to+1", "p_size", "width", "noise", "contrast", "beat_kin_1", "height", "before_s"),
)
_PERCENTS = (0, 5, 20, 50, 80, 95, 100)
_USUAL_BEAT_S = np.arange(-0.34, 0.44, 0.016)


def whole_features(series: Series) -> Floats:
    """Return shape (features,): how each trait is spread over the beats, and the usual beat."""
    per_beat = rhythm_features(series) | template_features(series) | peak_features(series)
    spread = np.percentile([per_beat[name] for name in _SPREAD], _PERCENTS, axis=1)
    timing = timing_features(series.times_s)
    irregularity = [values.mean() for name, values in timing.items() if name.endswith("_near")]
    # An early beat counts only if it, and the beats beside it, are not noise.
    least_contrast = np.minimum.reduce([per_beat["contrast-1"], per_beat["contrast"], per_beat["contrast+1"]])
    clean = least_contrast > np.median(per_beat["contrast"]) - 0.7
    early, odd = per_beat["over_local"] < -0.55, per_beat["qrs_overall_likeness"] < 0.3
    counts = [
        (clean & kind).sum() for kind in (early, early & odd, early & ~odd, per_beat["over_local"] > 0.9)
    ]
    extremes = [
        np.min(per_beat[name], where=clean, initial=3)
        for name in ("over_local", "over_next", "qrs_overall_likeness")
    ]
    complexes = series.part(series.template, QRS)
    upright = series.template * np.sign(complexes.max() + complexes.min())
    usual = np.interp(series.before + _USUAL_BEAT_S * series.fs, np.arange(len(upright)), upright)
    others = [np.log(len(clean)), 3 * clean.mean(), per_beat["usual_p_size"].mean()]
    shape = np.arcsinh(10 * usual)
    return np.concatenate([spread.ravel(), irregularity, np.log1p(counts), extremes, shape, others])
