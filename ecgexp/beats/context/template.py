"""A beat's shape against the patient's usual beats, in measures that ignore gain and polarity."""

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.context.series import QRS, T_WAVE, Series, likeness, neighbour, shifted, size
from ecgexp.dsp.filters import running_percentile

_BESIDE_QRS = ((-0.31, -0.1), (0.125, 0.336))


def template_difference(series: Series) -> Floats:
    """Return each window less its local template, in the window's own place and scale."""
    return shifted(series.aligned - series.local_templates, -series.shifts) * series.unit


def template_features(series: Series) -> dict[str, Floats]:
    """Return features of shape (beats,), each of about unit spread."""

    def waves(beats: Floats, qrs: Floats, p: Floats) -> dict[str, Floats]:
        slope = np.diff(qrs) * (series.fs / 128)
        return {"qrs": qrs, "slope": slope, "t": series.part(beats, T_WAVE), "p": p}

    own = waves(series.aligned, series.complexes[0], series.p_waves[0])
    local = waves(series.local_templates, series.complexes[1], series.p_waves[1])
    overall = waves(series.template, series.part(series.template, QRS), series.p_wave(series.template))
    features: dict[str, Floats] = {}
    for name, wave in own.items():
        features |= _compare(f"{name}_overall", wave, overall[name])
        features |= _compare(f"{name}_local", wave, local[name])
        features[f"{name}_size"] = 2 * np.log(size(wave) / size(local[name])).clip(-1.5, 1.5)
        # Low for the P wave in atrial fibrillation, and for every wave in noise.
        features[f"{name}_steadiness"] = running_percentile(features[f"{name}_local_likeness"], 31, 60)
    for name in ("qrs", "p"):
        for step in (-1, 1):
            features[f"{name}_likeness_to{step:+}"] = likeness(own[name], neighbour(own[name], step))
            for measure in (f"{name}_local_likeness", f"{name}_local_surprise"):
                features[f"{measure}{step:+}"] = neighbour(features[measure], step)

    width = np.log(size(own["qrs"]) / size(own["slope"]))
    usual_width = np.log(size(local["qrs"]) / size(local["slope"]))
    slopes = np.hstack([np.diff(series.part(series.aligned, span)) for span in _BESIDE_QRS])
    noise = np.log(size((slopes * (series.fs / 128)).clip(-0.2, 0.2)) + 0.002)
    return features | {
        "width": 3 * (width - 0.5),
        "widening": 3 * (width - usual_width),
        "usual_p_size": np.log(size(local["p"]) + 0.003) + 4,
        "noise": noise + 4,
        "extra_noise": noise - np.median(noise),
    }


def _compare(name: str, waves: Floats, templates: Floats) -> dict[str, Floats]:
    distance = size(waves - templates)
    return {
        f"{name}_likeness": likeness(waves, templates),
        f"{name}_distance": np.log(distance / size(templates) + 0.03).clip(max=4) + 1,
        f"{name}_surprise": np.log((distance + 0.002) / (running_percentile(distance, 41, 30) + 0.002)),
    }
