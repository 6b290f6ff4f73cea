"""The one training loop. All that learns from the data or multiplies it happens here, inside the fold."""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.splits import hold_out
from ecgexp.inference.classifier import inference_batch
from ecgexp.training import balance
from ecgexp.training.examples import Examples
from ecgexp.training.learner import Blueprint, learner_for
from ecgexp.training.rearranging import with_rhythms
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task, caps_by_label

_WATCHED_SHARE = 0.15
_WARM_UP_SHARE = 0.03
# For batch normalisation's statistics after an epoch: this many beats, or this share of a short epoch's.
_MEASURED_BEATS, _MEASURED_SHARE = 2048, 0.25


class Fit:
    """One network, trained from scratch on some of a task's beats."""

    def __init__(self, recipe: Recipe, task: Task, beats: Indices, fold: int) -> None:
        self._recipe, self._trainer = recipe, recipe.trainer
        seed = int(np.random.SeedSequence([recipe.seed, fold + 1]).generate_state(1)[0] >> 1)
        self._rng = np.random.default_rng(seed)
        self._watched = None
        if self._trainer.patience:
            groups = recipe.protocol.groups(task.beats.patients[beats])
            if groups is not None and len(set(groups)) < 2:
                raise EcgexpError("trainer.patience needs two patients or more to learn from. Add records.")
            watched = hold_out(task.beats.labels[beats], groups, _WATCHED_SHARE, recipe.protocol.seed)
            self._watched, beats = task.examples(beats[watched]), beats[~watched]
        self.examples = training_examples(recipe, task, beats, seed)
        classes = len(recipe.data.scheme.names)
        power = self._trainer.weight_power if self._trainer.balance == "class_weights" else 0
        self._class_weights = balance.class_weights(self.examples.labels, classes, power)
        self._steps = self._trainer.steps_per_epoch or math.ceil(
            len(self.examples) / self._trainer.batch_size
        )
        self.learner = learner_for(blueprint(recipe, task))
        self.learner.reset(seed)

    def epochs(self, count: int, on_step: Callable[[float], None]) -> Iterator[float]:
        """Train, yielding each epoch's mean loss. `on_step` is told how many epochs are done."""
        batches = self._batches()
        best_loss, best_epoch, best_weights = math.inf, 0, None
        for epoch in range(count):
            loss = self._epoch(epoch, batches, on_step)
            last = epoch == count - 1
            if self._watched is not None and self._trainer.patience:
                watched_loss = cross_entropy(self._watched.labels, self.predict(self._watched))
                if watched_loss < best_loss:
                    best_loss, best_epoch, best_weights = (
                        watched_loss,
                        epoch,
                        self.learner.network.get_weights(),
                    )
                if last := last or epoch - best_epoch >= self._trainer.patience:
                    self.learner.network.set_weights(best_weights)
            yield loss
            if last:
                return

    def predict(self, examples: Examples) -> Floats:
        probabilities = predict_examples(self._recipe, examples, self.learner.predict)
        _require_finite(probabilities.sum(), "The network's output", self._trainer.lr)
        return probabilities

    def _epoch(self, epoch: int, batches: Iterator[Indices], on_step: Callable[[float], None]) -> float:
        trainer, total, seen = self._trainer, 0.0, 0
        for step in range(self._steps):
            which = next(batches)
            inputs, labels = self._inputs(which), self.examples.labels[which]
            lr = self._rate((epoch + (step + 0.5) / self._steps) / trainer.epochs)
            loss = self.learner.step(inputs, labels, self._class_weights[labels], lr, trainer.weight_decay)
            _require_finite(loss, f"In epoch {epoch + 1} the loss", trainer.lr)
            total, seen = total + loss * len(which), seen + len(which)
            on_step(epoch + (step + 1) / self._steps)
        count = math.ceil(min(_MEASURED_BEATS / trainer.batch_size, _MEASURED_SHARE * self._steps))
        self.learner.statistics.measure(map(self._inputs, islice(self._batches(), count)))
        # oneDNN's ReLU turns NaN into zero, so spoiled weights can hide behind a finite loss.
        largest = np.max([np.abs(it).max() for it in self.learner.network.get_weights()])
        _require_finite(largest, f"In epoch {epoch + 1} a weight", trainer.lr)
        return total / seen

    def _inputs(self, which: Indices) -> Inputs:
        rendering = self._recipe.architecture.rendering
        return self.examples.batch(which, rendering, self._trainer.augment, self._rng)

    def _batches(self) -> Iterator[Indices]:
        while True:
            yield from chunks(self._rng.permutation(len(self.examples)), self._trainer.batch_size)

    def _rate(self, done: float) -> float:
        """`done` is a share of `trainer.epochs`, so that a shorter refit follows the same curve."""
        if self._trainer.schedule == "constant":
            return self._trainer.lr
        return self._trainer.lr * min(done / _WARM_UP_SHARE, 1) * (1 + math.cos(math.pi * done)) / 2


def training_examples(recipe: Recipe, task: Task, beats: Indices, seed: int) -> Examples:
    scheme, examples = recipe.data.scheme, task.examples(beats)
    if not recipe.data.cap_before_split:
        examples = examples.take(balance.capped(examples.labels, caps_by_label(recipe), seed))
    if count := recipe.trainer.augment.rhythms:
        examples = with_rhythms(examples, task.beats.take(beats), recipe.preparation, count, seed)
    if recipe.trainer.balance == "smote":
        examples = balance.smote(examples, seed)
    elif recipe.trainer.balance == "undersample":
        examples = balance.undersample(examples, [scheme.names.index(name) for name in scheme.scored], seed)
    return examples.augmented(recipe.trainer.augment, scheme.names)


def blueprint(recipe: Recipe, task: Task) -> Blueprint:
    beat, context = task.beats.inputs(np.array([0]))
    return Blueprint(
        architecture=recipe.architecture,
        shape=recipe.architecture.rendering(beat).shape[1:],
        features=context.shape[1],
        classes=len(recipe.data.scheme.names),
        optimizer=recipe.trainer.optimizer,
        precision=recipe.trainer.precision,
    )


def predict_examples(recipe: Recipe, examples: Examples, forward: Callable[[Inputs], Floats]) -> Floats:
    rendering, rng = recipe.architecture.rendering, np.random.default_rng(recipe.protocol.seed)
    parts = [
        forward(examples.batch(which, rendering, recipe.trainer.augment, rng))
        for which in chunks(np.arange(len(examples)), inference_batch(rendering))
    ]
    return np.concatenate(parts)


def chunks(order: Indices, size: int) -> Iterator[Indices]:
    return (order[start : start + size] for start in range(0, len(order), size))


def cross_entropy(labels: Indices, probabilities: Floats) -> float:
    return float(-np.log(probabilities[np.arange(len(labels)), labels].clip(1e-7)).mean())


def _require_finite(value: float, what: str, lr: float) -> None:
    if not math.isfinite(value):
        raise EcgexpError(f"{what} became NaN or infinite. Try a lower trainer.lr than {lr:g}.")
