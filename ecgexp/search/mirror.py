"""Keeps MLflow's UI up to date with a running study: a run for each task, and the saved views."""

import json
import time
from contextlib import suppress

from ecgexp.search.ledger import Ledger
from ecgexp.search.status import TaskStatus
from ecgexp.tracking.presentation import present
from ecgexp.tracking.run_log import RunDeletedError, RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, State, Tag
from ecgexp.tracking.task_runs import find_task_run, start_task_run

_PAUSE_S = 20
_SHARE = 0.02
"""Of the command's time, at most. An update reads every run of the study."""


class Mirror:
    def __init__(self, ledger: Ledger, store: Store, experiment: str) -> None:
        self._ledger, self._store, self._experiment = ledger, store, experiment
        self._shown, self._due = 0, 0.0

    def open(self, statuses: list[TaskStatus]) -> None:
        """Tell the workers which run to nest their trials under. Call it under the study's lock."""
        command = self._ledger.command
        self._shown = sum(len(status.finished) for status in statuses)
        for status in statuses:
            task = status.task
            if not status.is_open:
                continue
            if found := find_task_run(self._store, self._experiment, task.id):
                run = RunLog(self._store, found.id)
                run.reopen()
            else:
                objectives = json.dumps(command.plan.search.objectives)
                own: dict[str, str] = {
                    Tag.TASK: task.id,
                    Tag.TASK_LABEL: task.label,
                    Tag.OBJECTIVES: objectives,
                }
                run = start_task_run(
                    self._store, self._experiment, {**task.tags, **own, Tag.COMMAND: command.line}
                )
            self._ledger.set_note(task, "run", run.id)

    def follow(self, statuses: list[TaskStatus]) -> None:
        """Show the trials that have finished since the last time, now and then."""
        finished, started = sum(len(status.finished) for status in statuses), time.monotonic()
        if finished != self._shown and started >= self._due:
            self.update()
            self._shown = finished
            self._due = time.monotonic() + max(_PAUSE_S, (time.monotonic() - started) / _SHARE)

    def update(self) -> None:
        present(self._store, self._experiment)

    def close(self, statuses: list[TaskStatus]) -> None:
        """End the runs of the tasks that no other command is working on."""
        idle = {status.task.id: status for status in statuses if not (status.running or status.refitting)}
        for run in self._store.runs(self._experiment, {Tag.ROLE: Role.TASK, Tag.STATE: State.RUNNING}):
            if (status := idle.get(run.data.tags[Tag.TASK])) is None:
                continue
            if status.is_open:
                state, reason = State.KILLED, "Interrupted. Run the same command to carry on."
            else:
                state, reason = State.FAILED if status.problem else State.COMPLETE, status.problem or ""
            with suppress(RunDeletedError):
                RunLog(self._store, run.info.run_id).close(state, reason)
