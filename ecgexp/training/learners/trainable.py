"""What the loop over epochs asks of a network, whichever framework it is in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Protocol, Self

from ecgexp.arrays import Floats
from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Target
from ecgexp.extensions.parts import Part
from ecgexp.inference.predictors.predictor import Feed, Predictor
from ecgexp.models.architecture import Architecture
from ecgexp.models.heads import Head
from ecgexp.training.checkpoints import State
from ecgexp.training.learners.encoder import Encoder
from ecgexp.training.learners.losses import CROSS_ENTROPY
from ecgexp.training.recipe import Recipe
from ecgexp.wording import listed

BETAS, EPSILON, MOMENTUM = (0.9, 0.999), 1e-7, 0.9
"""Of Adam and of SGD, in either framework."""


@dataclass(frozen=True)
class Blueprint:
    """What decides a network and its training step."""

    architecture: Architecture
    shape: tuple[int, ...]
    features: int
    head: Head
    optimizer: str
    precision: str
    loss: Part = CROSS_ENTROPY
    start: Predictor | None = None
    """The trained network to go on from, in place of a new one."""
    keeps_head: bool = False
    """Whether that network's last layer has the same classes."""
    freeze: tuple[str, ...] = ()

    @classmethod
    def of(cls, recipe: Recipe, target: Target, inputs: Inputs) -> Self:
        parent = recipe.parent
        return cls(
            architecture=recipe.architecture,
            shape=recipe.rendered(inputs.beat[:1]).shape[1:],
            features=inputs.context.shape[-1],
            head=target.head,
            optimizer=recipe.trainer.optimizer,
            precision=recipe.trainer.precision,
            loss=recipe.trainer.loss,
            start=parent.predictor if parent else None,
            keeps_head=parent is not None
            and (parent.classes, parent.description.target.head) == (target.names, target.head),
            freeze=recipe.trainer.freeze,
        )

    def frozen(self, names: Sequence[str]) -> list[str]:
        """Return those of the layers' `names` that `freeze` matches. A dot parts a layer from its holder."""
        for pattern in self.freeze:
            if not any(fnmatchcase(name, pattern) for name in names):
                outermost_first = sorted(names, key=lambda name: name.count("."))
                raise EcgexpError(
                    f"trainer.freeze names {pattern}, which is no layer of model={self.architecture.name}. "
                    f"Choose from {listed(outermost_first, 60)}."
                )
        return [name for name in names if any(fnmatchcase(name, pattern) for pattern in self.freeze)]


class Trainable(Protocol):
    """A network with its optimiser."""

    def reset(self, seed: int, logits: Floats | float = 0, scale: float = 1) -> None:
        """Become a newly built network: its weights, and the state of its dropout.

        A new last layer starts from these `logits`. It learns in units of `scale`, which `predictor` undoes.
        """

    def encoder(self, some: Feed) -> Encoder | None:
        """Return the frozen layers that depend on the example alone, if any do. Its outputs will be used."""

    def step(
        self,
        inputs: Inputs,
        truth: Floats,
        weights: Floats,
        lr: float,
        decay: float,
        positives: Floats | None,
    ) -> float:
        """Learn from one batch, and return its loss. `weights` are the examples', `positives` the labels'."""

    def measure(self, batches: Iterable[Inputs]) -> None:
        """Replace batch normalisation's statistics, which trail the weights, by those of these batches."""

    def forward(self, feed: Feed) -> Floats:
        """Return the target's outputs, in units of `scale`."""

    def get_weights(self) -> list[Floats]: ...

    def set_weights(self, weights: list[Floats]) -> None: ...

    def state(self) -> State:
        """Return all that a step changes: the weights, the state of dropout and that of the optimiser."""

    def restore(self, state: State) -> None: ...

    def predictor(self, divisor: float = 1) -> Predictor:
        """Return a float32 copy, which runs alike on every machine, with its logits over `divisor`."""

    @property
    def parameters(self) -> int: ...


def nothing_to_learn() -> EcgexpError:
    return EcgexpError(
        "Every weight is frozen, so nothing can be learned. Name fewer layers in trainer.freeze."
    )
