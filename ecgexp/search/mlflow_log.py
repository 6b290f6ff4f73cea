"""MLflow is a study's log: its runs are closed as Optuna says, and never the other way round."""

import json
from contextlib import suppress
from itertools import islice
from typing import Any

from ecgexp.search.history import History, Status
from ecgexp.search.ledger import Command, Ledger, TaskStatus
from ecgexp.search.task_ids import TaskPlan
from ecgexp.tracking.run_log import RunDeletedError, RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import PLAN, Role, State, Tag
from ecgexp.tracking.task_runs import find_task_run, start_task_run

INTERRUPTED = "Interrupted; it is tried again when the study goes on."
_MOST_PLANNED = 10_000
_STATES: dict[str, State] = {
    Status.COMPLETE: State.COMPLETE,
    Status.PRUNED: State.PRUNED,
    Status.FAILED: State.FAILED,
}


def task_tags(command: Command, task: TaskPlan) -> dict[str, str]:
    """Return the tags that a task's run and its trials share."""
    return {
        Tag.TASK: task.id,
        Tag.TASK_LABEL: task.label,
        Tag.OBJECTIVES: json.dumps(command.plan.search.objectives),
        Tag.COMMAND: command.line,
    }


def close_runs(ledger: Ledger, store: Store) -> None:
    """Close the open runs of jobs that have ended. It needs the study's lock, and is safe to repeat."""
    history = ledger.history()
    still_open = f"attributes.status = 'RUNNING' AND tags.`{Tag.TASK}` = '{ledger.task.id}'"
    for run in store.search(ledger.command.experiment, still_open):
        if ending := _ending(history, run.info.run_id, run.data.tags):
            with suppress(RunDeletedError):
                RunLog(store, run.info.run_id).close(*ending)


def _ending(history: History, run_id: str, tags: dict[str, str]) -> tuple[State, str] | None:
    role, refit = tags.get(Tag.ROLE), history.refit
    if role == Role.TRIAL:
        for trial in history.trials:
            if str(trial.number) == tags[Tag.TRIAL] and trial.status == Status.RUNNING:
                return None
            if trial.run_id == run_id:
                return _STATES.get(trial.status, State.KILLED), trial.reason
    elif role != Role.FINAL or history.refitting:
        return None
    elif tags[Tag.STATE] in _STATES:  # A refit closes its own run, and was killed half-way through that.
        return State(tags[Tag.STATE]), ""
    elif refit and refit.reason and refit.source == tags.get(Tag.SOURCE_RUN):
        return _STATES.get(refit.state, State.KILLED), refit.reason
    # No job knows of it: an outage hid that it was made, or it was in the bin when its job ended.
    return State.KILLED, INTERRUPTED


def open_task_run(ledger: Ledger, store: Store) -> None:
    """Tell the workers which run to nest their trials under. It needs the study's lock."""
    command, task = ledger.command, ledger.task
    if found := find_task_run(store, command.experiment, task.id):
        run = RunLog(store, found.id)
        run.reopen()
    else:
        run = start_task_run(store, command.experiment, task.tags | task_tags(command, task))
    run.attach({PLAN: json.dumps(_planned(ledger)).encode()})
    ledger.set_note("run", run.id)


def _planned(ledger: Ledger) -> dict[str, Any]:
    """A report reads MLflow alone, and has to say what an interrupted study lacks."""
    search, space, points = ledger.rules.search, ledger.rules.space, None
    if search.sampler == "grid":
        points = list(islice(space.untried(()), search.trials or _MOST_PLANNED + 1))
    is_listed = points is not None and len(points) <= _MOST_PLANNED
    return {"trials": search.trials, "points": points if is_listed else None, "fixed": list(space.fixed)}


def close_task_runs(statuses: list[TaskStatus], store: Store, experiment: str) -> None:
    """End the runs of the tasks that no other command is working on."""
    idle = {status.task.id: status for status in statuses if not status.history.jobs}
    for run in store.runs(experiment, {Tag.ROLE: Role.TASK, Tag.STATE: State.RUNNING}):
        status = idle.get(run.data.tags[Tag.TASK])
        if status is None:
            continue
        if status.is_open:
            state, reason = State.KILLED, "Interrupted. Run the same command to carry on."
        else:
            state, reason = State.FAILED if status.problem else State.COMPLETE, status.problem or ""
        with suppress(RunDeletedError):
            RunLog(store, run.info.run_id).close(state, reason)
