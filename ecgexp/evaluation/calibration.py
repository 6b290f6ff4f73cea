"""Whether a confidence of 0.8 is right eight times in ten."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.evaluation.predictions import Predictions

_BINS = 10
_FITTED_BEATS = 50_000


@dataclass(frozen=True, eq=False)
class Calibration:
    """Answers binned by their confidence. Empty bins are left out."""

    confidence: Floats
    accuracy: Floats
    counts: Indices

    @property
    def error(self) -> float:
        """The expected calibration error: the mean gap, over answers, between confidence and accuracy."""
        return float(np.average(np.abs(self.confidence - self.accuracy), weights=self.counts))


def calibration(confidence: Floats, right: Mask) -> Calibration:
    confidence = np.nan_to_num(confidence)
    bins = np.searchsorted(np.linspace(0, 1, _BINS + 1)[1:-1], confidence)
    counts = np.bincount(bins)
    used = counts > 0
    means = [np.bincount(bins, values)[used] / counts[used] for values in (confidence, right)]
    return Calibration(means[0], means[1], counts[used])


def best_temperature(predictions: Predictions) -> float:
    """Return what to divide the logits by for the least cross-entropy. Above 1, the model is too sure."""
    some = slice(None, None, len(predictions.truth) // _FITTED_BEATS + 1)
    logs, truth = np.log(predictions.outputs[some].astype(float).clip(1e-30)), predictions.truth[some]
    own = logs[np.arange(len(truth)), truth]

    def loss(temperature: float) -> float:
        return float(np.mean(np.log(np.exp(logs / temperature).sum(axis=1)) - own / temperature))

    return float(minimize_scalar(loss, bounds=(0.2, 10), method="bounded", options={"xatol": 0.01}).x)
