"""Brings Optuna into line with MLflow when a job ends, whether its worker saw to that or died.

MLflow's state tag is the commit point: a worker writes it first, and Optuna is then told what it says.
"""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from optuna.trial import FrozenTrial, TrialState

from ecgexp.errors import EcgexpError
from ecgexp.search.ledger import Ledger
from ecgexp.search.plan import TaskPlan
from ecgexp.search.status import ATTEMPTS, DIED, FAILED, INTERRUPTED, STOPPED, TaskStatus
from ecgexp.tracking.run_log import RunDeletedError, RunLog
from ecgexp.tracking.runs import read_runs, refits_of, usable_refit
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, State, Tag

if TYPE_CHECKING:
    from ecgexp.tracking.store import Run

_INTERRUPTED = "Interrupted; it is tried again when the study goes on."
_DELETED = "Its run was deleted in MLflow while it ran; it is tried again."
_ENDINGS = (State.COMPLETE, State.PRUNED, State.FAILED)


def settle_trial(
    ledger: Ledger,
    store: Store,
    experiment: str,
    task: TaskPlan,
    trial: FrozenTrial,
    death: str | None,
    deleted: bool = False,
) -> None:
    """End a trial that nobody works on any more. `death` says how its worker died, if it alone did."""
    if not ledger.holds(trial):
        return
    wanted = {Tag.ROLE: Role.TRIAL, Tag.TASK: task.id, Tag.TRIAL: str(trial.number)}
    runs = store.runs(experiment, wanted, deleted=True)
    ended = [it for it in runs if it.data.tags[Tag.STATE] in _ENDINGS]
    last_death = death and ledger.status(task).deaths(trial.user_attrs["point"]) + 1 >= ATTEMPTS
    state, reason = (State.KILLED, _DELETED) if deleted else _cut_short(death, bool(last_death) and not ended)
    for run in runs:
        _close(store, run, state, reason)
    if ended:
        tags = ended[0].data.tags
        state, reason = State(tags[Tag.STATE]), tags.get(Tag.REASON, "")
    run_id = (ended or runs)[0].info.run_id if runs else None
    if state == State.KILLED:
        ledger.end(
            trial, TrialState.FAIL, None, run_id=run_id, ending=DIED if death else INTERRUPTED, reason=reason
        )
    else:
        record(ledger, trial, run_id, state, reason, ended[0].data.metrics if ended else {})


def record(
    ledger: Ledger,
    trial: FrozenTrial,
    run_id: str | None,
    state: State,
    reason: str,
    metrics: dict[str, float],
) -> None:
    if state == State.COMPLETE:
        values = [metrics[key] for key in ledger.command.plan.search.objectives]
        ledger.end(trial, TrialState.COMPLETE, values, run_id=run_id)
    elif state == State.PRUNED:
        ledger.end(trial, TrialState.PRUNED, None, run_id=run_id, reason=reason)
    else:
        ending = STOPPED if state == State.KILLED else FAILED
        ledger.end(trial, TrialState.FAIL, None, run_id=run_id, ending=ending, reason=reason)


def settle_refit(
    ledger: Ledger,
    store: Store,
    experiment: str,
    task: TaskPlan,
    token: str,
    death: str | None,
    failure: str | None = None,
) -> None:
    refit: dict[str, Any] = ledger.note(task, "refit")
    if refit["state"] != "running" or refit["owner"]["token"] != token:
        return
    deaths = refit["deaths"] + bool(death)
    state, reason = (State.FAILED, failure) if failure else _cut_short(death, deaths >= ATTEMPTS)
    outcome = {"state": FAILED if state == State.FAILED else INTERRUPTED, "reason": reason, "deaths": deaths}
    for run in refits_of(store, experiment, refit["source"]):
        if run.data.tags[Tag.ROLE] == Role.FINAL:
            _close(store, run, state, reason)
    final = usable_refit(store, experiment, refit["source"], ledger.command.plan.tests)
    if final and final.role == Role.FINAL:
        outcome = {"state": "complete", "tested": Tag.TEST_SET in final.tags}
    ledger.set_note(task, "refit", refit | outcome)


def note_deletions(ledger: Ledger, store: Store, experiment: str) -> None:
    """Pass over trials and refits that a user has deleted, and take up again those that have been restored.

    A deleted trial still counts towards the budget. Run again, a deleted winner would only win again.
    """
    present = {run.id for run in read_runs(store, experiment)}
    for status in map(ledger.status, ledger.command.plan.tasks):
        deleted = {trial.user_attrs["run_id"] for trial in status.having(TrialState.COMPLETE)} - present
        if deleted != status.deleted:
            ledger.set_note(status.task, "deleted", sorted(deleted))
        refit = status.refit
        if refit.get("state") != "complete":
            continue
        if not usable_refit(store, experiment, refit["source"], refit["tested"]):
            ledger.set_note(status.task, "refit", refit | {"state": INTERRUPTED, "deaths": 0})


def close_strays(store: Store, experiment: str, status: TaskStatus) -> None:
    """Close runs that no job knows of.

    An outage hid that they were made, their worker was given up, or they were in the bin when it ended.
    """
    running = {str(it.number) for it in status.running}
    for run in store.search(
        experiment, f"attributes.status = 'RUNNING' AND tags.`{Tag.TASK}` = '{status.task.id}'"
    ):
        role = run.data.tags.get(Tag.ROLE)
        is_stray_trial = role == Role.TRIAL and run.data.tags[Tag.TRIAL] not in running
        if is_stray_trial or (role == Role.FINAL and not status.refitting):
            _close(store, run, State.KILLED, _INTERRUPTED)


def require_same_trials(ledger: Ledger, store: Store, experiment: str, task: TaskPlan) -> None:
    """A study that started afresh beside its earlier runs would take them for those of its own trials."""
    if not ledger.trials(task) and store.runs(experiment, {Tag.ROLE: Role.TRIAL, Tag.TASK: task.id}):
        raise EcgexpError(
            f"MLflow has trials of the study {ledger.command.plan.name}, but Optuna's database has none. "
            "Set search.storage to the one that it was run with, or choose a new name=."
        )


def _close(store: Store, run: "Run", state: State, reason: str) -> None:
    """Close a run that is still open: as its state tag says, if that has been written."""
    if run.info.status != "RUNNING":
        return
    if (written := run.data.tags[Tag.STATE]) in _ENDINGS:
        state, reason = State(written), ""
    with suppress(RunDeletedError):
        RunLog(store, run.info.run_id).close(state, reason)


def _cut_short(death: str | None, for_good: bool) -> tuple[State, str]:
    if for_good:
        remedy = "It may need more memory or time."
        return State.FAILED, f"Its worker died {ATTEMPTS} times, last {death}. {remedy}"
    return State.KILLED, f"Its worker died {death}; it is tried again." if death else _INTERRUPTED
