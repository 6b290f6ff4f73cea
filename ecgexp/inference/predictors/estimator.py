"""A fitted scikit-learn classifier, saved by skops and so without pickle."""

import io
import pickle
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.inference.predictors.predictor import Facts, Feed, Predictor, damaged

ESTIMATOR_FILE = "estimator.skops"
# skops wants to be told of these parts of scikit-learn's trees. They hold numbers, and name no code.
_TREES = (
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.tree._tree.Tree",
)


class EstimatorPredictor(Predictor):
    kind = "estimator"
    libraries = ("scikit-learn", "skops")

    def __init__(self, estimator: Any, learned: Sequence[int], classes: int, step: int = 1) -> None:
        """The estimator numbers the classes that it has `learned` from 0, and knows of no others."""
        self.estimator, self._learned, self._classes = estimator, list(learned), classes
        self._step = step

    def outputs(self, feed: Feed) -> Floats:
        rows = flattened(feed, self._step)
        found = np.zeros((len(rows), self._classes), np.float32)
        if hasattr(self.estimator, "predict_proba"):
            found[:, self._learned] = self.estimator.predict_proba(rows)
        elif hasattr(self.estimator, "decision_function"):
            from scipy.special import softmax

            margins = self.estimator.decision_function(rows)
            margins = np.column_stack([-margins, margins]) if margins.ndim == 1 else margins
            found[:, self._learned] = softmax(margins, axis=1)
        else:
            found[:, self._learned] = np.eye(len(self._learned))[self.estimator.predict(rows)]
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
            name for name in skops.io.get_untrusted_types(file=folder / ESTIMATOR_FILE) if name not in _TREES
        ]
        return {"learned": self._learned, "classes": self._classes, "window_step": self._step, "code": code}

    @classmethod
    def load(cls, folder: Path, facts: Facts) -> Self:
        import skops.io

        try:
            estimator = skops.io.load(folder / ESTIMATOR_FILE, trusted=[*_TREES, *facts["code"]])
        except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
            raise damaged(folder / ESTIMATOR_FILE) from error
        return cls(estimator, facts["learned"], facts["classes"], facts.get("window_step", 1))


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
