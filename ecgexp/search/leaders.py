"""Which settings lead a task, and the further trials that they are given."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import count, islice
from statistics import fmean

from optuna.trial import FrozenTrial

from ecgexp.search.space import Point, point_key
from ecgexp.tracking.repeats import SEED, without_seed

_REPEATED = 3
Seeds = list[FrozenTrial]
"""The complete trials of one setting, by number."""


class Kind(StrEnum):
    NEW = "new"
    """A point of the space. Only these count towards `search.trials`, teach the sampler and are pruned."""
    REPEAT = "repeat"


@dataclass(frozen=True)
class Proposal:
    """A trial that has yet to be started."""

    point: Point
    kind: Kind = Kind.NEW


def kind_of(trial: FrozenTrial) -> Kind:
    return Kind(trial.user_attrs.get("kind", Kind.NEW))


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
    return sorted(settings.values(), key=lambda seeds: -fmean(trial.values[0] for trial in seeds))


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
            yield Proposal({**point, SEED: seed}, Kind.REPEAT)
