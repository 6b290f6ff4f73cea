"""What training tells whoever runs it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

END_OF_FOLD = 9999


class Position(NamedTuple):
    stage: str
    """Such as `fold 2/5` or `refit`."""
    epoch: int
    epochs: int
    done: float
    """The share of the cross-validation, or of the refit, that is done."""


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True)
class Observer:
    """Any of these may raise to stop the training."""

    moved: Callable[[Position], None] = _ignore
    """Called after every batch."""
    measured: Callable[[str, int, float], None] = _ignore
    """Called with a curve such as `fold1/val_loss`, an epoch and the value; for `step_loss`, a step."""
    reached: Callable[[int, int, float], None] = _ignore
    """Called with the fold (from 0), the epoch (from 1, or `END_OF_FOLD`) and the pooled objective so far,
    as long as there is training left that could be saved."""
