"""Trains a neural network in epochs. Only its `Trainable` knows the framework."""

import logging
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.splits import hold_out
from ecgexp.extensions.weight_files import fixed_in_place
from ecgexp.inference.predictors.predictor import Predictor, named_inputs
from ecgexp.messages import log_once
from ecgexp.models.architecture import BUILDER
from ecgexp.training.batches import Batches, chunks
from ecgexp.training.checkpoints import State
from ecgexp.training.learners.learner import Learner
from ecgexp.training.learners.losses import CROSS_ENTROPY, LOSS
from ecgexp.training.learners.trainable import Blueprint, Trainable
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task

_WATCHED_SHARE = 0.15
_WARM_UP_SHARE = 0.03
_PROBED_EXAMPLES = 16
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


class EpochLearner(Learner):
    trains_in_epochs = True

    def __init__(self, recipe: Recipe, task: Task, rows: Indices, fold: int) -> None:
        self._trainer, examples = recipe.trainer, task.examples
        self._watched = None
        if self._trainer.patience:
            groups = recipe.protocol.groups(examples.patients[rows])
            if groups is not None and len(set(groups)) < 2:
                raise EcgexpError("trainer.patience needs two patients or more to learn from. Add records.")
            strata = examples.target.strata(examples.truth[rows])
            watched = hold_out(strata, groups, _WATCHED_SHARE, recipe.protocol.seed)
            self._watched, rows = task.batches(rows[watched]), rows[~watched]
        super().__init__(recipe, task, rows, fold)
        self._rng = np.random.default_rng(self.seed)
        self._steps = self._trainer.steps_per_epoch or math.ceil(len(self.batches) / self._trainer.batch_size)
        self.compiled = self.trainable(Blueprint.of(recipe, examples.target, examples.inputs(np.array([0]))))
        logits, self._scale = examples.target.start(self.batches.truth)
        self.compiled.reset(self.seed, logits, self._scale)
        self._positives = examples.target.positive_weights(self.batches.truth, self.power)
        if self._positives is not None:
            self.weights = np.ones_like(self.weights)
        self._task, self._at = task, _Progress()

    @classmethod
    @abstractmethod
    def trainable(cls, blueprint: Blueprint) -> Trainable: ...

    @classmethod
    def check(cls, recipe: Recipe) -> None:
        architecture = recipe.architecture
        if architecture.builder:
            BUILDER.check_name(architecture.builder)
        elif not recipe.trainer.init:
            raise EcgexpError(
                f"model={architecture.name} has neither a builder nor an estimator. Set model.builder."
            )
        LOSS.check_name(recipe.trainer.loss, CROSS_ENTROPY)
        head = recipe.data.configured_kind.target(recipe.data.scheme).head
        if head.activation == "linear" and (
            recipe.trainer.loss in tuple(LOSS.built_in) or recipe.trainer.temperature != 1
        ):
            raise EcgexpError(
                "trainer.temperature and the losses focal and label_smoothing are for classes. "
                "Leave them out."
            )

    @classmethod
    def dry_run(cls, recipe: Recipe, inputs: Callable[[], Inputs | None]) -> None:
        for name in fixed_in_place(recipe.architecture.builder, recipe.architecture.settings):
            log_once(
                logging.WARNING,
                f"The builder's code finds {name} by its place on this machine, so the classifier may not "
                f"load elsewhere. Pass it as a setting, such as +model.weights={name}.",
            )

    def epochs(self, count: int, on_step: Callable[[float], None]) -> Iterator[float]:
        at, network = self._at, self.compiled
        if self._trainer.freeze:
            self._cache_encoder(lambda: on_step(at.epoch + at.step / self._steps))
        for epoch in range(at.epoch, count):
            at.epoch = epoch
            loss = self._epoch(on_step)
            last = at.epoch == count - 1
            if self._watched is not None and self._trainer.patience:
                watched_loss = self._watched.target.loss(self._watched.truth, self.predict(self._watched))
                if watched_loss < at.best_loss:
                    at.best_loss, at.best_epoch = watched_loss, at.epoch
                    at.best_weights = network.get_weights()
                last = last or at.epoch - at.best_epoch >= self._trainer.patience
                if last and at.best_weights is not None:
                    network.set_weights(at.best_weights)
                    self.kept_epoch = at.best_epoch + 1
            yield loss
            if last:
                return

    def state(self) -> State:
        return {"at": vars(self._at), "rng": self._rng.bit_generator.state, "network": self.compiled.state()}

    def restore(self, state: State) -> None:
        self._at, self._rng.bit_generator.state = _Progress(**state["at"]), state["rng"]
        self.compiled.restore(state["network"])

    def predict(self, batches: Batches) -> Floats:
        outputs = batches.outputs(self.recipe, self.compiled.forward) * self._scale
        _require_finite(outputs.sum(), "The network's output", self._trainer.lr)
        return outputs

    def predictor(self) -> Predictor:
        return self.compiled.predictor(self._trainer.temperature / self._scale)

    @property
    def parameters(self) -> int:
        return self.compiled.parameters

    def _cache_encoder(self, on_batch: Callable[[], None]) -> None:
        recipe, rows = self.recipe, self._task.split.development
        if self._trainer.augment.changes_every_draw:
            log_once(logging.INFO, "trainer.augment changes each example, so the frozen layers run on each.")
            return
        inputs = self._task.examples.inputs(rows[:: math.ceil(len(rows) / _PROBED_EXAMPLES)])
        some = named_inputs(Inputs(recipe.rendered(inputs.beat), inputs.context))
        encoder = self.compiled.encoder(some)
        if encoder:
            encoder.remember(recipe, self._task, some, on_batch)
        if encoder and encoder.remembers:
            self.batches = replace(self.batches, stored=self.batches.stored.repeating())

    def _epoch(self, on_step: Callable[[float], None]) -> float:
        trainer, at, epoch = self._trainer, self._at, self._at.epoch
        while at.step < self._steps:
            order = at.waiting if len(at.waiting) else self._rng.permutation(len(self.batches))
            which, at.waiting = order[: trainer.batch_size], order[trainer.batch_size :]
            inputs, truth = self._inputs(which), self.batches.target.encode(self.batches.truth[which])
            lr = self._rate((epoch + (at.step + 0.5) / self._steps) / trainer.epochs)
            loss = self.compiled.step(
                inputs, truth / self._scale, self.weights[which], lr, trainer.weight_decay, self._positives
            )
            _require_finite(loss, f"In epoch {epoch + 1} the loss", trainer.lr)
            at.step, at.loss_sum = at.step + 1, at.loss_sum + loss * len(which)
            at.beats_seen += len(which)
            self.latest_step = epoch * self._steps + at.step, self._scale * loss
            on_step(epoch + at.step / self._steps)
        mean_loss = self._scale * at.loss_sum / at.beats_seen
        at.step = at.loss_sum = at.beats_seen = 0
        count = math.ceil(min(_MEASURED_BEATS / trainer.batch_size, _MEASURED_SHARE * self._steps))
        self.compiled.measure(map(self._inputs, islice(self._random_batches(), count)))
        # oneDNN's ReLU turns NaN into zero, so spoiled weights can hide behind a finite loss.
        largest = np.max([np.abs(array).max(initial=0) for array in self.compiled.get_weights()])
        _require_finite(largest, f"In epoch {epoch + 1} a weight", trainer.lr)
        return mean_loss

    def _inputs(self, which: Indices) -> Inputs:
        return self.batches.batch(which, self.recipe, self._rng)

    def _random_batches(self) -> Iterator[Indices]:
        while True:
            yield from chunks(self._rng.permutation(len(self.batches)), self._trainer.batch_size)

    def _rate(self, done: float) -> float:
        """`done` is a share of `trainer.epochs`, so that a shorter refit follows the same curve."""
        if self._trainer.schedule == "constant":
            return self._trainer.lr
        return self._trainer.lr * min(done / _WARM_UP_SHARE, 1) * (1 + math.cos(math.pi * done)) / 2


def _require_finite(value: float, what: str, lr: float) -> None:
    if not math.isfinite(value):
        raise EcgexpError(f"{what} became NaN or infinite. Try a lower trainer.lr than {lr:g}.")
