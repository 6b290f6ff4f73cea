"""Trains one model per fold and pools their predictions. No test example comes near it."""

import time
from dataclasses import dataclass, field
from statistics import median_high

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.predictions import Predictions
from ecgexp.inference.predictors.predictor import Predictor
from ecgexp.training.checkpoints import Checkpoint, State
from ecgexp.training.learners import learner_class
from ecgexp.training.observer import END_OF_FOLD, Observer, Position
from ecgexp.training.recipe import Recipe
from ecgexp.training.step_curves import StepCurve
from ecgexp.training.task import Task


@dataclass(frozen=True, eq=False)
class Validation:
    predictions: Predictions
    curves: dict[str, list[list[float]]]
    """By name, fold and epoch."""
    epochs: int
    """How many epochs the predictions stand for. With early stopping, the median of the folds."""
    parameters: int
    seconds: float
    predictor: Predictor | None = None
    """The model behind the predictions, if there is only one."""
    step_curves: list[StepCurve] = field(default_factory=list)
    """By fold."""


@dataclass
class _Progress:
    pooled: Floats
    """Out-of-fold outputs after each epoch, or only the latest if the epoch is not to be picked."""
    values: Floats
    """The objective's merit for each of those, over the folds so far."""
    curves: dict[str, list[list[float]]] = field(default_factory=dict)
    kept: list[int] = field(default_factory=list)
    """The epochs of each finished fold."""
    reports: list[tuple[int, int, float]] = field(default_factory=list)
    parameters: int = 0
    seconds: float = 0
    learner: State | None = None
    step_curves: list[State] = field(default_factory=list)


def cross_validate(
    recipe: Recipe, task: Task, observer: Observer, checkpoint: Checkpoint | None = None
) -> Validation:
    return _CrossValidation(recipe, task, observer, checkpoint or Checkpoint()).run()


class _CrossValidation:
    def __init__(self, recipe: Recipe, task: Task, observer: Observer, checkpoint: Checkpoint) -> None:
        self._recipe, self._task, self._observer, self._checkpoint = recipe, task, observer, checkpoint
        self._picking = recipe.trainer.pick_epoch and not recipe.trainer.patience
        slots = recipe.trainer.epochs if self._picking else 1
        self._rows, self._folds = task.split.scored()
        self._predictor: Predictor | None = None
        pooled = np.zeros((slots, len(self._rows), len(task.examples.target.names)), np.float32)
        self._progress = _Progress(**(checkpoint.load() or {"pooled": pooled, "values": np.empty(slots)}))
        self._started = time.perf_counter() - self._progress.seconds
        self._step_curves = [StepCurve(**state) for state in self._progress.step_curves]

    def run(self) -> Validation:
        progress = self._progress
        self._tell_again()
        for fold in range(len(progress.kept), self._recipe.protocol.fits):
            self._train(fold)
        best = _last_best(progress.values)
        return Validation(
            predictions=self._task.out_of_fold(self._rows, progress.pooled[best].copy(), self._folds),
            curves=progress.curves,
            epochs=best + 1 if self._picking else median_high(progress.kept),
            parameters=progress.parameters,
            seconds=time.perf_counter() - self._started,
            predictor=self._predictor,
            step_curves=self._step_curves,
        )

    def _train(self, fold: int) -> None:
        recipe, task, progress = self._recipe, self._task, self._progress
        epochs, folds, split = recipe.trainer.epochs, recipe.protocol.fits, task.split
        inside, so_far = self._folds == fold, self._folds <= fold
        held = task.batches(self._rows[inside])
        scored = task.out_of_fold(self._rows[so_far], progress.pooled[0, so_far], self._folds[so_far])
        learner = learner_class(recipe)(recipe, task, task.training_rows(fold), fold)
        if progress.learner:
            learner.restore(progress.learner)
        else:
            progress.values[:] = -np.inf
            self._step_curves.append(StepCurve(f"fold{fold + 1}/step_loss", epochs))

        def on_step(done: float) -> None:
            self._step_curves[fold].add(learner, done, self._observer)
            if self._checkpoint.due and (state := learner.state()):
                self._save(state)
            share = (fold + done / epochs) / folds
            self._observer.moved(Position(f"fold {fold + 1}/{folds}", int(np.ceil(done)), epochs, share))

        first = len(progress.curves["loss"][fold]) + 1 if progress.curves else 1
        for epoch, loss in enumerate(learner.epochs(epochs, on_step), start=first):
            slot = epoch - 1 if self._picking else 0
            progress.pooled[slot, inside] = learner.predict(held)
            scored.outputs[:] = progress.pooled[slot, so_far]
            progress.values[slot] = np.nan_to_num(recipe.objective.merit(scored), nan=-np.inf)
            if split.has_one_fold and self._picking and _last_best(progress.values) == slot:
                self._predictor = learner.predictor()
            for name, value in _points(loss, scored.take(inside[so_far]), recipe).items():
                progress.curves.setdefault(name, [[] for _ in range(folds)])[fold].append(value)
                self._observer.measured(f"fold{fold + 1}/{name}", epoch, value)
            if epoch < epochs:
                self._report(fold, epoch)
        if split.has_one_fold and not self._picking:
            self._predictor = learner.predictor()
        progress.kept.append(learner.kept_epoch or epochs)
        progress.parameters = learner.parameters
        if fold < folds - 1:
            self._report(fold, END_OF_FOLD)
        self._save(None)

    def _report(self, fold: int, epoch: int) -> None:
        best = self._recipe.objective.oriented(float(self._progress.values.max()))
        if np.isfinite(best):
            self._progress.reports.append((fold, epoch, best))
            self._observer.reached(fold, epoch, best)

    def _save(self, learner: State | None) -> None:
        self._progress.learner, self._progress.seconds = learner, time.perf_counter() - self._started
        self._progress.step_curves = [vars(curve) for curve in self._step_curves]
        self._checkpoint.save(vars(self._progress))

    def _tell_again(self) -> None:
        """Whoever watches now has not seen what happened before the checkpoint."""
        for name, folds in self._progress.curves.items():
            for fold, values in enumerate(folds, start=1):
                for epoch, value in enumerate(values, start=1):
                    self._observer.measured(f"fold{fold}/{name}", epoch, value)
        for curve in self._step_curves:
            curve.tell_again(self._observer)
        for report in self._progress.reports:
            self._observer.reached(*report)


def _points(loss: float, held: Predictions, recipe: Recipe) -> dict[str, float]:
    return {
        "loss": loss,
        "val_loss": held.target.loss(held.truth, held.outputs),
        f"val_{recipe.objective.name}": recipe.objective(held),
    }


def _last_best(values: Floats) -> int:
    """Of epochs that score alike, the later one has learned more."""
    return len(values) - 1 - int(values[::-1].argmax())
