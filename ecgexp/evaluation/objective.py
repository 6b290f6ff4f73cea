"""The score that a study searches for: one of the target's, or a user's own."""

import warnings
from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.optimism import half_scores
from ecgexp.evaluation.predictions import Predictions, Truth
from ecgexp.evaluation.targets import BY_RECORDING, direction_of
from ecgexp.evaluation.winner import oriented
from ecgexp.extensions.parts import ExtensionPoint, Part, name_of

OBJECTIVE = ExtensionPoint(
    "search.objective", "score(y_true, y_pred), and return one number, higher for better"
)


@dataclass(frozen=True)
class Objective:
    name: str
    """Such as `macro_f1`. It is logged under this, after `cv/`."""
    own: Part | None = None
    """The user's function, if that is what `name` stands for."""

    def __call__(self, predictions: Predictions) -> float:
        if self.own:
            return self.own_score(predictions.truth, predictions.predicted)
        return predictions.target.scores(predictions, self.name)[self.name]

    def merit(self, predictions: Predictions) -> float:
        """Return the score, turned so that more is better."""
        return self.oriented(self(predictions))

    def oriented(self, value: float) -> float:
        return oriented(value, direction_of(self.name))

    def all_scores(self, predictions: Predictions) -> dict[str, float]:
        return predictions.scores() | ({self.name: self(predictions)} if self.own else {})

    def fold_spread(self, predictions: Predictions) -> dict[str, float]:
        """Return each score's standard deviation over the folds in which it is defined."""
        folds = predictions.table["fold"].to_numpy()
        by_fold = [self.all_scores(predictions.take(folds == fold)) for fold in np.unique(folds)]
        spread = {}
        for name in by_fold[0]:
            values = [scores[name] for scores in by_fold if np.isfinite(scores[name])]
            if len(values) > 1:
                spread[name] = float(np.std(values, ddof=1))
        return spread

    def on_halves(self, predictions: Predictions) -> Floats:
        if self.name in BY_RECORDING:
            return Objective(BY_RECORDING[self.name]).on_halves(predictions.by_recording())
        return half_scores(predictions, self.name, self)

    def own_score(self, truth: Truth, predicted: Truth) -> float:
        """NaN passes, since a score may be undefined on a fold that lacks a class."""
        assert self.own is not None
        with warnings.catch_warnings(action="ignore"):
            value = OBJECTIVE.call(self.own, truth.copy(), predicted)
        if isinstance(value, float | np.floating) and np.isnan(value):
            return np.nan
        return float(OBJECTIVE.numbers(self.own, value, ()))


def objective_name(objective: Part) -> str:
    """Return the name that it is logged under, after `cv/`."""
    return name_of(objective).removeprefix("cv/").replace(":", ".")
