"""What ecgexp asks of a kind of model. All that learns from the data or multiplies it is behind this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.inference.predictors.predictor import Predictor
from ecgexp.training import balance
from ecgexp.training.batches import Batches
from ecgexp.training.checkpoints import State
from ecgexp.training.rearranging import with_rhythms
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task

_EPOCH_SETTINGS = (
    *("epochs", "pick_epoch", "patience", "steps_per_epoch", "batch_size", "lr", "optimizer"),
    *("weight_decay", "schedule", "precision", "loss", "temperature", "freeze"),
)
EPOCH_KEYS = tuple(f"trainer.{key}" for key in _EPOCH_SETTINGS)
"""These matter only to a learner that `trains_in_epochs`."""


class Learner(ABC):
    """One model, trained on some of a task's examples. The refit's `fold` is -1."""

    name: ClassVar[str]
    own_keys: ClassVar[tuple[str, ...]] = ()
    """Keys of `model` that are fields of `Architecture` for this kind alone. The rest are its `settings`."""
    trains_in_epochs: ClassVar[bool] = False
    """Otherwise its whole fit counts as one epoch."""
    framework: ClassVar[str | None] = None
    """The heavy library that it trains with, by its name in `runtime.FRAMEWORKS`."""

    kept_epoch: int | None = None
    """The epoch that it went back to, if it stopped itself."""
    latest_step: tuple[int, float] | None = None
    """During `on_step`: how many batches it has learned from, and the last one's loss, if it has batches."""

    def __init__(self, recipe: Recipe, task: Task, rows: Indices, fold: int) -> None:
        self.recipe = recipe
        self.seed = int(np.random.SeedSequence([recipe.seed, fold + 1]).generate_state(1)[0] >> 1)
        self.batches = training_batches(recipe, task, rows, self.seed)
        self.power = recipe.trainer.weight_power if recipe.trainer.balance == "class_weights" else 0
        self.weights = balance.example_weights(self.batches.classes, self.power)

    @classmethod
    @abstractmethod
    def claims(cls, model: Mapping[str, Any]) -> bool:
        """Tell whether this `model` section of a config is of its kind."""

    @classmethod
    @abstractmethod
    def check(cls, recipe: Recipe) -> None:
        """Raise if the recipe does not name a model of its kind. No code is run yet."""

    @classmethod
    @abstractmethod
    def dry_run(cls, recipe: Recipe, inputs: Callable[[], Inputs | None]) -> None:
        """Raise now whatever the user's own parts would make training raise. `inputs` prepares a few."""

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
    def predict(self, batches: Batches) -> Floats:
        """Return shape (examples, outputs), as it stands after the latest epoch."""

    @abstractmethod
    def predictor(self) -> Predictor:
        """Return what it has learned, in a form that can be saved."""

    @property
    @abstractmethod
    def parameters(self) -> int:
        """How many numbers it learns."""


def training_batches(recipe: Recipe, task: Task, rows: Indices, seed: int) -> Batches:
    """Cap, rearrange, balance and multiply these examples, and use no others."""
    batches, names = task.batches(rows), task.examples.target.names
    if not recipe.data.cap_before_split:
        batches = batches.take(balance.capped(batches.classes, recipe.data.caps_by_number, seed))
    if recipe.trainer.augment.rhythms:
        batches = with_rhythms(batches, task.examples.take(rows), recipe, seed)
    if recipe.trainer.balance == "smote":
        batches = balance.smote(batches, seed)
    elif recipe.trainer.balance == "undersample":
        batches = balance.undersample(batches, seed)
    return batches.augmented(recipe.trainer.augment, names)
