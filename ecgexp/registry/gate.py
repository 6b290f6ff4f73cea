"""What a candidate has to show before it replaces the champion."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import Comparison
from ecgexp.evaluation.targets import direction_of
from ecgexp.evaluation.winner import oriented


@dataclass(frozen=True)
class Floor:
    """The least that a score may be, such as 0.9 for `sensitivity/V`; for an error, the most."""

    measure: str
    minimum: float

    @classmethod
    def parse(cls, text: str) -> "Floor":
        measure, _, number = text.rpartition("=")
        measure = measure.rstrip("<> ").removeprefix("test/")
        try:
            minimum = float(number)
        except ValueError:
            minimum = math.nan
        if not measure or not (0 <= minimum <= 1 or (minimum > 0 and direction_of(measure) == "minimize")):
            raise EcgexpError(
                f"--floor {text} is not a score and a fraction. Write it like sensitivity/V=0.9, "
                "or like mae=8 for the most that an error may be."
            )
        return cls(measure, minimum)


def missed_floors(scores: Mapping[str, float] | None, floors: Sequence[Floor]) -> list[str]:
    """Return a reason for each floor that the held-out `scores`, if there are any, do not reach."""
    reasons = []
    for floor in floors:
        value = (scores or {}).get(floor.measure, math.nan)
        if math.isnan(value):
            reasons.append(f"it has no held-out {floor.measure} to hold to the floor of {floor.minimum:g}")
        elif oriented(value - floor.minimum, direction_of(floor.measure)) < 0:
            side = "below the floor" if value < floor.minimum else "above the limit"
            reasons.append(f"its {floor.measure} of {value:.4f} is {side} of {floor.minimum:g}")
    return reasons


def shortfalls(comparison: Comparison) -> list[str]:
    """Return why the first model of `comparison` should not replace the second. A tie passes."""
    name = comparison.measure
    if math.isnan(comparison.difference.value):
        return [f"it cannot be compared with the champion: {name} is undefined on the held-out patients"]
    if comparison.gain < 0:
        ours, theirs = comparison.first[name], comparison.second[name]
        side = "lower" if ours < theirs else "higher"
        return [f"its {name} of {ours:.4f} is {side} than the champion's {theirs:.4f}"]
    return []
