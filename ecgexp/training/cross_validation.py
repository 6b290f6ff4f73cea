"""Trains one model per fold and pools their predictions. No test beat comes near it."""

import time
from dataclasses import dataclass
from statistics import median_high

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.predictions import Predictions
from ecgexp.training.learners import learner_class
from ecgexp.training.learners.learner import cross_entropy
from ecgexp.training.observer import END_OF_FOLD, Observer, Position
from ecgexp.training.recipe import Recipe
from ecgexp.training.scoring import objective_score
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


def cross_validate(recipe: Recipe, task: Task, observer: Observer) -> Validation:
    started = time.perf_counter()
    trainer, folds, split = recipe.trainer, recipe.protocol.folds, task.split
    picking = trainer.pick_epoch and not trainer.patience
    curves: dict[str, list[list[float]]] = {}
    # Out-of-fold probabilities after each epoch, or only the latest if the epoch is not to be picked.
    shape = (trainer.epochs if picking else 1, len(split.development), len(recipe.data.scheme.names))
    pooled = np.zeros(shape, np.float32)

    kept = []

    for fold in range(folds):
        inside, so_far = split.folds == fold, split.folds <= fold
        held = task.examples(split.development[inside])
        scored = task.predictions(split.development[so_far], pooled[0, so_far], split.folds[so_far])
        learner = learner_class(recipe)(recipe, task, split.development[~inside], fold)
        values = np.full(len(pooled), -np.inf)

        def on_step(done: float, fold: int = fold) -> None:
            share = (fold + done / trainer.epochs) / folds
            observer.moved(Position(f"fold {fold + 1}/{folds}", int(np.ceil(done)), trainer.epochs, share))

        for epoch, loss in enumerate(learner.epochs(trainer.epochs, on_step), start=1):
            slot = epoch - 1 if picking else 0
            pooled[slot, inside] = learner.predict(held)
            scored.probabilities[:] = pooled[slot, so_far]
            values[slot] = np.nan_to_num(
                objective_score(scored, recipe.objective, recipe.own_score), nan=-np.inf
            )
            for name, value in _points(loss, scored.take(inside[so_far]), recipe).items():
                curves.setdefault(name, [[] for _ in range(folds)])[fold].append(value)
                observer.measured(f"fold{fold + 1}/{name}", epoch, value)
            if epoch < trainer.epochs and np.isfinite(values.max()):
                observer.reached(fold, epoch, float(values.max()))
        kept.append(learner.kept_epoch or trainer.epochs)
        if fold < folds - 1 and np.isfinite(values.max()):
            observer.reached(fold, END_OF_FOLD, float(values.max()))

    best = _last_best(values)
    return Validation(
        predictions=task.predictions(split.development, pooled[best].copy(), split.folds),
        curves=curves,
        epochs=best + 1 if picking else median_high(kept),
        parameters=learner.parameters,
        seconds=time.perf_counter() - started,
    )


def _points(loss: float, held: Predictions, recipe: Recipe) -> dict[str, float]:
    return {
        "loss": loss,
        "val_loss": cross_entropy(held.truth, held.probabilities),
        f"val_{recipe.objective}": objective_score(held, recipe.objective, recipe.own_score),
    }


def _last_best(values: Floats) -> int:
    """Of epochs that score alike, the later one has learned more."""
    return len(values) - 1 - int(values[::-1].argmax())
