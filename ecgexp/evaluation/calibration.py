"""Whether a confidence of 0.8 is right eight times in ten."""

from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.evaluation.predictions import Predictions

_BINS = 10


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
