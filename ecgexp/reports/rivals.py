"""A task's settings held against its winner: their intervals, and how much of the winner's score is luck."""

import math

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.evaluation import intervals, selection
from ecgexp.evaluation.intervals import Estimate
from ecgexp.evaluation.predictions import Predictions
from ecgexp.tracking.repeats import Setting, is_ensemble, stored_halves
from ecgexp.tracking.runs import Run

# Trials of release 0.1 did not store their scores on halves of the patients, so their predictions are read.
_MOST_READ = 100
_MOST_SEEDS = 10


class Rivals:
    def __init__(self, settings: list[Setting], winner: Predictions) -> None:
        self._settings, best = settings, settings[0].trials[0]
        self._measure, self._scorer = best.measure, intervals.scorer_for(winner)
        self._read = {best: intervals.patient_confusions(winner)[1]}
        self.have_intervals = self._measure in self._scorer(self._read[best][0])

    def estimate(self, setting: Setting) -> Estimate:
        """Return its mean score; without limits if, like ROC AUC, the objective has no interval."""
        if not self.have_intervals:
            return Estimate(setting.mean, math.nan, math.nan)
        found = intervals.resample(self._matrices(setting), self._objective)[self._measure]
        return found if len(setting.trials) == 1 else _moved(found, setting.mean)

    def difference(self, setting: Setting) -> Estimate | None:
        """Return this setting minus the winner's, paired by patient."""
        if not self.have_intervals:
            return None
        pair = self._matrices(setting), self._matrices(self._settings[0])
        return intervals.resample_pair(*pair, self._objective)[self._measure]

    def expected(self) -> tuple[Estimate, int]:
        """Return the winner's score corrected for having been chosen, and among how many settings."""
        if is_ensemble(self._settings[0].trials[0]):
            return self.estimate(self._settings[0]), len(self._settings)
        known = {}
        for setting in self._settings:
            seeds = [scores for trial in setting.trials if (scores := self._halves(trial)) is not None]
            if seeds:
                known[setting] = np.mean(seeds, axis=0)
        winner = self._settings[0]
        if winner not in known:
            alone = len(self._settings) == 1
            return Estimate(winner.mean if alone else math.nan, math.nan, math.nan), 1
        values = np.array([setting.mean for setting in known])
        return selection.corrected(self.estimate(winner), values, np.array(list(known.values()))), len(known)

    def _objective(self, matrices: Floats | Indices) -> dict[str, Floats]:
        """Spares finding the limits of every other score."""
        return {self._measure: self._scorer(matrices)[self._measure]}

    def _halves(self, trial: Run) -> Floats | None:
        if (stored := stored_halves(trial)) is not None:
            return stored
        if self.have_intervals and (trial in self._read or len(self._read) < _MOST_READ):
            return selection.matrix_half_scores(self._confusions(trial), self._scorer, self._measure)
        return None

    def _matrices(self, setting: Setting) -> Floats | Indices:
        seeds = [self._confusions(trial) for trial in setting.trials[:_MOST_SEEDS]]
        return seeds[0] if len(seeds) == 1 else np.mean(seeds, axis=0)

    def _confusions(self, trial: Run) -> Indices:
        if trial not in self._read:
            self._read[trial] = intervals.patient_confusions(trial.predictions("cv"))[1]
        return self._read[trial]


def _moved(found: Estimate, value: float) -> Estimate:
    """The score of the seeds' mean confusion matrix is not quite the mean of their scores."""
    return Estimate(value, min(found.low, value), max(found.high, value))
