"""Trials that differ only in their seed are repeats of one setting, and compete by their mean."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import Tag

SEED = "seed"


@dataclass(frozen=True, eq=False)
class Setting:
    trials: list[Run]
    """Complete ones, by number. The first stands for them all: the best would be the luckiest."""

    @property
    def params(self) -> dict[str, Any]:
        params = self.trials[0].params
        return without_seed(params) if len(self.trials) > 1 else params

    @property
    def mean(self) -> float:
        return fmean(self._values)

    @property
    def spread(self) -> float | None:
        """The standard deviation over the seeds."""
        return stdev(self._values) if len(self.trials) > 1 else None

    def metric(self, name: str) -> float | None:
        """Return its mean over the seeds."""
        found = [value for trial in self.trials if (value := trial.metric(name)) is not None]
        return fmean(found) if found else None

    @property
    def _values(self) -> list[float]:
        return [trial.value or 0.0 for trial in self.trials]


def rank_settings(trials: Sequence[Run]) -> list[Setting]:
    """Return the settings that have a score, best first; of equal ones, the earlier.

    An ensemble is complete only if it has beaten the choice of one trial, so it leads until another trial
    completes. Its score may still be the lower, since it has had no luck in being chosen.
    """
    scored = [trial for trial in trials if trial.value is not None]
    # A study of release 0.1 keeps the winner that it tested, until it gets another trial.
    pooled = any(SEED in trial.params for trial in scored) and any(
        Tag.HALVES in trial.tags for trial in scored
    )
    groups: dict[str, list[Run]] = {}
    for trial in scored:
        key = (
            json.dumps(without_seed(trial.params), sort_keys=True)
            if pooled and not is_ensemble(trial)
            else trial.id
        )
        groups.setdefault(key, []).append(trial)
    leader = scored[-1] if scored and is_ensemble(scored[-1]) else None
    settings = map(Setting, groups.values())
    return sorted(settings, key=lambda setting: (setting.trials[0] is not leader, -setting.mean))


def is_ensemble(trial: Run) -> bool:
    return Tag.ENSEMBLE in trial.tags


def without_seed(params: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in params.items() if key != SEED}


def halves_tag(scores: Floats) -> dict[str, str]:
    """A tag comes with the list of runs, where a file would have to be fetched for each of 2,000 trials."""
    return {Tag.HALVES: base64.b64encode(scores.astype("<f4").tobytes()).decode()}


def stored_halves(trial: Run) -> Floats | None:
    if Tag.HALVES not in trial.tags:
        return None
    return np.frombuffer(base64.b64decode(trial.tags[Tag.HALVES]), "<f4").astype(float)
