"""Stops a trial whose score so far lags behind that of other trials at the same fold and epoch.

Optuna's own pruners compare a trial's best value at any step. With folds of different patients, that is
the easiest fold's value and says little.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgexp.arrays import Indices, Mask
from ecgexp.evaluation.intervals import Support
from ecgexp.evaluation.winner import oriented
from ecgexp.search.history import Kind, Status, Trial
from ecgexp.search.settings import Search
from ecgexp.training.observer import END_OF_FOLD
from ecgexp.training.task import Task

_FEWEST_PEERS = 3
# Of a class, effectively: a patient with a stray beat of it does not make up the number.
_FEWEST_PATIENTS = 2.5
# The percentile of its peers that a trial has to reach: between epochs, where slow starters deserve a
# chance, and at the end of a fold.
_PERCENTILES = {"median": (25, 50), "halving": (50, 200 / 3)}
_PEERS = {"median": [Status.COMPLETE], "halving": [Status.COMPLETE, Status.PRUNED, Status.RUNNING]}


class Pruned(Exception):
    def __init__(self, reason: str, value: float | None = None) -> None:
        super().__init__(reason)
        self.value = value


@dataclass(frozen=True)
class Pruner:
    search: Search
    trial: Trial
    epochs: int
    report: Callable[[int, float], Sequence[Trial]]
    """Records the trial's value at a step, and returns the task's trials as they stand then."""
    thin: Collection[int] = ()
    """See `thin_folds`."""
    by_fold: list[float] = field(default_factory=list)
    """The trial's value at the end of each fold, and where it was pruned."""

    def reached(self, fold: int, epoch: int, value: float) -> None:
        """Serves as `Observer.reached`."""
        trials = self.report(step_of(fold, epoch), value)
        if trials[self.trial.number].status != Status.RUNNING:
            raise Pruned("Taken for dead.")
        threshold, direction = self.prune_threshold(trials, fold, epoch), self.search.direction
        is_pruned = oriented(value, direction) < threshold
        if self.trial.kind == Kind.NEW and (is_pruned or epoch == END_OF_FOLD):
            self.by_fold.append(value)
        if is_pruned:
            place = f"after fold {fold + 1}" if epoch == END_OF_FOLD else f"in fold {fold + 1}, epoch {epoch}"
            side = "below" if direction == "maximize" else "above"
            raise Pruned(f"{value:.3f} was {side} {oriented(threshold, direction):.3f} {place}.", value)

    def prune_threshold(self, trials: Sequence[Trial], fold: int, epoch: int) -> float:
        """Return the score below which the trial is pruned here."""
        pruner, step = self.search.pruner, step_of(fold, epoch)
        if pruner not in _PEERS or self.trial.kind != Kind.NEW or epoch < self.epochs / 4:
            return -np.inf
        if self.trial.is_default or fold in self.thin:
            return -np.inf
        peers = [
            oriented(other.reported[step], self.search.direction)
            for other in trials
            if other.number != self.trial.number and other.kind == Kind.NEW
            if other.status in _PEERS[pruner] and step in other.reported
        ]
        if len(peers) < _FEWEST_PEERS:
            return -np.inf
        return float(np.percentile(peers, _PERCENTILES[pruner][epoch == END_OF_FOLD]))


def thin_folds(task: Task) -> set[int]:
    """Return the folds on which nothing is pruned, since one or two patients would decide it."""
    if task.protocol.unit != "patient":
        return set()
    examples, (rows, folds) = task.examples, task.split.scored()
    scored = np.isin(examples.target.names, examples.target.scored)
    return held_by_few(
        examples.target.present(examples.truth[rows])[:, scored], examples.patients[rows], folds
    )


def held_by_few(present: Mask, patients: Indices, folds: Indices) -> set[int]:
    """Return the folds in which, alone or pooled with those before, one or two patients hold a class.

    `present` marks each example's classes, shape (examples, classes).
    """

    def is_thin(rows: Mask) -> bool:
        counts = (np.bincount(patients[rows & column]) for column in present.T)
        return any(0 < Support.of(count, False).effective_patients < _FEWEST_PATIENTS for count in counts)

    return {fold for fold in np.unique(folds).tolist() if is_thin(folds == fold) or is_thin(folds <= fold)}


def step_of(fold: int, epoch: int) -> int:
    return fold * (END_OF_FOLD + 1) + epoch
