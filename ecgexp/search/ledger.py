"""A study's record in Optuna: one Optuna study per task, changed only under the study's lock."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypedDict, TypeVar

import optuna
from optuna.trial import FrozenTrial, TrialState

from ecgexp.errors import EcgexpError
from ecgexp.search.definition import require_same
from ecgexp.search.leaders import Proposal
from ecgexp.search.optuna_db import Storage
from ecgexp.search.optuna_private import storage_id
from ecgexp.search.plan import TaskPlan
from ecgexp.search.sampling import sample
from ecgexp.search.space import Point, as_stored, point_key
from ecgexp.search.starts import in_range
from ecgexp.search.status import Command, TaskStatus
from ecgexp.search.stored import NOTE, task_notes
from ecgexp.search.workers.processes import Process
from ecgexp.tracking.outages import patiently
from ecgexp.tracking.tags import FORMAT

T = TypeVar("T")


class Owner(TypedDict):
    """Who works on a trial or a refit."""

    token: str
    command: str
    worker: Process
    supervisor: Process
    since: float


@dataclass(frozen=True)
class Job:
    task: TaskPlan
    trial: FrozenTrial | None = None
    """None for the refit of the task's winner."""
    source_run: str = ""


class Ledger:
    def __init__(self, storage: Storage, command: Command) -> None:
        self._storage, self._optuna, self.command = storage, storage.optuna, command
        self._ids: dict[str, int] = {}

    def atomically(self, change: Callable[[], T]) -> T:
        def locked() -> T:
            with self._storage.locked():
                return change()

        return patiently(locked)

    def register(self, home: Mapping[str, Any]) -> None:
        """Create the Optuna studies that are missing, unless the name stands for something else."""
        plan = self.command.plan
        for name, stored in task_notes(self._storage).items():
            if name != f"{self.command.prefix}/{stored['task']}":
                continue
            if stored["format"] > FORMAT:
                raise EcgexpError(
                    f"The study {plan.name} is from a newer ecgexp. Upgrade ecgexp to resume it."
                )
            require_same(plan.name, stored["definition"], plan.definition)
            if any(stored["label"] == it.label and stored["task"] != it.id for it in plan.tasks):
                raise EcgexpError(
                    f"The study {plan.name} was run on other beats, labels or folds: its data or its scheme "
                    "has changed. Restore them, or choose a new name=."
                )
        for task in plan.tasks:
            study = optuna.create_study(
                storage=self._optuna,
                study_name=self._name(task),
                directions=list(plan.search.objectives.values()),
                load_if_exists=True,
            )
            facts = {"name": plan.name, "task": task.id, "label": task.label, **home}
            identity = {"content": task.content, "definition": plan.definition}
            study.set_user_attr(NOTE, {"format": FORMAT, **facts, **identity})

    def status(self, task: TaskPlan) -> TaskStatus:
        notes = self._optuna.get_study_user_attrs(self._id(task))
        refit, pulse, deleted = notes.get("refit", {}), notes.get("refit_pulse"), notes.get("deleted", [])
        return TaskStatus(self.command, task, self.trials(task), refit, pulse, frozenset(deleted))

    def trials(self, task: TaskPlan) -> list[FrozenTrial]:
        return self._optuna.get_all_trials(self._id(task), deepcopy=False)

    def claim(self, owner: Owner) -> Job | None:
        """Take the next job. Call it through `atomically`."""
        for task in self.command.plan.tasks:
            status = self.status(task)
            # An outage can hide that an earlier call went through.
            for trial in status.running:
                if _same(trial.user_attrs["owner"], owner):
                    return Job(task, trial)
            if status.refitting and _same(status.refit["owner"], owner):
                return Job(task, source_run=status.refit["source"])
            if status.agenda.follow_ups:
                return Job(task, self._add_trial(task, status.agenda.follow_ups[0], owner))
            if status.agenda.new and (point := self._next_point(status)) is not None:
                return Job(task, self._add_trial(task, Proposal(point), owner))
            if status.open_jobs and not status.open_trials and status.winner:
                source = status.winner.user_attrs["run_id"]
                deaths = status.refit.get("deaths", 0) if status.refit.get("source") == source else 0
                self.set_note(
                    task, "refit", {"state": "running", "source": source, "owner": owner, "deaths": deaths}
                )
                return Job(task, source_run=source)
        return None

    def holds(self, trial: FrozenTrial) -> bool:
        """False once the trial has ended, which another process may have seen to."""
        return not self._optuna.get_trial(storage_id(trial)).state.is_finished()

    def annotate(self, trial: FrozenTrial, attrs: Mapping[str, Any]) -> None:
        for key, value in attrs.items():
            self._optuna.set_trial_user_attr(storage_id(trial), key, value)

    def report(self, trial: FrozenTrial, step: int, value: float) -> None:
        self._optuna.set_trial_intermediate_value(storage_id(trial), step, value)

    def end(self, trial: FrozenTrial, state: TrialState, values: list[float] | None, **attrs: Any) -> None:
        self.annotate(trial, attrs)
        self._optuna.set_trial_state_values(storage_id(trial), state, values)

    def note(self, task: TaskPlan, key: str) -> Any:
        return self._optuna.get_study_user_attrs(self._id(task)).get(key)

    def set_note(self, task: TaskPlan, key: str, value: Any) -> None:
        self._optuna.set_study_user_attr(self._id(task), key, value)

    def mark_stopped(self) -> None:
        """Tell this command's workers to stop, wherever they run."""
        task = self.command.plan.tasks[0]
        self.set_note(task, "stopped", [*(self.note(task, "stopped") or []), self.command.id])

    def is_stopped(self) -> bool:
        return self.command.id in (self.note(self.command.plan.tasks[0], "stopped") or [])

    def _next_point(self, status: TaskStatus) -> Point | None:
        plan = self.command.plan
        if status.retries:
            return status.retries[0]
        for start in plan.space(status.task).starts:
            if point_key(start) not in status.taken:
                return start
        if plan.search.sampler != "grid":
            if (point := sample(plan, status.task, status.trials, status.taken)) is not None:
                return point
            if not plan.is_finite(status.task):
                raise EcgexpError(
                    "The search space has no new points left. Widen it, or lower search.trials."
                )
        return next(iter(status.untried(1)), None)

    def _add_trial(self, task: TaskPlan, proposal: Proposal, owner: Owner) -> FrozenTrial:
        """One transaction, so that no trial is ever without its point and its owner."""
        point, dimensions = proposal.point, as_stored(self.command.plan.dimensions, self.trials(task))
        drawn = [
            it for it in dimensions if it.key in point and it.applies(point) and in_range(it, point[it.key])
        ]
        template = optuna.create_trial(
            state=TrialState.RUNNING,
            params={it.name: it.to_optuna(point[it.key]) for it in drawn},
            distributions={it.name: it.distribution for it in drawn},
            user_attrs={
                "point": point_key(point),
                "owner": owner,
                "kind": proposal.kind,
                "stage": proposal.stage,
            },
        )
        template.datetime_start = datetime.now()
        return self._optuna.get_trial(self._optuna.create_new_trial(self._id(task), template))

    def _name(self, task: TaskPlan) -> str:
        return f"{self.command.prefix}/{task.id}"

    def _id(self, task: TaskPlan) -> int:
        if task.id not in self._ids:
            self._ids[task.id] = self._optuna.get_study_id_from_name(self._name(task))
        return self._ids[task.id]


def _same(one: Owner, other: Owner) -> bool:
    """A job that Slurm queues again keeps its token."""
    processes = {(it["token"], it["worker"]["host"], it["worker"]["pid"]) for it in (one, other)}
    return len(processes) == 1
