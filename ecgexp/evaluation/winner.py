"""Who won, and by how much of luck: one order of a task's trials, for the search and for its readers."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.optimism import ensemble_optimism, optimism, pruning_optimism

SEED, DRAW = "seed", "protocol.draw"
Direction = Literal["minimize", "maximize"]
T = TypeVar("T")
Value = TypeVar("Value", float, Floats)


@dataclass(frozen=True, eq=False)
class ScoredTrial(Generic[T]):
    """A complete or pruned trial. Of all its scores, higher is better; see `oriented`."""

    trial: T
    params: Mapping[str, Any]
    score: float | None
    """None if it was pruned."""
    is_ensemble: bool = False
    pools_seeds: bool = True
    """False for a trial of release 0.1.0, whose study keeps the winner that it tested until it grows."""
    on_halves: Floats | None = None
    """See `optimism.half_scores`."""
    by_fold: Sequence[float] = ()
    """Its pooled score so far in each fold in which it could have been pruned."""
    is_default: bool = False
    """Of several, the latest counts: it has trained for longer."""
    keeps_default: bool = False
    """Whether it ran with `search.keep_default`."""


Seeds = Sequence[ScoredTrial[T]]
"""The complete trials of one setting."""


def oriented(value: Value, direction: Direction) -> Value:
    """Turn an objective's value into a score of which more is better, or such a score back."""
    return value if direction == "maximize" else -value


def best_first(trials: Sequence[ScoredTrial[T]]) -> list[list[T]]:
    """Group trials, given by number, into settings, and return the best of those first.

    Trials that differ only in their seed or their draw of the folds are one setting, and compete by their
    mean. Of equal settings the earlier wins. With `keeps_default`, the default wins unless the leader is
    still ahead of it without its `luck`.
    """
    ranked = _by_merit([scored for scored in trials if scored.score is not None])
    defaults = [scored for scored in trials if scored.is_default and scored.score is not None]
    if defaults and defaults[-1].keeps_default:
        default = next(seeds for seeds in ranked if defaults[-1] in seeds)
        pruned = [scored for scored in trials if scored.score is None]
        if not _mean(ranked[0]) - luck(ranked, pruned) > _mean(default):
            ranked.sort(key=lambda seeds: seeds is not default)
    return [[scored.trial for scored in seeds] for seeds in ranked]


def luck(settings: Sequence[Seeds[T]], pruned: Sequence[ScoredTrial[T]] = ()) -> float:
    """Return by how much the first setting's score is too high, for having been chosen among them all.

    It is NaN if the patients are too few to tell. Rivals without `on_halves` are not allowed for.
    """
    if len(settings) == 1:
        return 0.0
    if not _halves(settings[0]):
        return np.nan
    known = [seeds for seeds in settings if _halves(seeds)]
    values = np.array([_mean(seeds) for seeds in known])
    on_halves = np.array([np.mean(_halves(seeds), axis=0) for seeds in known])
    survivors = [[*seeds[0].by_fold, seeds[0].score or 0] for seeds in known if seeds[0].by_fold]
    of_pruning = pruning_optimism(survivors, [scored.by_fold for scored in pruned], on_halves)
    if known[0][0].is_ensemble and len(known) > 1:
        return ensemble_optimism(values, on_halves) + of_pruning
    behind_the_best = values.max() - values[0]
    return float(np.maximum(optimism(values, on_halves) + of_pruning - behind_the_best, 0))


def without_seed(params: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in params.items() if key not in (SEED, DRAW)}


def _by_merit(trials: Sequence[ScoredTrial[T]]) -> list[list[ScoredTrial[T]]]:
    """Finalists come before the settings that have only the one score for which they were passed over.

    An ensemble is complete only if it has beaten the choice of one trial, so it leads until another trial
    completes. Its score may still be the lower, since it has had less luck in being chosen.
    """
    pooled = any(SEED in scored.params for scored in trials) and any(scored.pools_seeds for scored in trials)
    settings: dict[str | int, list[ScoredTrial[T]]] = {}
    for place, scored in enumerate(trials):
        if pooled and not scored.is_ensemble:
            settings.setdefault(json.dumps(without_seed(scored.params), sort_keys=True), []).append(scored)
        else:
            settings[place] = [scored]
    has_finalists = sum(map(_is_finalist, settings.values())) > 1

    def merit(seeds: Seeds[T]) -> tuple[bool, bool, float]:
        leads = seeds[0].is_ensemble and seeds[0] is trials[-1]
        return leads, has_finalists and _is_finalist(seeds), _mean(seeds)

    return sorted(settings.values(), key=merit, reverse=True)


def _is_finalist(seeds: Seeds[T]) -> bool:
    return len({scored.params.get(DRAW) for scored in seeds}) > 1


def _mean(seeds: Seeds[T]) -> float:
    return fmean(scored.score or 0 for scored in seeds)


def _halves(seeds: Seeds[T]) -> list[Floats]:
    return [scored.on_halves for scored in seeds if scored.on_halves is not None]
