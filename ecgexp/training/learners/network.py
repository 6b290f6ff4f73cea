"""Trains a Keras network."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.splits import hold_out
from ecgexp.extensions.parts import is_own
from ecgexp.inference.predictors.predictor import Predictor, named_inputs
from ecgexp.models.architecture import BUILDER
from ecgexp.training.checkpoints import State
from ecgexp.training.examples import Examples
from ecgexp.training.learners.compiled import Blueprint, compiled_for
from ecgexp.training.learners.learner import Learner, chunks, cross_entropy, predict_examples
from ecgexp.training.learners.losses import CROSS_ENTROPY, LOSS, rehearse_loss
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task

_WATCHED_SHARE = 0.15
_WARM_UP_SHARE = 0.03
# For batch normalisation's statistics after an epoch: this many beats, or this share of a short epoch's.
_MEASURED_BEATS, _MEASURED_SHARE = 2048, 0.25


@dataclass
class _Progress:
    epoch: int = 0
    step: int = 0
    loss_sum: float = 0
    beats_seen: int = 0
    waiting: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    """What is left of the present pass over the examples."""
    best_loss: float = math.inf
    best_epoch: int = 0
    best_weights: list[Floats] | None = None


class NetworkLearner(Learner):
    def __init__(self, recipe: Recipe, task: Task, beats: Indices, fold: int) -> None:
        self._trainer = recipe.trainer
        self._watched = None
        if self._trainer.patience:
            groups = recipe.protocol.groups(task.beats.patients[beats])
            if groups is not None and len(set(groups)) < 2:
                raise EcgexpError("trainer.patience needs two patients or more to learn from. Add records.")
            watched = hold_out(task.beats.labels[beats], groups, _WATCHED_SHARE, recipe.protocol.seed)
            self._watched, beats = task.examples(beats[watched]), beats[~watched]
        super().__init__(recipe, task, beats, fold)
        self._rng = np.random.default_rng(self.seed)
        self._steps = self._trainer.steps_per_epoch or math.ceil(
            len(self.examples) / self._trainer.batch_size
        )
        self.compiled = compiled_for(blueprint(recipe, task.beats.inputs(np.array([0]))))
        self.compiled.reset(self.seed)
        self._at = _Progress()

    def epochs(self, count: int, on_step: Callable[[float], None]) -> Iterator[float]:
        at, network = self._at, self.compiled.network
        for epoch in range(at.epoch, count):
            at.epoch = epoch
            loss = self._epoch(on_step)
            last = at.epoch == count - 1
            if self._watched is not None and self._trainer.patience:
                watched_loss = cross_entropy(self._watched.labels, self.predict(self._watched))
                if watched_loss < at.best_loss:
                    at.best_loss, at.best_epoch, at.best_weights = (
                        watched_loss,
                        at.epoch,
                        network.get_weights(),
                    )
                if last := last or at.epoch - at.best_epoch >= self._trainer.patience:
                    network.set_weights(at.best_weights)
                    self.kept_epoch = at.best_epoch + 1
            yield loss
            if last:
                return

    def state(self) -> State:
        variables = [variable.numpy() for variable in self.compiled.variables]
        return {"at": vars(self._at), "rng": self._rng.bit_generator.state, "variables": variables}

    def restore(self, state: State) -> None:
        self._at, self._rng.bit_generator.state = _Progress(**state["at"]), state["rng"]
        for variable, value in zip(self.compiled.variables, state["variables"], strict=True):
            variable.assign(value)

    def predict(self, examples: Examples) -> Floats:
        probabilities = predict_examples(self.recipe, examples, self.compiled.predict)
        _require_finite(probabilities.sum(), "The network's output", self._trainer.lr)
        return probabilities

    def predictor(self) -> Predictor:
        return self.compiled.predictor(self._trainer.temperature)

    @property
    def parameters(self) -> int:
        return int(self.compiled.network.count_params())

    @classmethod
    def rehearse(cls, recipe: Recipe, inputs: Inputs) -> None:
        plan, builder = blueprint(recipe, inputs), recipe.architecture.builder
        if recipe.trainer.loss not in (CROSS_ENTROPY, *LOSS.built_in):
            rehearse_loss(recipe.trainer.loss, plan.classes, recipe.trainer.balance == "class_weights")
        if builder and is_own(builder):
            feed = named_inputs(Inputs(recipe.rendered(inputs.beat[:4]), inputs.context[:4]))
            network = plan.network()
            with BUILDER.blaming(builder):
                BUILDER.numbers(builder, network(feed), (len(feed["beat"]), plan.classes))

    def _epoch(self, on_step: Callable[[float], None]) -> float:
        trainer, at, epoch = self._trainer, self._at, self._at.epoch
        while at.step < self._steps:
            order = at.waiting if len(at.waiting) else self._rng.permutation(len(self.examples))
            which, at.waiting = order[: trainer.batch_size], order[trainer.batch_size :]
            inputs, labels = self._inputs(which), self.examples.labels[which]
            lr = self._rate((epoch + (at.step + 0.5) / self._steps) / trainer.epochs)
            loss = self.compiled.step(inputs, labels, self.class_weights[labels], lr, trainer.weight_decay)
            _require_finite(loss, f"In epoch {epoch + 1} the loss", trainer.lr)
            at.step, at.loss_sum = at.step + 1, at.loss_sum + loss * len(which)
            at.beats_seen += len(which)
            on_step(epoch + at.step / self._steps)
        mean_loss = at.loss_sum / at.beats_seen
        at.step = at.loss_sum = at.beats_seen = 0
        count = math.ceil(min(_MEASURED_BEATS / trainer.batch_size, _MEASURED_SHARE * self._steps))
        self.compiled.statistics.measure(map(self._inputs, islice(self._batches(), count)))
        # oneDNN's ReLU turns NaN into zero, so spoiled weights can hide behind a finite loss.
        largest = np.max([np.abs(it).max(initial=0) for it in self.compiled.network.get_weights()])
        _require_finite(largest, f"In epoch {epoch + 1} a weight", trainer.lr)
        return mean_loss

    def _inputs(self, which: Indices) -> Inputs:
        return self.examples.batch(which, self.recipe, self._rng)

    def _batches(self) -> Iterator[Indices]:
        while True:
            yield from chunks(self._rng.permutation(len(self.examples)), self._trainer.batch_size)

    def _rate(self, done: float) -> float:
        """`done` is a share of `trainer.epochs`, so that a shorter refit follows the same curve."""
        if self._trainer.schedule == "constant":
            return self._trainer.lr
        return self._trainer.lr * min(done / _WARM_UP_SHARE, 1) * (1 + math.cos(math.pi * done)) / 2


def blueprint(recipe: Recipe, inputs: Inputs) -> Blueprint:
    parent, classes = recipe.parent, recipe.data.scheme.names
    return Blueprint(
        architecture=recipe.architecture,
        shape=recipe.rendered(inputs.beat[:1]).shape[1:],
        features=inputs.context.shape[-1],
        classes=len(classes),
        optimizer=recipe.trainer.optimizer,
        precision=recipe.trainer.precision,
        loss=recipe.trainer.loss,
        start=parent.predictor if parent else None,
        keeps_head=parent is not None and parent.classes == classes,
    )


def _require_finite(value: float, what: str, lr: float) -> None:
    if not math.isfinite(value):
        raise EcgexpError(f"{what} became NaN or infinite. Try a lower trainer.lr than {lr:g}.")
