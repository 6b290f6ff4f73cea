"""A task's trials in order of merit, with what can and cannot be told from the winner."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

from ecgexp.config.keys import FEW_SETTINGS, describe_trial
from ecgexp.evaluation.intervals import UNDEFINED, Estimate, Support
from ecgexp.evaluation.predictions import Predictions
from ecgexp.reports import phrases
from ecgexp.reports.rivals import Rivals
from ecgexp.reports.table_formats import Rows
from ecgexp.reports.unfinished import Remaining
from ecgexp.tracking.repeats import Setting
from ecgexp.tracking.runs import SHORT_ID, Run, logged_config
from ecgexp.tracking.studies import TaskResults, varied_settings
from ecgexp.tracking.tags import State, Tag

# Each interval reads a trial's predictions, and nobody chooses among the 31st to the 1,000th best.
WITH_INTERVALS = 30


@dataclass(frozen=True)
class Rank:
    """A setting with all its seeds, or a trial that has no score."""

    trial: Run
    place: int | None = None
    """From 1; only complete trials have one."""
    setting: Setting | None = None
    estimate: Estimate | None = None
    difference: Estimate | None = None
    """This setting minus the winner's, paired by patient."""
    pareto: bool = False
    has_ended: bool = True
    """Whether its task has. Until then the first is no winner."""

    @property
    def trials(self) -> list[Run]:
        return self.setting.trials if self.setting else [self.trial]

    @property
    def params(self) -> dict[str, Any]:
        return self.setting.params if self.setting else self.trial.params

    @property
    def tied(self) -> bool:
        return self.difference is not None and not self.difference.excludes_zero

    @property
    def note(self) -> str:
        trial = self.trial
        if self.place is None and trial.has("test"):
            score = f"test/{trial.objective}"
            return f"no folds; {score} {phrases.number(trial.metric(score))}"
        if self.place is None:
            return trial.state
        first = "winner" if self.has_ended else "best so far"
        marks = {first: self.place == 1, "tied": self.tied, "Pareto": self.pareto}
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
        return cls(run, part, predictions, predictions.estimates(), predictions.support())

    @property
    def estimate(self) -> Estimate:
        """The objective; without limits if, like a user's own, it has no interval."""
        value = self.run.metrics.get(f"{self.part}/{self.run.objective}", math.nan)
        return self.estimates.get(self.run.measure, Estimate(value, math.nan, math.nan))

    @property
    def headline(self) -> str:
        return f"{self.part}/{self.run.objective} {phrases.with_interval(self.estimate)} on {self.size}."

    @property
    def size(self) -> str:
        patients = self.predictions.table["patient"].nunique()
        return phrases.size(self.predictions.examples, patients, self.run.noun)


@dataclass(frozen=True, eq=False)
class Ranking:
    task: TaskResults
    ranks: list[Rank]
    cv: Scored | None
    test: Scored | None
    looks: int
    """How often the task's test set has been scored, anywhere in the store."""
    expected: Estimate | None
    """The winner's score on the folds, corrected for having been chosen."""
    chosen_among: int
    """How many settings `expected` allows for."""
    gain: Estimate | None
    """By how much the winner is better than the default, corrected in the same way."""

    @property
    def has_repeats(self) -> bool:
        return any(len(rank.trials) > 1 for rank in self.ranks)

    @cached_property
    def remaining(self) -> Remaining:
        return Remaining.of(self.task)

    @property
    def caveats(self) -> list[str]:
        return [*self.remaining.sentences(), *phrases.run_caveats(self.task.example)]

    @property
    def progress(self) -> str:
        states = [trial.state for rank in self.ranks for trial in rank.trials]
        return ", ".join(f"{states.count(state):,} {state}" for state in dict.fromkeys(states))

    @property
    def failures(self) -> list[str]:
        """Say why trials failed, once for each of the first few reasons."""
        numbers: dict[str, list[str]] = {}
        for trial in self.task.trials:
            if trial.state == State.FAILED:
                numbers.setdefault(trial.tags.get(Tag.REASON, "no reason"), []).append(str(trial.number))
        first = list(numbers.items())[:5]
        return [f"Failed (trial {', '.join(trials[:10])}): {reason}" for reason, trials in first]

    @property
    def parameters(self) -> list[str]:
        trials = self.task.ranked + self.task.trials
        return list(dict.fromkeys(name for trial in trials for name in trial.params))

    @property
    def why_untested(self) -> str:
        example = self.task.example
        settings = example.task_settings
        if not any(settings.get(f"protocol.{key}") for key in ("test_size", "test_records", "outer")):
            return "There is no test set: the folds hold every patient."
        if self.task.final is not None or not logged_config(example.store, example.id)["protocol"]["test"]:
            return "The test set was left alone."
        return "The winner has not been tested: that happens when the study ends, or when you promote it."

    def rows(self) -> Rows:
        """Return the ranking as text, for people: a row for each rank, ending in its parameters."""
        measure, second = self.task.example.objective, self.task.example.second_objective
        repeats, names = self.has_repeats, self.shown_parameters
        rows = [["rank", "trial", f"cv/{measure}", "95 % interval"]]
        rows[0] += ["seeds", "sd"] if repeats else []
        rows[0] += [second] if second else []
        rows[0] += ["note", "run", *names]
        for rank in self.ranks:
            trial, setting = rank.trial, rank.setting
            score = phrases.number(setting.mean if setting else None)
            row = [str(rank.place or ""), str(trial.number), score, phrases.limits(rank.estimate)]
            if repeats:
                row += [str(len(setting.trials)), phrases.number(setting.spread)] if setting else ["", ""]
            if second:
                cost = setting.metric(second) if setting else trial.metric(second)
                row += ["" if cost is None else phrases.setting(cost).removesuffix(".0")]
            row += [rank.note, trial.id[:SHORT_ID]]
            rows.append([*row, *(phrases.setting(rank.params.get(name, "")) for name in names)])
        return rows

    def brief_rows(self, merged: bool = False, most: int | None = None) -> Rows:
        """Return `rows` with only the settings that differ, for a screen.

        If they are many, or `merged`, one column holds at `most` so many of those that set a row apart.
        """
        rows, names = self.rows(), self.varied_parameters
        scores = rows[0].index("run")
        if len(names) <= FEW_SETTINGS and not (merged and names):
            return [[*row[:scores], *row[scores + 1 :][: len(names)], row[scores]] for row in rows]
        heading = "settings" if len(names) <= FEW_SETTINGS else "settings that differ from the default's"
        shown = [{name: value for name, value in rank.params.items() if name in names} for rank in self.ranks]
        cells = [heading, *(describe_trial(params, self.points, most) for params in shown)]
        return [[*row[:scores], cell, row[scores]] for row, cell in zip(rows, cells, strict=True)]

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        return [trial.params for trial in self.task.trials]

    @cached_property
    def varied_parameters(self) -> list[str]:
        shown = {name for rank in self.ranks for name in rank.params}  # Without the seeds of a setting.
        return [name for name in varied_settings(self.task.trials) if name in shown]

    @property
    def shown_parameters(self) -> list[str]:
        """Those that differ come first."""
        names = [name for rank in self.ranks for name in rank.params]
        return list(dict.fromkeys([*self.varied_parameters, *names]))

    def records(self) -> list[dict[str, Any]]:
        """Return a record for each trial, for programs. What is undefined is None."""
        return [self._record(rank, trial) for rank in self.ranks for trial in rank.trials]

    def _record(self, rank: Rank, trial: Run) -> dict[str, Any]:
        interval, setting = (rank.estimate or UNDEFINED).as_json(), rank.setting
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
            "seeds": setting and len(setting.trials),
            "mean": setting and setting.mean,
            "spread": setting and setting.spread,
        }


def rank_trials(task: TaskResults) -> Ranking:
    cv = Scored.of(task.winner, "cv")
    rivals = Rivals(task, cv.predictions) if cv and task.settings else None
    front = pareto_front(task.settings)
    ranks, has_ended = [], task.run is None or task.run.state not in (State.RUNNING, State.KILLED)
    for place, setting in enumerate(task.settings, start=1):
        estimate = difference = None
        if rivals and (place == 1 or (rivals.have_intervals and place <= WITH_INTERVALS)):
            estimate = rivals.estimate(setting)
            difference = rivals.difference(setting) if place > 1 else None
        ranks.append(
            Rank(setting.trials[0], place, setting, estimate, difference, setting in front, has_ended)
        )
    ranks += [Rank(trial) for trial in task.trials if trial.value is None]
    test = Scored.of(task.final, "test")
    expected, among = rivals.expected() if rivals else (None, 0)
    gain = rivals.gain() if rivals else None
    return Ranking(task, ranks, cv, test, test.run.looks() if test else 0, expected, among, gain)


def pareto_front(settings: list[Setting]) -> set[Setting]:
    """Return the settings that no other matches on both objectives and beats on one."""
    costs = {}
    for setting in settings:
        known = [trial.cost for trial in setting.trials if trial.cost is not None]
        if known:
            costs[setting] = fmean(known)
    front: set[Setting] = set()
    last = (math.inf, math.inf)
    for setting in sorted(costs, key=lambda setting: (-setting.merit, costs[setting])):
        point = (setting.mean, costs[setting])
        if point[1] < last[1] or point == last:
            front.add(setting)
            last = point
    return front
