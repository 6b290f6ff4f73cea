"""A task's settings held against its winner: their intervals, and how much of the winner's score is luck."""

import math

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.intervals import Estimate
from ecgexp.evaluation.optimism import corrected, halves
from ecgexp.evaluation.predictions import PatientScores, Predictions
from ecgexp.evaluation.targets import direction_of
from ecgexp.tracking.repeats import Setting, is_ensemble, stored_halves
from ecgexp.tracking.runs import Run

# Trials of release 0.1 did not store their scores on halves of the patients, so their predictions are read.
_MOST_READ = 100
_MOST_SEEDS = 10


class Rivals:
    def __init__(self, settings: list[Setting], winner: Predictions) -> None:
        self._settings, best = settings, settings[0].trials[0]
        self._measure, self._patients = best.measure, len(winner.numbered_patients()[0])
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
        if is_ensemble(self._settings[0].trials[0]):
            return self.estimate(self._settings[0]), len(self._settings)
        known = {}
        for setting in self._settings:
            seeds = [scores for scores in map(self._halves, setting.trials) if scores is not None]
            if seeds:
                known[setting] = np.mean(seeds, axis=0)
        winner = self._settings[0]
        if winner not in known:
            alone = len(self._settings) == 1
            return Estimate(winner.mean if alone else math.nan, math.nan, math.nan), 1
        values = np.array([setting.mean for setting in known])
        on_halves, direction = np.array(list(known.values())), direction_of(self._measure)
        return corrected(self.estimate(winner), values, on_halves, direction), len(known)

    def _halves(self, trial: Run) -> Floats | None:
        stored = stored_halves(trial)
        if stored is not None:
            return stored
        if self.have_intervals and (trial in self._read or len(self._read) < _MOST_READ):
            return self._of_trial(trial).on_subsets(halves(self._patients), self._measure)
        return None

    def _of_setting(self, setting: Setting) -> PatientScores:
        first, *others = map(self._of_trial, setting.trials[:_MOST_SEEDS])
        return first.with_seeds(others)

    def _of_trial(self, trial: Run) -> PatientScores:
        if trial not in self._read:
            self._read[trial] = trial.predictions("cv").by_patient()
        return self._read[trial]
