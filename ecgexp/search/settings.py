"""The `search` section of the config."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

from annotated_types import Ge, Gt, Le

from ecgexp.bounds import Count, Positive
from ecgexp.evaluation.objective import objective_name
from ecgexp.evaluation.targets import direction_of
from ecgexp.evaluation.winner import Direction
from ecgexp.extensions.parts import Part
from ecgexp.tracking.tags import PARAMETERS, TRAINING_SECONDS

COSTS = (PARAMETERS, TRAINING_SECONDS)


@dataclass(frozen=True)
class Search:
    space: dict[str, Any] | None
    trials: Count | None
    minutes: Positive | None
    sampler: Literal["auto", "tpe", "random", "grid"]
    pruner: Literal["auto", "median", "halving", "none"] | None
    objective: Part
    second_objective: str | None
    workers: Count | Literal["auto"]
    max_failures: Count
    refit: bool
    storage: str | None
    repeats: Count = 1
    total_minutes: Positive | None = None
    start: tuple[dict[str, Any], ...] | None = None
    longer: tuple[Annotated[float, Gt(1)], ...] | Literal["fill"] = ()
    ensemble: Annotated[int, Ge(2), Le(25)] | None = None
    ensemble_weights: Literal["greedy", "equal"] = "greedy"
    keep_default: bool = False
    finalists: Count | None = None
    refit_models: Annotated[int, Ge(1), Le(50)] | None = None

    @property
    def objectives(self) -> dict[str, Direction]:
        """Metric keys with their directions."""
        names = [objective_name(part) for part in (self.objective, self.second_objective) if part]
        keys = {name: name if name in COSTS else f"cv/{name}" for name in names}
        return {key: "minimize" if name in COSTS else direction_of(name) for name, key in keys.items()}

    @cached_property
    def direction(self) -> Direction:
        """That of the objective which ranks and prunes the trials."""
        return next(iter(self.objectives.values()))
