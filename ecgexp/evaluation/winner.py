"""Who won: the one order of a task's trials, for the search that refits the winner and for its readers."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, Generic, Literal, TypeVar

SEED = "seed"
Direction = Literal["minimize", "maximize"]
T = TypeVar("T")


@dataclass(frozen=True)
class ScoredTrial(Generic[T]):
    trial: T
    params: Mapping[str, Any]
    score: float
    """Higher is better; see `oriented`."""
    is_ensemble: bool = False
    pools_seeds: bool = True
    """False for a trial of release 0.1.0, whose study keeps the winner that it tested until it grows."""


def oriented(value: float, direction: Direction) -> float:
    """Turn an objective's value into a score of which more is better, or such a score back."""
    return value if direction == "maximize" else -value


def best_first(trials: Sequence[ScoredTrial[T]]) -> list[list[T]]:
    """Group complete trials, given by number, into settings, and return the best of those first.

    Trials that differ only in their seed are one setting, and compete by their mean. Of equal settings the
    earlier wins. An ensemble is complete only if it has beaten the choice of one trial, so it leads until
    another trial completes. Its score may still be the lower, since it has had no luck in being chosen.
    """
    pooled = any(SEED in scored.params for scored in trials) and any(scored.pools_seeds for scored in trials)
    settings: dict[str | int, list[ScoredTrial[T]]] = {}
    for place, scored in enumerate(trials):
        if pooled and not scored.is_ensemble:
            settings.setdefault(json.dumps(without_seed(scored.params), sort_keys=True), []).append(scored)
        else:
            settings[place] = [scored]

    def merit(seeds: list[ScoredTrial[T]]) -> tuple[bool, float]:
        return seeds[0].is_ensemble and seeds[0] is trials[-1], fmean(scored.score for scored in seeds)

    ranked = sorted(settings.values(), key=merit, reverse=True)
    return [[scored.trial for scored in seeds] for seeds in ranked]


def without_seed(params: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in params.items() if key != SEED}
