"""Whether a confidence of 0.8 is right eight times in ten."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ecgexp.arrays import Floats, Indices
from ecgexp.evaluation.predictions import Predictions

_BINS = 10
_FITTED_BEATS = 50_000


@dataclass(frozen=True, eq=False)
class Calibration:
    """Beats binned by the probability of their predicted class. Empty bins are left out."""

    confidence: Floats
    accuracy: Floats
    beats: Indices

    @property
    def error(self) -> float:
        """The expected calibration error: the mean gap, over beats, between confidence and accuracy."""
        return float(np.average(np.abs(self.confidence - self.accuracy), weights=self.beats))


def calibration(predictions: Predictions) -> Calibration:
    confidence = np.nan_to_num(predictions.probabilities.max(axis=1))
    bins = np.searchsorted(np.linspace(0, 1, _BINS + 1)[1:-1], confidence)
    beats = np.bincount(bins)
    used = beats > 0
    correct = np.bincount(bins, predictions.predicted == predictions.truth)
    return Calibration(
        np.bincount(bins, confidence)[used] / beats[used], correct[used] / beats[used], beats[used]
    )


def best_temperature(predictions: Predictions) -> float:
    """Return what to divide the logits by for the least cross-entropy. Above 1, the model is too sure."""
    some = slice(None, None, len(predictions.truth) // _FITTED_BEATS + 1)
    logs, truth = np.log(predictions.probabilities[some].astype(float).clip(1e-30)), predictions.truth[some]
    own = logs[np.arange(len(truth)), truth]

    def loss(temperature: float) -> float:
        return float(np.mean(np.log(np.exp(logs / temperature).sum(axis=1)) - own / temperature))

    return float(minimize_scalar(loss, bounds=(0.2, 10), method="bounded", options={"xatol": 0.01}).x)
