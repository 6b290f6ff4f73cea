"""A fitted scikit-learn estimator, saved by skops and so without pickle."""

import io
import pickle
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.inference.predictors.predictor import Facts, Feed, Predictor, damaged
from ecgexp.inference.predictors.trees import TREES, require_sound_trees
from ecgexp.models.heads import Head

ESTIMATOR_FILE = "estimator.skops"


class EstimatorPredictor(Predictor):
    kind = "estimator"
    libraries = ("scikit-learn", "skops")

    def __init__(self, estimator: Any, learned: Sequence[int], head: Head, step: int = 1) -> None:
        """It knows only the outputs that it has `learned`. With several labels it is a list, one for each."""
        self.estimator, self._learned, self._head, self._step = estimator, list(learned), head, step

    def outputs(self, feed: Feed) -> Floats:
        rows = flattened(feed, self._step)
        found = np.zeros((len(rows), self._head.units), np.float32)
        found[:, self._learned] = _OUTPUTS[self._head.activation](self.estimator, rows, len(self._learned))
        return found

    @property
    def parameters(self) -> int:
        counter = _Counter(io.BytesIO())
        counter.dump(self.estimator)
        return counter.numbers

    def save(self, folder: Path) -> Facts:
        import skops.io

        skops.io.dump(self.estimator, folder / ESTIMATOR_FILE, compression=zipfile.ZIP_DEFLATED)
        code = [
            name for name in skops.io.get_untrusted_types(file=folder / ESTIMATOR_FILE) if name not in TREES
        ]
        return {"learned": self._learned, "head": asdict(self._head), "window_step": self._step, "code": code}

    @classmethod
    def load(cls, folder: Path, facts: Facts) -> Self:
        import skops.io

        try:
            estimator = skops.io.load(folder / ESTIMATOR_FILE, trusted=[*TREES, *facts["code"]])
            require_sound_trees(estimator)
        except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
            raise damaged(folder / ESTIMATOR_FILE) from error
        return cls(estimator, facts["learned"], Head(**facts["head"]), facts.get("window_step", 1))


def _probabilities(classifier: Any, rows: Floats, classes: int) -> Any:
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(rows)
    if hasattr(classifier, "decision_function"):
        from scipy.special import softmax

        margins = classifier.decision_function(rows)
        return softmax(np.column_stack([-margins, margins]) if margins.ndim == 1 else margins, axis=1)
    return np.eye(classes)[classifier.predict(rows)]


_OUTPUTS: dict[str, Callable[[Any, Floats, int], Any]] = {
    "softmax": _probabilities,
    "sigmoid": lambda classifiers, rows, _: np.column_stack(
        [_probabilities(each, rows, 2)[:, 1] for each in classifiers]
    ),
    "linear": lambda regressor, rows, _: np.reshape(regressor.predict(rows), (-1, 1)),
}


def flattened(feed: Feed, step: int) -> Floats:
    """Return a row per beat: every `step`th sample of its window, and then its context."""
    feed = {**feed, "beat": feed["beat"][..., ::step, :]}
    return np.column_stack([values.reshape(len(values), -1) for values in feed.values()])


class _Counter(pickle.Pickler):
    """Pickling is the one walk that reaches every array of any estimator. Nothing is kept."""

    numbers = 0

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype != object:
            self.numbers += value.size * len(value.dtype.names or [None])
            return tuple, ()
        return NotImplemented
