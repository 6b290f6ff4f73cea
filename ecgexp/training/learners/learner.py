"""What cross-validation knows of a model. All that learns from the data or multiplies it is in here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.inference.classifier import inference_batch
from ecgexp.inference.predictors.predictor import Predictor
from ecgexp.training import balance
from ecgexp.training.checkpoints import State
from ecgexp.training.examples import Examples
from ecgexp.training.rearranging import with_rhythms
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task, caps_by_label


class Learner(ABC):
    """One model, trained on some of a task's beats. The refit's `fold` is -1."""

    kept_epoch: int | None = None
    """The epoch that it went back to, if it stopped itself."""

    def __init__(self, recipe: Recipe, task: Task, beats: Indices, fold: int) -> None:
        self.recipe = recipe
        self.seed = int(np.random.SeedSequence([recipe.seed, fold + 1]).generate_state(1)[0] >> 1)
        self.examples = training_examples(recipe, task, beats, self.seed)
        power = recipe.trainer.weight_power if recipe.trainer.balance == "class_weights" else 0
        self.class_weights = balance.class_weights(self.examples.labels, len(recipe.data.scheme.names), power)

    @abstractmethod
    def epochs(self, count: int, on_step: Callable[[float], None]) -> Iterator[float]:
        """Train, yielding each epoch's mean loss. `on_step` is told how many epochs are done."""

    def state(self) -> State | None:
        """Return, during `on_step`, what `restore` needs. None if it cannot stop half-way."""
        return None

    def restore(self, state: State) -> None:
        """Make `epochs` go on from there."""
        raise NotImplementedError

    @abstractmethod
    def predict(self, examples: Examples) -> Floats:
        """Return probabilities, shape (beats, classes), as it stands after the latest epoch."""

    @abstractmethod
    def predictor(self) -> Predictor:
        """Return what it has learned, in a form that can be saved."""

    @property
    @abstractmethod
    def parameters(self) -> int:
        """How many numbers it learns."""

    @classmethod
    @abstractmethod
    def rehearse(cls, recipe: Recipe, inputs: Inputs) -> None:
        """Raise now whatever the user's own parts would make training raise, given a few prepared beats."""


def training_examples(recipe: Recipe, task: Task, beats: Indices, seed: int) -> Examples:
    scheme, examples = recipe.data.scheme, task.examples(beats)
    if not recipe.data.cap_before_split:
        examples = examples.take(balance.capped(examples.labels, caps_by_label(recipe), seed))
    if recipe.trainer.augment.rhythms:
        examples = with_rhythms(examples, task.beats.take(beats), recipe, seed)
    if recipe.trainer.balance == "smote":
        examples = balance.smote(examples, seed)
    elif recipe.trainer.balance == "undersample":
        examples = balance.undersample(examples, [scheme.names.index(name) for name in scheme.scored], seed)
    return examples.augmented(recipe.trainer.augment, scheme.names)


def predict_examples(recipe: Recipe, examples: Examples, forward: Callable[[Inputs], Floats]) -> Floats:
    rng = np.random.default_rng(recipe.protocol.seed)
    parts = [
        forward(examples.batch(which, recipe, rng))
        for which in chunks(np.arange(len(examples)), inference_batch(recipe.architecture.rendering))
    ]
    return np.concatenate(parts)


def chunks(order: Indices, size: int) -> Iterator[Indices]:
    return (order[start : start + size] for start in range(0, len(order), size))


def cross_entropy(labels: Indices, probabilities: Floats) -> float:
    return float(-np.log(probabilities[np.arange(len(labels)), labels].clip(1e-7)).mean())
