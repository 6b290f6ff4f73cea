"""Brings Optuna into line with MLflow when a job ends, whether its worker saw to that or died.

MLflow's state tag is the commit point: a worker writes it first, and Optuna is then told what it says.
"""

from typing import Any

from optuna.trial import FrozenTrial, TrialState

from ecgexp.errors import EcgexpError
from ecgexp.search.ledger import Ledger
from ecgexp.search.plan import TaskPlan
from ecgexp.search.status import ATTEMPTS, DIED, FAILED, INTERRUPTED, TaskStatus
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import refits_of
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, State, Tag

_INTERRUPTED = "Interrupted; it is tried again when the study goes on."


def settle_trial(
    ledger: Ledger, store: Store, experiment: str, task: TaskPlan, trial: FrozenTrial, death: str | None
) -> None:
    """End a trial that nobody works on any more. `death` says how its worker died, if it alone did."""
    if not ledger.holds(trial):
        return
    runs = store.runs(experiment, {Tag.ROLE: Role.TRIAL, Tag.TASK: task.id, Tag.TRIAL: str(trial.number)})
    ended = [it for it in runs if it.data.tags[Tag.STATE] in (State.COMPLETE, State.PRUNED, State.FAILED)]
    last_death = death and ledger.status(task).deaths(trial.user_attrs["point"]) + 1 >= ATTEMPTS
    state, reason = _cut_short(death, bool(last_death) and not ended)
    for run in runs:
        if run.info.status == "RUNNING":
            tags = run.data.tags
            log = RunLog(store, run.info.run_id)
            if run in ended:
                log.close(State(tags[Tag.STATE]))
            else:
                log.close(state, reason)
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
        ledger.end(trial, TrialState.FAIL, None, run_id=run_id, ending=FAILED, reason=reason)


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
        complete = run.data.tags[Tag.STATE] == State.COMPLETE
        if run.data.tags[Tag.ROLE] != Role.FINAL:
            continue
        if complete and (Tag.TEST_SET in run.data.tags or not ledger.command.plan.tests):
            outcome = {"state": "complete", "tested": Tag.TEST_SET in run.data.tags}
        if run.info.status == "RUNNING":
            RunLog(store, run.info.run_id).close(*((State.COMPLETE, "") if complete else (state, reason)))
    ledger.set_note(task, "refit", refit | outcome)


def close_strays(store: Store, experiment: str, status: TaskStatus) -> None:
    """Close runs that no trial knows of: an outage hid that they were made, or their worker was given up."""
    tags = {Tag.ROLE: Role.TRIAL.value, Tag.TASK: status.task.id, Tag.STATE: State.RUNNING.value}
    running = {str(it.number) for it in status.running}
    for run in store.runs(experiment, tags):
        if run.data.tags[Tag.TRIAL] not in running:
            RunLog(store, run.info.run_id).close(State.KILLED, _INTERRUPTED)


def require_same_trials(ledger: Ledger, store: Store, experiment: str, task: TaskPlan) -> None:
    """A study that started afresh beside its earlier runs would take them for those of its own trials."""
    if not ledger.trials(task) and store.runs(experiment, {Tag.ROLE: Role.TRIAL, Tag.TASK: task.id}):
        raise EcgexpError(
            f"MLflow has trials of the study {ledger.command.plan.name}, but Optuna's database has none. "
            "Set search.storage to the one that it was run with, or choose a new name=."
        )


def _cut_short(death: str | None, for_good: bool) -> tuple[State, str]:
    if for_good:
        remedy = "It may need more memory or time."
        return State.FAILED, f"Its worker died {ATTEMPTS} times, last {death}. {remedy}"
    return State.KILLED, f"Its worker died {death}; it is tried again." if death else _INTERRUPTED
