"""One display for all of a study's workers."""

import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ecgexp.config.keys import describe_params
from ecgexp.evaluation.objective import objective_name
from ecgexp.reports.progress import Display, Line, time_left, where
from ecgexp.search.leaders import Kind, kind_of
from ecgexp.search.plan import Plan
from ecgexp.search.status import TaskStatus
from ecgexp.tracking.tags import Tag
from ecgexp.training.observer import Position

log = logging.getLogger(__name__)


@contextmanager
def showing(plan: Plan) -> Iterator[Callable[[list[TaskStatus]], None]]:
    with StudyProgress(plan) as progress:
        yield progress.update


class StudyProgress(Display):
    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan = plan
        self._told: set[tuple[str, int]] | None = None
        self._start: tuple[float, float] | None = None

    def update(self, statuses: list[TaskStatus]) -> None:
        self._tell_endings(statuses)
        finished = sum(len(it.finished) for it in statuses)
        total = finished + sum(it.open_trials + len(it.running) for it in statuses)
        lines: list[Line] = []
        for status in statuses:
            jobs = [(f"trial {it.number}", it.user_attrs.get("pulse")) for it in status.running]
            jobs += [("winner", status.refit_pulse)] * status.refitting
            lines += [_line(f"{name} {status.task.label}".strip(), pulse) for name, pulse in jobs]
        # A refit costs about as much as one fold of a trial.
        refit = 1.25 / self._plan.configs.first["protocol"]["folds"]
        trials_done = sum(done for text, done in lines if text.startswith("trial"))
        refits_done = sum(done for text, done in lines if text.startswith("winner"))
        refits = sum(it.needs_refit + it.refitting for it in statuses)
        left = total - finished - trials_done + refit * (refits - refits_done)
        heading = (
            f"{self._plan.name}: {finished}/{total} trials, {time_left(self._seconds(left, bool(lines)))}"
        )
        done = (finished + trials_done) / max(total, 1)
        if minutes := self._plan.search.total_minutes:
            done = min((time.time() - statuses[0].command.started) / (60 * minutes), 1)
            heading = f"{self._plan.name}: {finished} trials, at most {time_left(60 * minutes * (1 - done))}"
        if lines or self.interactive:
            waiting = [] if lines or not left else [("waiting for a worker", 0.0)]
            self.show([(heading, done), *lines, *waiting])

    def _seconds(self, left: float, working: bool) -> float | None:
        if self._start is None and working:
            self._start = time.monotonic(), left
        if self._start is None or self._start[1] <= left:
            return None
        return (time.monotonic() - self._start[0]) / (self._start[1] - left) * left

    def _tell_endings(self, statuses: list[TaskStatus]) -> None:
        ended = {
            (it.task.id, t.number): (it, t) for it in statuses for t in it.trials if t.state.is_finished()
        }
        if self._told is None:
            search, done = self._plan.search, sum(len(it.finished) for it in statuses)
            tasks = f", {len(statuses)} tasks" * (len(statuses) > 1)
            resumed = f" It carries on after {done} finished trials." * bool(done)
            log.info(
                "Study %s: %s search%s, pruner %s.%s",
                self._plan.name,
                search.sampler,
                tasks,
                search.pruner,
                resumed,
            )
            self._told = set(ended)
        for key in sorted(ended.keys() - self._told):
            status, trial = ended[key]
            attrs = trial.user_attrs
            state = attrs.get("ending") or trial.state.name.lower()
            simulated = " (simulated)" * (status.task.tags[Tag.SIMULATED] == "true")
            objective = objective_name(self._plan.search.objective)
            result = f"{objective} {trial.values[0]:.4f}" if trial.values else attrs["reason"]
            log.info(
                "Trial %d %s%s: %s  %s",
                trial.number,
                state,
                simulated,
                result,
                "ensemble"
                if kind_of(trial) == Kind.ENSEMBLE
                else describe_params(json.loads(attrs["point"])),
            )
        self._told |= ended.keys()


def _line(name: str, pulse: dict[str, Any] | None) -> Line:
    if not pulse or not pulse["position"]:
        return f"{name}: starting", 0
    position = Position(*pulse["position"])
    return f"{name}: {where(position)}", position.done
