"""Trials that differ only in their seed are repeats of one setting, and compete by their mean."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.targets import direction_of
from ecgexp.evaluation.winner import ScoredTrial, best_first, oriented, without_seed
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import State, Tag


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
    def merit(self) -> float:
        """The mean, turned so that more is better."""
        return oriented(self.mean, direction_of(self.trials[0].objective))

    @property
    def spread(self) -> float | None:
        """The standard deviation over the seeds."""
        return stdev(self._values) if len(self.trials) > 1 else None

    def metric(self, name: str) -> float | None:
        """Return its mean over the seeds."""
        values = [trial.metric(name) for trial in self.trials]
        found = [value for value in values if value is not None]
        return fmean(found) if found else None

    @property
    def _values(self) -> list[float]:
        return [trial.value or 0.0 for trial in self.trials]


def rank_settings(trials: Sequence[Run]) -> list[Setting]:
    """Return the settings that have a score, best first."""
    finished = [trial for trial in trials if trial.value is not None or trial.state == State.PRUNED]
    return [Setting(seeds) for seeds in best_first([scored_trial(trial) for trial in finished])]


def scored_trial(trial: Run) -> ScoredTrial[Run]:
    direction, halves = direction_of(trial.objective), trial.tags.get(Tag.HALVES)
    return ScoredTrial(
        trial,
        trial.params,
        None if trial.value is None else oriented(trial.value, direction),
        is_ensemble(trial),
        pools_seeds=halves is not None,  # Release 0.1.0 had neither.
        on_halves=None if halves is None else oriented(read_halves(halves), direction),
        by_fold=[oriented(value, direction) for value in json.loads(trial.tags.get(Tag.BY_FOLD, "[]"))],
        is_default=Tag.DEFAULT in trial.tags,
        keeps_default=Tag.KEEPS_DEFAULT in trial.tags,
    )


def is_ensemble(trial: Run) -> bool:
    return Tag.ENSEMBLE in trial.tags


def halves_tag(scores: Floats) -> dict[str, str]:
    """A tag comes with the list of runs, where a file would have to be fetched for each of 2,000 trials."""
    return {Tag.HALVES: base64.b64encode(scores.astype("<f4").tobytes()).decode()}


def read_halves(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f4").astype(float)
