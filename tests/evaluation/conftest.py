import numpy as np
import pandas as pd
import pytest

from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.targets import OneClass


@pytest.fixture(scope="session")
def predictions_of():
    """Build predictions from true classes and either predicted classes or probabilities."""

    def build(truth, predicted, patients=None, classes=("N", "S", "V"), scored=None):
        predicted = np.asarray(predicted)
        probabilities = np.eye(len(classes))[predicted] if predicted.ndim == 1 else predicted
        patients = np.zeros(len(truth), int) if patients is None else patients
        beats = pd.DataFrame({"patient": patients, "record": patients, "sample": np.arange(len(truth))})
        return Predictions(OneClass(classes, scored or classes), np.asarray(truth), probabilities, beats)

    return build
