"""A task's settings held against its winner: their intervals, and how much of the winner's score is luck."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.gain import NO_GAIN, expected_score, from_halves, less_luck, paired_gain
from ecgexp.evaluation.intervals import Estimate
from ecgexp.evaluation.optimism import HALVES, halves
from ecgexp.evaluation.predictions import PatientScores, Predictions
from ecgexp.evaluation.targets import direction_of
from ecgexp.evaluation.winner import ScoredTrial, luck, oriented
from ecgexp.tracking.repeats import Setting, scored_trial
from ecgexp.tracking.runs import Run
from ecgexp.tracking.studies import TaskResults
from ecgexp.tracking.tags import State

# Trials of release 0.1 did not store their scores on halves of the patients, so their predictions are read.
_MOST_READ = 100
_MOST_SEEDS = 10


class Rivals:
    def __init__(self, task: TaskResults, winner: Predictions) -> None:
        self._task, self._settings, best = task, task.settings, task.ranked[0]
        self._measure, self._patients = best.measure, len(winner.numbered_patients()[0])
        self._direction = direction_of(self._measure)
        self._read = {best: winner.by_patient()}
        self.have_intervals = self._measure in self._read[best].names

    def estimate(self, setting: Setting) -> Estimate:
        """Return its mean score; without limits if, like a user's own, the objective has no interval."""
        if not self.have_intervals:
            return Estimate(setting.mean, math.nan, math.nan)
        found = self._of_setting(setting).estimates(self._measure)[self._measure]
        if len(setting.trials) == 1:
            return found
        # The score of the seeds' mean confusion matrix is not quite the mean of their scores.
        return Estimate(setting.mean, min(found.low, setting.mean), max(found.high, setting.mean))

    def difference(self, setting: Setting) -> Estimate:
        """Return this setting minus the winner's, paired by patient. It needs `have_intervals`."""
        winner = self._of_setting(self._settings[0])
        return self._of_setting(setting).minus(winner, self._measure)[self._measure]

    def expected(self) -> tuple[Estimate, int]:
        """Return the winner's score corrected for having been chosen, and among how many settings."""
        winner = self._settings[0]
        found = self.estimate(winner)
        if math.isnan(found.low):
            found = from_halves(winner.mean, oriented(self._halves(winner), self._direction))
        known = [
            seeds for seeds in self._scored.values() if any(seed.on_halves is not None for seed in seeds)
        ]
        return expected_score(found, self._luck, self._direction), max(len(known), 1)

    def gain(self) -> Estimate | None:
        """Return by how much the winner is better than the default, corrected in the same way."""
        winner, default = self._settings[0], self._task.default
        if default is None:
            return None
        if default is winner:
            return NO_GAIN
        lead = winner.merit - default.merit
        if self.have_intervals:
            paired = paired_gain(self._of_setting(winner), self._of_setting(default), self._measure)
            found = Estimate(lead, min(paired.low, lead), max(paired.high, lead))
        else:
            found = from_halves(lead, self._halves(winner) - self._halves(default))
        return less_luck(found, self._luck)

    @cached_property
    def _luck(self) -> float:
        pruned = [scored_trial(trial) for trial in self._task.trials if trial.state == State.PRUNED]
        return luck(list(self._scored.values()), pruned)

    @cached_property
    def _scored(self) -> dict[Setting, list[ScoredTrial[Run]]]:
        return {setting: list(map(self._with_halves, setting.trials)) for setting in self._settings}

    def _with_halves(self, trial: Run) -> ScoredTrial[Run]:
        scored = scored_trial(trial)
        can_read = self.have_intervals and (trial in self._read or len(self._read) < _MOST_READ)
        if scored.on_halves is not None or not can_read:
            return scored
        found = self._of_trial(trial).on_subsets(halves(self._patients), self._measure)
        return replace(scored, on_halves=oriented(found, self._direction))

    def _halves(self, setting: Setting) -> Floats:
        seeds = [seed.on_halves for seed in self._scored[setting] if seed.on_halves is not None]
        return np.mean(seeds, axis=0) if seeds else np.full(HALVES, np.nan)

    def _of_setting(self, setting: Setting) -> PatientScores:
        first, *others = map(self._of_trial, setting.trials[:_MOST_SEEDS])
        return first.with_seeds(others)

    def _of_trial(self, trial: Run) -> PatientScores:
        if trial not in self._read:
            self._read[trial] = trial.predictions("cv").by_patient()
        return self._read[trial]
