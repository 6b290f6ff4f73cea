"""How the beats that look like this one behave.

An ectopic focus fires again and again with the same shape, and mostly early. A second normal shape comes
on time, and an artefact has no look-alikes at all.
"""

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.rhythm import local_interval
from ecgexp.beats.series import QRS, Series, likeness, neighbour, running_mean

_QRS_AND_ST = (-0.078, 0.242)
_NEAREST = 12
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
        distances = waves @ (-2 * waves.T)
        distances += energy
        distances += energy[:, None]
        if name == "qrs":
            family = (distances <= _FAMILY_DISTANCE * energy[:, None] + 1e-6).astype(np.float32)
            members = family.sum(axis=1).clip(1)
            features["family_share"] = np.log(members / len(waves) + 0.002) / 2 + 1
            features |= {f"family_{k}": v for k, v in zip(traits, (family @ table).T / members, strict=True)}
        nearest, weights, distance = _nearest(distances)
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


def _nearest(distances: Floats) -> tuple[Indices, Floats, Floats]:
    """Return each beat's closest others, their weights, and their weighted mean distance."""
    if len(distances) > 1:
        np.fill_diagonal(distances, np.inf)
    count = max(min(_NEAREST, len(distances) - 1), 1)
    nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
    found = np.take_along_axis(distances, nearest, axis=1).clip(1e-6)
    weights = np.exp(-found / found.min(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return nearest, weights, (weights * found).sum(axis=1)
