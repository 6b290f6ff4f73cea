"""One display for all of a study's workers."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ecgexp.evaluation.objective import objective_name
from ecgexp.reports.progress import Display, Line, time_left, where
from ecgexp.search.history import Job, Kind, Status, Trial
from ecgexp.search.ledger import TaskStatus
from ecgexp.search.plan import Plan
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
        finished = _finished(statuses)
        total = finished + sum(status.open_trials + len(status.history.running) for status in statuses)
        lines = [_line(job, status.task.label) for status in statuses for job in status.history.jobs]
        # A refit costs about as much as one fold of a trial.
        refit = 1.25 / self._plan.configs.first["protocol"]["folds"]
        trials_done = sum(done for text, done in lines if text.startswith("trial"))
        refits_done = sum(done for text, done in lines if text.startswith("winner"))
        refits = sum(
            status.is_open if self._plan.search.refit else status.history.refitting for status in statuses
        )
        left = total - finished - trials_done + refit * (refits - refits_done)
        remaining = time_left(self._seconds(left, bool(lines)))
        heading = f"{self._plan.name}: {finished}/{total} trials, {remaining}"
        done = (finished + trials_done) / max(total, 1)
        minutes = self._plan.search.total_minutes
        if minutes:
            done = min((time.time() - statuses[0].rules.started) / (60 * minutes), 1)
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
            (status.task.id, trial.number): (status, trial)
            for status in statuses
            for trial in status.history.trials
            if trial.status != Status.RUNNING
        }
        if self._told is None:
            self._tell_start(statuses)
            self._told = set(ended)
        for key in sorted(ended.keys() - self._told):
            status, trial = ended[key]
            simulated = " (simulated)" if status.task.tags[Tag.SIMULATED] == "true" else ""
            objective = objective_name(self._plan.search.objective)
            result = f"{objective} {trial.values[0]:.4f}" if trial.values else trial.reason
            params = status.rules.space.describe(trial.point)
            if trial.kind == Kind.ENSEMBLE:
                params = f"ensemble {status.task.label}".strip()
            log.info("Trial %d %s%s: %s  %s", trial.number, trial.status, simulated, result, params)
        self._told |= ended.keys()

    def _tell_start(self, statuses: list[TaskStatus]) -> None:
        name, search, finished = self._plan.name, self._plan.search, _finished(statuses)
        tasks = f", {len(statuses)} tasks" if len(statuses) > 1 else ""
        resumed = f" It carries on after {finished} finished trials." if finished else ""
        log.info("Study %s: %s search%s, pruner %s.%s", name, search.sampler, tasks, search.pruner, resumed)


def _finished(statuses: list[TaskStatus]) -> int:
    return sum(len(status.history.finished) for status in statuses)


def _line(job: Job, task: str) -> Line:
    name = f"trial {job.number} {task}" if isinstance(job, Trial) else f"winner {task}"
    if not job.heartbeat or not job.heartbeat["position"]:
        return f"{name.strip()}: starting", 0
    position = Position(*job.heartbeat["position"])
    return f"{name.strip()}: {where(position)}", position.done
