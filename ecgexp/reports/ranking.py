"""A task's trials in order of merit, with what can and cannot be told from the winner."""

import math
from dataclasses import dataclass
from typing import Any

from ecgexp.evaluation import intervals
from ecgexp.evaluation.intervals import Estimate, Support
from ecgexp.evaluation.predictions import Predictions
from ecgexp.reports import phrases
from ecgexp.reports.table_formats import Rows
from ecgexp.tracking.runs import SHORT_ID, Run
from ecgexp.tracking.studies import TaskResults
from ecgexp.tracking.tags import State, Tag

# Each interval reads a trial's predictions, and nobody chooses among the 31st to the 1,000th best.
WITH_INTERVALS = 30


@dataclass(frozen=True)
class Rank:
    trial: Run
    place: int | None
    """From 1; only complete trials have one."""
    estimate: Estimate | None = None
    difference: Estimate | None = None
    """This trial minus the winner, paired by patient."""
    pareto: bool = False

    @property
    def tied(self) -> bool:
        return self.difference is not None and not self.difference.excludes_zero

    @property
    def note(self) -> str:
        trial = self.trial
        if self.place is None and trial.has("test"):
            return (
                f"no folds; test/{trial.objective} {phrases.number(trial.metric(f'test/{trial.objective}'))}"
            )
        if self.place is None:
            return trial.state
        marks = {"winner": self.place == 1, "tied": self.tied, "Pareto": self.pareto}
        return ", ".join(mark for mark, applies in marks.items() if applies)


@dataclass(frozen=True, eq=False)
class Scored:
    """A run's predictions on the folds (`cv`) or the test set (`test`), and their scores."""

    run: Run
    part: str
    predictions: Predictions
    estimates: dict[str, Estimate]
    support: dict[str, Support]

    @classmethod
    def of(cls, run: Run | None, part: str) -> "Scored | None":
        if run is None or not run.has(part):
            return None
        predictions = run.predictions(part)
        return cls(run, part, predictions, intervals.estimates(predictions), intervals.support(predictions))

    @property
    def estimate(self) -> Estimate:
        """The objective; without limits if, like ROC AUC, it has no interval."""
        value = self.run.metrics.get(f"{self.part}/{self.run.objective}", math.nan)
        return self.estimates.get(self.run.measure, Estimate(value, math.nan, math.nan))

    @property
    def size(self) -> str:
        patients = self.predictions.beats["patient"].nunique()
        return phrases.size(len(self.predictions.truth), patients, self.run.by_recording)


@dataclass(frozen=True, eq=False)
class Ranking:
    task: TaskResults
    ranks: list[Rank]
    cv: Scored | None
    test: Scored | None
    looks: int
    """How often the task's test set has been scored, anywhere in the store."""

    @property
    def caveats(self) -> list[str]:
        return phrases.run_caveats(self.task.example)

    @property
    def progress(self) -> str:
        states = [rank.trial.state for rank in self.ranks]
        return ", ".join(f"{states.count(state):,} {state}" for state in dict.fromkeys(states))

    @property
    def failures(self) -> list[str]:
        """Say why trials failed, once for each of the first few reasons."""
        numbers: dict[str, list[str]] = {}
        for trial in self.task.trials:
            if trial.state == State.FAILED:
                numbers.setdefault(trial.tags.get(Tag.REASON, "no reason"), []).append(str(trial.number))
        return [
            f"Failed (trial {', '.join(its[:10])}): {reason}" for reason, its in list(numbers.items())[:5]
        ]

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(name for rank in self.ranks for name in rank.trial.params))

    @property
    def why_untested(self) -> str:
        if self.task.final is not None:
            return "The test set was left alone."
        return "The winner has not been tested: that happens when the study ends, or when you promote it."

    def rows(self) -> Rows:
        """Return the ranking as text, for people."""
        measure, second = self.task.example.objective, self.task.example.second_objective
        rows = [["rank", "trial", f"cv/{measure}", "95 % interval", *([second] if second else [])]]
        rows[0] += ["note", "run", *self.parameters]
        for rank in self.ranks:
            trial = rank.trial
            row = [str(rank.place or ""), str(trial.number), phrases.number(trial.value)]
            row += [phrases.limits(rank.estimate)]
            row += [phrases.setting(trial.metrics.get(second, ""))] if second else []
            row += [rank.note, trial.id[:SHORT_ID]]
            rows.append([*row, *(phrases.setting(trial.params.get(it, "")) for it in self.parameters)])
        return rows

    def records(self) -> list[dict[str, Any]]:
        """Return the ranking as numbers, for programs. What is undefined is None."""
        return [self._record(rank) for rank in self.ranks]

    def _record(self, rank: Rank) -> dict[str, Any]:
        trial, interval = rank.trial, defined(rank.estimate)
        return {
            "task": self.task.label,
            "rank": rank.place,
            "number": trial.number,
            "state": trial.state,
            "value": trial.value,
            "low": interval["low"],
            "high": interval["high"],
            "tied_with_winner": None if rank.difference is None else rank.tied,
            "second_value": trial.metric(trial.second_objective),
            "pareto": rank.pareto if trial.second_objective else None,
            "params": trial.params,
            "reason": trial.tags.get(Tag.REASON),
            "simulated": trial.simulated,
            "run_id": trial.id,
        }


def rank_trials(task: TaskResults) -> Ranking:
    winner = task.winner
    cv = Scored.of(winner, "cv")
    front = pareto_front(task.ranked)
    ranks = []
    for place, trial in enumerate(task.ranked, start=1):
        if cv and trial is winner:
            ranks.append(Rank(trial, place, cv.estimate, None, trial in front))
        else:
            found = _against(cv, trial) if cv and place <= WITH_INTERVALS else (None, None)
            ranks.append(Rank(trial, place, *found, trial in front))
    ranked = set(task.ranked)
    ranks += [Rank(trial, None) for trial in task.trials if trial not in ranked]
    test = Scored.of(task.final, "test")
    return Ranking(task, ranks, cv, test, test.run.looks() if test else 0)


def pareto_front(ranked: list[Run]) -> set[Run]:
    """Return the trials that no other matches on both objectives and beats on one."""
    costs = {trial: trial.cost for trial in ranked if trial.cost is not None}
    front: set[Run] = set()
    last = (math.inf, math.inf)
    for trial in sorted(costs, key=lambda it: (-(it.value or 0), costs[it])):
        point = (trial.value or 0, costs[trial])
        if point[1] < last[1] or point == last:
            front.add(trial)
            last = point
    return front


def defined(estimate: Estimate | None) -> dict[str, float | None]:
    """Return `value`, `low` and `high` for JSON, which has no NaN."""
    numbers = vars(estimate or Estimate(math.nan, math.nan, math.nan))
    return {name: None if math.isnan(value) else value for name, value in numbers.items()}


def _against(winner: Scored, trial: Run) -> tuple[Estimate | None, Estimate | None]:
    if trial.measure not in winner.estimates:
        return None, None
    predictions = trial.predictions("cv")
    estimate = intervals.estimates(predictions)[trial.measure]
    return estimate, intervals.differences(predictions, winner.predictions)[trial.measure]
