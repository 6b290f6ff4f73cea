"""Two models on the same beats, paired by patient."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgexp.arrays import Indices
from ecgexp.evaluation.intervals import Estimate, Support, differences, support
from ecgexp.evaluation.metrics import scores
from ecgexp.evaluation.predictions import Predictions

DEFAULT_MEASURE = "macro_f1"


@dataclass(frozen=True)
class Comparison:
    measure: str
    """The score that the verdict rests on."""
    first: dict[str, float]
    second: dict[str, float]
    differences: dict[str, Estimate]
    """First minus second."""
    support: dict[str, Support]
    beats: int
    patients: int

    @property
    def difference(self) -> Estimate:
        return self.differences[self.measure]


def compare(first: Predictions, second: Predictions, measure: str = DEFAULT_MEASURE) -> Comparison:
    """Compare predictions that hold the `same_beats`. A `measure` without an interval yields to macro F1."""
    paired = differences(first, second)
    return Comparison(
        measure if measure in paired else DEFAULT_MEASURE,
        scores(first, auc=False),
        scores(second, auc=False),
        paired,
        support(first),
        beats=len(first.truth),
        patients=first.beats["patient"].nunique(),
    )


def same_beats(first: Predictions, second: Predictions) -> bool:
    """Tell whether both hold the same beats with the same labels, in any order."""
    if (first.classes, first.scored, len(first.truth)) != (second.classes, second.scored, len(second.truth)):
        return False
    return np.array_equal(_identities(first), _identities(second))


def _identities(predictions: Predictions) -> Indices:
    beats = predictions.beats[["patient", "record", "sample"]].astype({"sample": np.int64})
    labelled = beats.assign(truth=predictions.truth.astype(np.int64))
    return np.sort(pd.util.hash_pandas_object(labelled, index=False).to_numpy())
