"""Where a task stands: what is finished, what has to be tried again and what is still open."""

import json
import math
import time
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from ecgexp.search import leaders
from ecgexp.search.leaders import Kind, Seeds, kind_of, point_of
from ecgexp.search.plan import Plan, TaskPlan
from ecgexp.search.schedule import Agenda, agenda
from ecgexp.search.space import Point, grid, point_key
from ecgexp.search.timing import Timetable

# A trial that Optuna holds as FAIL has one of these as its `ending`.
FAILED, INTERRUPTED, DIED, STOPPED = "failed", "interrupted", "died", "stopped"
ATTEMPTS = 3
# Once a sampled search has had a success, it takes this many times `max_failures` in a row to end it.
_LATER_FAILURES = 4
# Stands for the open trials of a search that only time bounds: more than there are workers.
_PLENTY = 256


@dataclass(frozen=True)
class Command:
    """One `ecgexp train -m`."""

    id: str
    plan: Plan
    deadline: float | None
    """Seconds since the epoch."""
    line: str
    prefix: str
    """Of the names of the study's Optuna studies."""
    started: float = field(default_factory=time.time)


@dataclass(frozen=True)
class TaskStatus:
    command: Command
    task: TaskPlan
    trials: list[FrozenTrial]
    refit: dict[str, Any]
    """The latest attempt at refitting a winner: `source` run, `state`, `owner` and so on."""
    refit_pulse: dict[str, Any] | None
    deleted: frozenset[str] = frozenset()
    """The ids of complete trials' runs that have been deleted in MLflow."""

    def having(self, *states: TrialState) -> list[FrozenTrial]:
        return [it for it in self.trials if it.state in states]

    @cached_property
    def finished(self) -> list[FrozenTrial]:
        return self.having(TrialState.COMPLETE, TrialState.PRUNED)

    @cached_property
    def running(self) -> list[FrozenTrial]:
        return self.having(TrialState.RUNNING)

    @cached_property
    def failed(self) -> list[FrozenTrial]:
        """Leaves out what earlier commands tried before anything had worked: the cause may be mended."""
        failed = [it for it in self.having(TrialState.FAIL) if it.user_attrs.get("ending") == FAILED]
        counted = {self.command.id, *map(_command, self.finished)}
        first = self.finished[0].number if self.finished else len(self.trials)
        return [it for it in failed if _command(it) in counted or it.number > first]

    @cached_property
    def out_of_time(self) -> list[FrozenTrial]:
        """Those that this command has stopped. The next may have the time for them."""
        stopped = [it for it in self.having(TrialState.FAIL) if it.user_attrs.get("ending") == STOPPED]
        return [trial for trial in stopped if _command(trial) == self.command.id]

    @cached_property
    def taken(self) -> set[str]:
        return set(map(self._point, (*self.finished, *self.running, *self.failed, *self.out_of_time)))

    @cached_property
    def retries(self) -> list[Point]:
        """The other kinds of trial need none: they are proposed again for as long as they are missing."""
        cut_short = [it for it in self.having(TrialState.FAIL) if it.user_attrs.get("ending") != FAILED]
        keys = dict.fromkeys(self._point(trial) for trial in cut_short if kind_of(trial) == Kind.NEW)
        return [json.loads(key) for key in keys if key not in self.taken]

    def _point(self, trial: FrozenTrial) -> str:
        return point_key(point_of(trial, self.task.point)) if self.task.point else trial.user_attrs["point"]

    def deaths(self, point: str) -> int:
        attempts = [it for it in self.having(TrialState.FAIL) if it.user_attrs["point"] == point]
        return sum(it.user_attrs.get("ending") == DIED for it in attempts)

    def untried(self, most: int | None) -> list[Point]:
        """Return points of a finite space that are not taken: the starting points, and then the grid."""
        dimensions, starts = self.command.plan.space(self.task)
        points = chain(
            starts, (point for point in grid(dimensions, dict(self.task.point)) if point not in starts)
        )
        return list(islice((it for it in points if point_key(it) not in self.taken), most))

    @cached_property
    def hopeless(self) -> bool:
        search = self.command.plan.search
        if not self.finished:
            return len(self.failed) >= search.max_failures + self.task.impossible
        latest = max(it.number for it in self.finished)
        streak = [it for it in self.failed if it.number > latest and _command(it) == self.command.id]
        return search.sampler != "grid" and len(streak) >= _LATER_FAILURES * search.max_failures

    @cached_property
    def room(self) -> int:
        """How many more points of the space there are to try, time allowing."""
        plan, begun = self.command.plan, [*self.finished, *self.running]
        budget, used = plan.search.trials, sum(kind_of(trial) == Kind.NEW for trial in begun)
        room = None if budget is None else max(budget - used, 0)
        if room is None and plan.search.sampler != "grid":
            room = _PLENTY
        return len(self.untried(room)) if plan.is_finite(self.task) else room or 0

    @cached_property
    def timetable(self) -> Timetable | None:
        """Tasks take turns, but one that has no result yet may go on until the command's end."""
        plan, started = self.command.plan, self.command.started
        if not plan.search.total_minutes:
            return None
        ranked = [trial for seeds in self.settings for trial in seeds if kind_of(trial) != Kind.ENSEMBLE]
        share, place = 60 * plan.search.total_minutes / len(plan.tasks), plan.tasks.index(self.task)
        last = place if ranked else len(plan.tasks) - 1
        return Timetable(started + place * share, started + (last + 1) * share, plan.search, ranked)

    @property
    def is_ending(self) -> bool:
        """Whether this command has gone on to the ensemble or the refit."""
        begun = [*self.finished, *self.running, *self.failed]
        commands = [_command(trial) for trial in begun if kind_of(trial) == Kind.ENSEMBLE]
        return self.command.id in [*commands, self.refit.get("owner", {}).get("command")]

    @cached_property
    def agenda(self) -> Agenda:
        return agenda(self)

    @property
    def open_trials(self) -> int:
        return self.agenda.new + len(self.agenda.follow_ups)

    @cached_property
    def settings(self) -> list[Seeds]:
        complete = self.having(TrialState.COMPLETE)
        kept = [trial for trial in complete if trial.user_attrs.get("run_id") not in self.deleted]
        return leaders.best_first(kept, self.task.point)

    @cached_property
    def winner(self) -> FrozenTrial | None:
        return self.settings[0][0] if self.settings else None

    @property
    def refitting(self) -> bool:
        return self.refit.get("state") == "running"

    @cached_property
    def needs_refit(self) -> bool:
        """True from the start, until the present winner has been refitted or this command has failed to."""
        if not self.command.plan.search.refit or self.refitting:
            return False
        if self.open_trials or self.running:
            return True
        if self.winner is None or self.refit.get("source") != self.winner.user_attrs["run_id"]:
            return self.winner is not None
        given_up = self.refit["state"] == FAILED and self.refit["owner"]["command"] == self.command.id
        tested = self.refit.get("tested") or not self.command.plan.tests
        return not given_up and not (self.refit["state"] == "complete" and tested)

    @property
    def open_jobs(self) -> int:
        """How many jobs a worker could take right now."""
        return self.open_trials or int(self.needs_refit and not self.running)

    @property
    def is_open(self) -> bool:
        """Whether anything is being done, or is left to do."""
        return bool(self.open_jobs or self.running or self.refitting)

    @property
    def problem(self) -> str | None:
        """Why the task has no result, once nothing is left to do."""
        if self.deleted and self.winner is None:
            return "Every complete trial has been deleted in MLflow. Restore one, or choose a new name=."
        if self.failed and (self.hopeless or self.winner is None):
            count, reason = len(self.failed), self.failed[-1].user_attrs["reason"]
            return f"{count} trial{'s' * (count > 1)} failed. The last one: {reason}"
        if self.winner is None and self.out_of_time:
            needed = min(trial.user_attrs["needs_minutes"] for trial in self.out_of_time)
            given = self.command.plan.search.total_minutes
            return (
                f"search.total_minutes={given:g} is too little for one trial and its refit. "
                f"Give it {math.ceil(needed)} or more, or train less."
            )
        if self.winner is None:
            return "No trial is complete. Give the study more time."
        if self.refit.get("state") == FAILED and self.command.plan.search.refit:
            return f"The winner could not be refitted: {self.refit['reason']}"
        return None


def _command(trial: FrozenTrial) -> str:
    return str(trial.user_attrs["owner"]["command"])
