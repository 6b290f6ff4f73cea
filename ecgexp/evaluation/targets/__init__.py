"""The kinds of thing that a model can predict. This is the one place that lists them."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from ecgexp.evaluation.predictions import Target
from ecgexp.evaluation.targets.number import Number
from ecgexp.evaluation.targets.one_class import BY_RECORDING, OneClass, RecordingClass
from ecgexp.evaluation.targets.several_labels import SeveralLabels
from ecgexp.evaluation.winner import Direction

__all__ = [
    "BY_RECORDING", "TARGETS", "OneClass", "RecordingClass", "direction_of", "several_labels",
    "stored_target",
]  # fmt: skip

TARGETS: dict[str, type[Target]] = {
    target.kind: target for target in (OneClass, RecordingClass, SeveralLabels, Number)
}


def stored_target(settings: Mapping[str, Any]) -> Target:
    """Return the target that gave these `settings`."""
    return TypeAdapter(TARGETS[settings["kind"]]).validate_python(settings)


def direction_of(score: str) -> Direction:
    return "minimize" if any(score in target.errors for target in TARGETS.values()) else "maximize"
