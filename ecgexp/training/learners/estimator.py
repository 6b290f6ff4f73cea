"""Trains a scikit-learn classifier on the flattened window and the context."""

import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Truth
from ecgexp.extensions.parts import ExtensionPoint, Part, described, is_own, name_of
from ecgexp.inference.predictors.estimator import EstimatorPredictor, flattened
from ecgexp.inference.predictors.predictor import Predictor, named_inputs
from ecgexp.training.balance import capped
from ecgexp.training.batches import Batches, chunks
from ecgexp.training.learners.learner import Learner
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task

ESTIMATOR = ExtensionPoint(
    "model.estimator",
    "a scikit-learn classifier, or a function that returns one, whose arguments are the model's other keys",
)
# Its loss is shown beside that of the folds, and a sample of the training beats tells it well enough.
_LOSS_BEATS = 2000
_ROUNDS = 18
_TRIED_EXAMPLES = 64
_BOOSTING = "sklearn.ensemble.HistGradientBoostingClassifier"


class EstimatorLearner(Learner):
    """Its one epoch is the whole fit."""

    name = "estimator"
    own_keys = ("estimator", "window_step", "beats_per_class")

    def __init__(self, recipe: Recipe, task: Task, rows: Indices, fold: int) -> None:
        super().__init__(recipe, task, rows, fold)
        self._is_first = fold == 0 or not recipe.protocol.folds

    @classmethod
    def claims(cls, model: Mapping[str, Any]) -> bool:
        return bool(model.get("estimator")) and not model.get("builder")

    @classmethod
    def check(cls, recipe: Recipe) -> None:
        ESTIMATOR.check_name(_part(recipe))

    @classmethod
    def dry_run(cls, recipe: Recipe, inputs: Callable[[], Inputs | None]) -> None:
        _require_saving(_new_estimator(recipe, seed=0), recipe)

    def epochs(self, count: int, on_step: Callable[[float], None]) -> Iterator[float]:
        rng, architecture, target = (
            np.random.default_rng(self.seed),
            self.recipe.architecture,
            self.batches.target,
        )
        most = architecture.beats_per_class
        kept = capped(
            self.batches.classes, dict.fromkeys(range(len(target.names)), most) if most else {}, self.seed
        )
        batches, step = self.batches.take(kept), architecture.window_step
        parts = (batches.batch(which, self.recipe, rng) for which in chunks(np.arange(len(batches)), 4096))
        rows = np.concatenate([flattened(named_inputs(part), step) for part in parts])
        if not np.isfinite(rows).all():
            raise EcgexpError("The beats to learn from hold NaN or infinity. Check the recordings.")

        def fitted(labels: Truth, before: float = 0, share: float = 1) -> Any:
            if self._is_first and not before:
                _try_saving_fitted(self.recipe, rows, labels)
            estimator = _new_estimator(self.recipe, self.seed)
            for done in _parts_of_fit(estimator, lambda done: on_step(before + share * done)):
                with ESTIMATOR.blaming(_part(self.recipe)), warnings.catch_warnings(action="ignore"):
                    _fit(estimator, rows, labels, self.weights[kept], rng)
                on_step(before + share * done)
            return estimator

        estimator, learned = _FITS[target.head.activation](fitted, batches.truth)
        self._predictor = EstimatorPredictor(estimator, learned.tolist(), target.head, step)
        some = batches.take(rng.permutation(len(batches))[:_LOSS_BEATS])
        yield target.loss(some.truth, self.predict(some))

    def predict(self, batches: Batches) -> Floats:
        with ESTIMATOR.blaming(_part(self.recipe)):
            found = batches.outputs(self.recipe, self._predictor.outputs)
        ESTIMATOR.numbers(_part(self.recipe), found, (len(batches), len(batches.target.names)))
        return found

    def predictor(self) -> Predictor:
        return self._predictor

    @property
    def parameters(self) -> int:
        return self._predictor.parameters


def _fit_classes(fitted: Callable[..., Any], truth: Truth) -> tuple[Any, Indices]:
    learned, labels = np.unique(truth, return_inverse=True)
    return fitted(labels), learned


def _fit_labels(fitted: Callable[..., Any], truth: Truth) -> tuple[Any, Indices]:
    """One classifier for each label that has examples of both kinds."""
    learned = np.flatnonzero(truth.any(axis=0) & ~truth.all(axis=0))
    if not len(learned):
        raise EcgexpError("All the records to learn from have the same labels. Add others.")
    share = 1 / len(learned)
    return [
        fitted(truth[:, label].astype(int), done * share, share) for done, label in enumerate(learned)
    ], learned


_FITS: dict[str, Callable[[Callable[..., Any], Truth], tuple[Any, Indices]]] = {
    "softmax": _fit_classes,
    "sigmoid": _fit_labels,
    "linear": lambda fitted, truth: (fitted(truth), np.zeros(1, int)),
}


def _part(recipe: Recipe) -> Part:
    assert recipe.architecture.estimator is not None
    return recipe.architecture.estimator


def _new_estimator(recipe: Recipe, seed: int) -> Any:
    from hydra.utils import instantiate
    from sklearn.base import clone, is_classifier, is_regressor

    part, settings = _part(recipe), recipe.architecture.settings
    wants_number = recipe.target.head.activation == "linear"
    if wants_number and part == _BOOSTING:
        # So that model=gradient_boosting serves any target.
        part = "sklearn.ensemble.HistGradientBoostingRegressor"
    found = ESTIMATOR.find(part)
    with ESTIMATOR.blaming(part):
        if isinstance(part, dict):
            estimator = instantiate({**part, **settings}, _convert_="all")
        else:
            estimator = found(**settings) if callable(found) else clone(found).set_params(**settings)
        kind = type(estimator).__name__
        is_estimator = all(hasattr(estimator, name) for name in ("fit", "predict", "get_params"))
        if not is_estimator or (is_regressor(estimator) and not wants_number):
            raise ESTIMATOR.fault(part, f"is a {kind}, which does not classify")
        if wants_number and is_classifier(estimator):
            raise EcgexpError(
                f"A {kind} cannot predict a number. Name a regressor, as with "
                "model.estimator=sklearn.ensemble.HistGradientBoostingRegressor."
            )
        unseeded = [
            key
            for key, value in estimator.get_params().items()
            if key.endswith("random_state") and value is None
        ]
        return estimator.set_params(**dict.fromkeys(unseeded, seed))


def _is_known_to_save(recipe: Recipe) -> bool:
    return not is_own(_part(recipe)) or _part(recipe) == _BOOSTING


def _try_saving_fitted(recipe: Recipe, rows: Floats, labels: Truth) -> None:
    """Fit on a few examples. A dry run does not, since a fit that crashes must end only its own trial."""
    if _is_known_to_save(recipe):
        return
    spread = np.linspace(0, len(rows) - 1, min(len(rows), _TRIED_EXAMPLES)).astype(int)
    some, estimator = np.argsort(labels, kind="stable")[spread], _new_estimator(recipe, seed=0)
    try:
        with warnings.catch_warnings(action="ignore"):
            estimator.fit(rows[some], labels[some])
    except Exception:  # It may just need more examples. If not, the real fit says what is wrong.
        return
    _require_saving(estimator, recipe)


def _require_saving(estimator: Any, recipe: Recipe) -> None:
    if _is_known_to_save(recipe):
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            facts = EstimatorPredictor(estimator, [], recipe.target.head).save(Path(folder))
            EstimatorPredictor.load(Path(folder), facts)
        except OSError:
            raise
        except Exception as error:
            raise EcgexpError(
                f"model.estimator={name_of(_part(recipe))} cannot be saved by skops and loaded again "
                f"({described(error.__cause__ or error)}). Let it hold only numbers, arrays, estimators and "
                "functions that a module defines by name."
            ) from error


def _parts_of_fit(estimator: Any, on_step: Callable[[float], None]) -> Iterator[float]:
    """Set the estimator up for each call of `fit`, and yield the share that will then be done.

    Gradient boosting grows the same trees in parts as at once, so it can show its progress and be stopped.
    Its first part, of one round, is mostly setting up, and would be a poor guide to its speed.
    """
    from sklearn.ensemble import HistGradientBoostingClassifier

    if type(estimator) is not HistGradientBoostingClassifier or estimator.early_stopping is not False:
        on_step(0)
        yield 1
        return
    rounds, warm = estimator.max_iter, estimator.warm_start
    for done in (*range(1, rounds, _ROUNDS), rounds):
        estimator.set_params(max_iter=done, warm_start=True)
        yield done / rounds
    estimator.set_params(warm_start=warm)


def _fit(estimator: Any, rows: Floats, labels: Indices, weights: Floats, rng: np.random.Generator) -> None:
    from sklearn.pipeline import Pipeline
    from sklearn.utils.validation import has_fit_parameter

    step, last = estimator.steps[-1] if isinstance(estimator, Pipeline) else ("", estimator)
    if np.ptp(weights) == 0:
        estimator.fit(rows, labels)
    elif has_fit_parameter(last, "sample_weight"):
        estimator.fit(rows, labels, **{f"{step}__sample_weight" if step else "sample_weight": weights})
    else:
        # It takes no weights, so beats are drawn by them.
        drawn = rng.choice(len(rows), len(rows), p=weights.astype(float) / weights.sum(dtype=float))
        estimator.fit(rows[drawn], labels[drawn])
