"""Which settings lead a task, and the further trials that they are given."""

import json
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import count, islice
from statistics import fmean

from optuna.trial import FrozenTrial

from ecgexp.search.space import Point, point_key
from ecgexp.tracking.repeats import SEED, without_seed

_REPEATED = 3
_LENGTHENED_SHARE, _FEWEST_LENGTHENED = 1 / 3, 2
Seeds = list[FrozenTrial]
"""The complete trials of one setting, by number."""


class Kind(StrEnum):
    NEW = "new"
    """A point of the space. Only these count towards `search.trials`, teach the sampler and are pruned."""
    LONGER = "longer"
    REPEAT = "repeat"
    ENSEMBLE = "ensemble"


@dataclass(frozen=True)
class Proposal:
    """A trial that has yet to be started."""

    point: Point
    kind: Kind = Kind.NEW
    after: FrozenTrial | None = None
    """The trial that it follows up."""
    factor: float = 1
    """How many times as long as that one it trains."""

    @property
    def stage(self) -> int:
        return stage_of(self.after) + (self.kind == Kind.LONGER) if self.after else 0


def kind_of(trial: FrozenTrial) -> Kind:
    return Kind(trial.user_attrs.get("kind", Kind.NEW))


def stage_of(trial: FrozenTrial) -> int:
    """Return how often its setting has been given longer training."""
    return int(trial.user_attrs.get("stage", 0))


def point_of(trial: FrozenTrial, task: Point) -> Point:
    """The task may have gone by other values when the trial ran, such as the path of moved data."""
    return dict(json.loads(trial.user_attrs["point"])) | task


def best_first(complete: Sequence[FrozenTrial], task: Point) -> list[Seeds]:
    """Rank as `tracking.repeats.rank_settings` does, so that the report names the winner that is refitted."""
    # Trials of release 0.1 have no kind.
    pooled = any("kind" in trial.user_attrs for trial in complete)
    settings: dict[str | int, Seeds] = {}
    for trial in complete:
        key = point_key(without_seed(point_of(trial, task))) if pooled else trial.number
        settings.setdefault(key, []).append(trial)
    leader = complete[-1] if complete and kind_of(complete[-1]) == Kind.ENSEMBLE else None
    return sorted(
        settings.values(),
        key=lambda seeds: (seeds[0] is not leader, -fmean(trial.values[0] for trial in seeds)),
    )


def longer(
    settings: Sequence[Seeds],
    task: Point,
    entrants: int,
    factor: float,
    length_of: Callable[[Point], tuple[str, int] | None],
) -> Iterator[Proposal]:
    """Yield the best third of a stage's settings with longer training. `entrants` counts the pruned too."""
    seeds_each = max((sum(kind_of(it) != Kind.REPEAT for it in seeds) for seeds in settings), default=1)
    places = max(math.ceil(_LENGTHENED_SHARE * entrants / seeds_each), _FEWEST_LENGTHENED)
    trainable = (seeds for seeds in settings if length_of(point_of(seeds[0], task)))
    for trial in (trial for seeds in islice(trainable, places) for trial in seeds):
        point = point_of(trial, task)
        if kind_of(trial) != Kind.REPEAT and (length := length_of(point)):
            yield Proposal(point | {length[0]: math.ceil(factor * length[1])}, Kind.LONGER, trial, factor)


def repeats(
    settings: Sequence[Seeds], task: Point, taken: Collection[str], wanted: int, first_seed: int
) -> Iterator[Proposal]:
    """Yield the seeds that the leaders lack.

    The leaders are the best few by their first trial, and then whichever has the best mean, so that no
    setting wins on one seed because those above it have had their luck averaged away.
    """
    used: dict[str, set[int]] = {}
    for point in map(json.loads, taken):
        used.setdefault(point_key(without_seed(point)), set()).add(point.get(SEED, first_seed))
    leaders = sorted(settings, key=lambda seeds: -seeds[0].values[0])[:_REPEATED]
    for seeds in [*leaders, *(best for best in settings[:1] if best not in leaders)]:
        point = without_seed(point_of(seeds[0], task))
        had = used[point_key(point)]
        free = (seed for seed in count(first_seed) if seed not in had)
        for seed in islice(free, max(wanted - len(had), 0)):
            yield Proposal({**point, SEED: seed}, Kind.REPEAT, seeds[0])
