"""A task's record in Optuna, which alone says where its trials stand. Stores depend on the names here."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

import optuna
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial, TrialState

from ecgexp.evaluation.winner import oriented
from ecgexp.search.follow_ups import FollowUp, Proposal, Rules, is_default
from ecgexp.search.history import (
    Cost,
    Ending,
    Heartbeat,
    History,
    Job,
    Kind,
    Owner,
    RefitAttempt,
    Status,
    Trial,
)
from ecgexp.search.older_studies import with_later_attributes
from ecgexp.search.optuna_db import Storage
from ecgexp.search.plan import Plan
from ecgexp.search.sampling import next_point
from ecgexp.search.schedule import Explore, RefitWinner, Step, Stop, next_step
from ecgexp.search.space import as_drawn, as_stored, point_key
from ecgexp.search.stored import IMPLIED
from ecgexp.search.task_ids import TaskPlan
from ecgexp.search.widening import completed
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.repeats import read_halves

_STATES = {Status.COMPLETE: TrialState.COMPLETE, Status.PRUNED: TrialState.PRUNED}


@dataclass(frozen=True)
class Command:
    """One `ecgexp train -m`. Moments are in seconds since the epoch."""

    id: str
    plan: Plan
    experiment: str
    prefix: str
    """Of the names of the study's Optuna studies."""
    line: str
    started: float
    deadline: float | None
    workers: int


@dataclass(frozen=True)
class TaskStatus:
    task: TaskPlan
    rules: Rules
    history: History
    step: Step

    @property
    def open_trials(self) -> int:
        return self.step.trials if isinstance(self.step, Explore | FollowUp) else 0

    @property
    def open_jobs(self) -> int:
        """How many jobs workers could take right now."""
        return 1 if isinstance(self.step, RefitWinner) else self.open_trials

    @property
    def is_open(self) -> bool:
        return not isinstance(self.step, Stop)

    @property
    def problem(self) -> str | None:
        return self.step.problem if isinstance(self.step, Stop) else None


class Ledger:
    """`ask`, `tell` and `takes_baselines` need the study's lock: call them through `storage.atomically`."""

    def __init__(self, storage: Storage, command: Command, task: TaskPlan) -> None:
        self.storage, self.command, self.task = storage, command, task
        plan = command.plan
        self.rules = Rules(
            plan.search,
            plan.space(task),
            plan.length_of,
            seed=plan.configs.first["seed"],
            draw=plan.configs.first["protocol"]["draw"],
            tests=bool(plan.configs.first["protocol"]["test"]),
            started=command.started,
            deadline=command.deadline,
            place=plan.tasks.index(task),
            tasks=len(plan.tasks),
            workers=command.workers,
            is_outer_fold=bool(plan.configs.first["protocol"]["outer"]),
        )
        self._optuna = storage.optuna
        self._id = self._optuna.get_study_id_from_name(f"{command.prefix}/{task.id}")
        self._ended: dict[int, Trial] = {}
        self._implied = self.notes().get(IMPLIED, {})

    def history(self) -> History:
        notes, refit = self.notes(), None
        if "refit" in notes:
            refit = RefitAttempt(**notes["refit"] | {"heartbeat": notes.get("refit_pulse")})
        return History(self.command.id, self._trials(), refit, frozenset(notes.get("deleted", [])))

    def status(self) -> TaskStatus:
        history = self.history()
        return TaskStatus(self.task, self.rules, history, next_step(history, self.rules, time.time()))

    def ask(self, owner: Owner) -> Job | None:
        """Begin the task's next job, if it has one now."""
        history = self.history()
        # An outage can hide that an earlier call went through.
        for job in history.jobs:
            if _is_same_worker(job.owner, owner):
                return job
        match next_step(history, self.rules, time.time()):
            case Explore():
                return self._add_trial(Proposal(next_point(history, self.rules)), history, owner)
            case FollowUp(proposals):
                return self._add_trial(proposals[0], history, owner)
            case RefitWinner(winner):
                earlier = history.refit
                deaths = earlier.deaths if earlier and earlier.source == winner.run_id else 0
                refit = RefitAttempt(winner.run_id, owner, deaths=deaths)
                self.set_refit(refit)
                return refit
        return None

    def tell(self, job: Job, ending: Ending) -> None:
        """Record how a job ended, unless another process has taken its worker for dead and done so."""
        if isinstance(job, Trial):
            self._end_trial(job, ending)
            return
        refit = self.history().refit
        if refit and refit.state == Status.RUNNING and refit.owner["token"] == job.owner["token"]:
            refit = replace(refit, state=ending.status, reason=ending.reason, tested=ending.tested)
            if ending.status == Status.DIED:
                refit = replace(refit, state=Status.INTERRUPTED, deaths=refit.deaths + 1)
            self.set_refit(refit)

    def report(self, trial: Trial, step: int, value: float) -> Sequence[Trial]:
        """Record the objective so far, and return all the trials."""
        with suppress(UpdateFinishedTrialError):
            with_retries(lambda: self._optuna.set_trial_intermediate_value(self._id_of(trial), step, value))
        return with_retries(self._trials)

    def beat(self, job: Job, heartbeat: Heartbeat) -> None:
        if isinstance(job, Trial):
            self._optuna.set_trial_user_attr(self._id_of(job), "pulse", heartbeat)
        else:
            self.set_note("refit_pulse", heartbeat)

    def takes_baselines(self, trial: Trial) -> bool:
        """They are the same for all of a task's trials, so the first to come this far scores them."""
        holder = self.notes().get("baselines")
        if holder is not None and self._trials()[holder].status in (Status.RUNNING, *_STATES):
            return bool(holder == trial.number)
        self.set_note("baselines", trial.number)
        return True

    def notes(self) -> dict[str, Any]:
        return self._optuna.get_study_user_attrs(self._id)

    def set_note(self, key: str, value: Any) -> None:
        self._optuna.set_study_user_attr(self._id, key, value)

    def set_refit(self, refit: RefitAttempt) -> None:
        self.set_note("refit", {key: value for key, value in asdict(refit).items() if key != "heartbeat"})

    def mark_stopped(self) -> None:
        """Tell this command's workers to stop, wherever they run. They look at its first task."""
        self.set_note("stopped", [*self.notes().get("stopped", []), self.command.id])

    def is_stopped(self) -> bool:
        return self.command.id in self.notes().get("stopped", [])

    def _add_trial(self, proposal: Proposal, history: History, owner: Owner) -> Trial:
        """One transaction, so that no trial is ever without its point and its owner."""
        point = proposal.point
        dimensions = as_stored(self.command.plan.dimensions, history.distributions)
        params, distributions = as_drawn(dimensions, point)
        attrs = {"point": point_key(point), "owner": owner, "kind": proposal.kind, "stage": proposal.stage}
        attrs["default"] = is_default(proposal, history)
        template = optuna.create_trial(
            state=TrialState.RUNNING,
            params=params,
            distributions=distributions,
            user_attrs=attrs,
        )
        template.datetime_start = datetime.now()
        return self._read(self._optuna.get_trial(self._optuna.create_new_trial(self._id, template)))

    def _end_trial(self, trial: Trial, ending: Ending) -> None:
        attrs: dict[str, Any] = {
            "run_id": ending.run_id,
            "ending": None if ending.status in _STATES else ending.status,
            "reason": ending.reason,
            "cost": ending.cost,
            "needs_minutes": ending.needs_minutes,
        }
        if self.rules.search.keep_default:
            attrs |= {"halves": ending.on_halves, "by_fold": ending.by_fold}
        trial_id, state = self._id_of(trial), _STATES.get(ending.status, TrialState.FAIL)
        with suppress(UpdateFinishedTrialError):
            for key, value in attrs.items():
                if value:
                    self._optuna.set_trial_user_attr(trial_id, key, value)
            self._optuna.set_trial_state_values(trial_id, state, ending.values)

    def _id_of(self, trial: Trial) -> int:
        return self._optuna.get_trial_id_from_study_id_trial_number(self._id, trial.number)

    def _trials(self) -> list[Trial]:
        stored = self._optuna.get_all_trials(self._id, deepcopy=False)
        trials = [self._ended.get(trial.number) or self._read(trial) for trial in stored]
        self._ended = {trial.number: trial for trial in trials if trial.status != Status.RUNNING}
        return trials

    def _read(self, stored: FrozenTrial) -> Trial:
        attrs, failed = with_later_attributes(stored), stored.state == TrialState.FAIL
        direction = self.rules.search.direction
        # The task may have gone by other values when the trial ran, such as the path of moved data.
        point = json.loads(attrs["point"]) | self.task.point
        if attrs["kind"] != Kind.ENSEMBLE:
            point = completed(point, self.command.plan.dimensions, self._implied)
        return Trial(
            stored.number,
            point,
            attrs["owner"],
            Status(attrs.get("ending", Status.INTERRUPTED) if failed else stored.state.name.lower()),
            Kind(attrs["kind"]),
            attrs["stage"],
            values=stored.values,
            score=oriented(stored.values[0], direction) if stored.values else 0,
            cost=Cost(*attrs["cost"]),
            run_id=attrs.get("run_id") or "",
            reason=attrs.get("reason", ""),
            needs_minutes=attrs.get("needs_minutes", 0),
            heartbeat=attrs.get("pulse"),
            reported=stored.intermediate_values,
            distributions=stored.distributions,
            pools_seeds=attrs["pools_seeds"],
            is_default=attrs["default"],
            keeps_default=self.rules.search.keep_default,
            on_halves=oriented(read_halves(attrs["halves"]), direction) if "halves" in attrs else None,
            by_fold=[oriented(value, direction) for value in attrs.get("by_fold", ())],
        )


def _is_same_worker(one: Owner, other: Owner) -> bool:
    """A job that Slurm queues again keeps its token."""
    workers = {(owner["token"], owner["worker"]["host"], owner["worker"]["pid"]) for owner in (one, other)}
    return len(workers) == 1
