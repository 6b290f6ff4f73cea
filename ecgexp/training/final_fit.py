"""Trains the classifier that is kept, on every beat outside the test set, and tests it."""

import math
import time
from dataclasses import dataclass

from ecgexp.evaluation.predictions import Predictions
from ecgexp.inference.classifier import (
    Classifier,
    Description,
    compile_forward,
    named_inputs,
)
from ecgexp.training.fit import Fit, predict_examples
from ecgexp.training.observer import Observer, Position
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task


@dataclass(frozen=True, eq=False)
class Refit:
    classifier: Classifier
    losses: list[float]
    seconds: float


def refit(recipe: Recipe, task: Task, epochs: int, observer: Observer) -> Refit:
    started = time.perf_counter()
    fit = Fit(recipe, task, task.split.development, fold=-1)

    def on_step(done: float) -> None:
        observer.moved(Position("refit", math.ceil(done), epochs, done / epochs))

    losses = []
    for epoch, loss in enumerate(fit.epochs(epochs, on_step), start=1):
        losses.append(loss)
        observer.measured("refit/loss", epoch, loss)
    learned = task.beats.table.iloc[task.split.development]
    description = Description(
        model=recipe.architecture.name,
        scheme=recipe.data.scheme,
        preparation=recipe.preparation,
        rendering=recipe.architecture.rendering,
        positions=recipe.data.positions,
        labels_recordings=task.beats.labels_recordings,
        simulated=task.beats.simulated,
        patients=tuple(sorted(learned["patient"].unique())),
        leads=tuple(sorted(learned["lead"].unique())),
        credits=tuple(dict.fromkeys(it.source.credit for it in recipe.data.selections if it.source.credit)),
    )
    return Refit(
        Classifier(description, fit.learner.trained_network()), losses, time.perf_counter() - started
    )


def predict_test_set(recipe: Recipe, task: Task, classifier: Classifier) -> Predictions:
    """This is a look at the test set: the caller has to count it."""
    forward, beats = compile_forward(classifier.network), task.split.test
    probabilities = predict_examples(recipe, task.examples(beats), lambda it: forward(named_inputs(it)))
    return task.predictions(beats, probabilities)
