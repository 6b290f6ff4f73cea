"""Finds what Optuna holds of a study, and makes what is missing.

A study is its MLflow experiment, whatever that is called now. An experiment's id alone would not do, since
every store gives out the same small numbers, so it is known by its id and the moment that it was made.
"""

import json
import logging
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import optuna

from ecgexp.errors import EcgexpError
from ecgexp.search.definition import implied_values, require_same
from ecgexp.search.older_studies import is_home_by_its_runs
from ecgexp.search.optuna_db import Storage, storage_url
from ecgexp.search.plan import Plan
from ecgexp.search.task_ids import TaskPlan
from ecgexp.search.widening import completed
from ecgexp.tracking.addresses import database_of
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import FORMAT, Role, Tag

if TYPE_CHECKING:
    from ecgexp.tracking.store import Experiment

NOTE = "ecgexp"
"""The attribute of a task's Optuna study that says what it is."""
IMPLIED = "implied"
"""Another, of a study that has been widened: see `widening.formerly_fixed`."""
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredStudy:
    experiment: str
    prefix: str
    """Its Optuna studies are called `<prefix>/<task id>`. They keep that when the experiment is renamed."""
    home: dict[str, Any]
    """The part of each task's note that ties it to the experiment."""
    tasks: list[dict[str, Any]]
    """The notes of the tasks that it has so far."""


def open_study(storage: Storage, store: Store, name: str) -> StoredStudy:
    """Return the study that goes by this name in MLflow, making its experiment if it is new."""
    notes = _task_notes(storage)
    present = store.client.get_experiment_by_name(name)
    number = present.experiment_id if present else None
    homes = {
        study: _experiment_of(storage, store, study, note)
        for study, note in notes.items()
        if note["name"] == name or note["experiment"] == number
    }
    own = [study for study, home in homes.items() if home and home.experiment_id == number]
    if not own:
        namesakes = [(notes[study], home) for study, home in homes.items() if notes[study]["name"] == name]
        _explain_fresh_start(store, name, namesakes)
    experiment = store.client.get_experiment(store.experiment(name))
    prefixes = {study: study.removesuffix(f"/{note['task']}") for study, note in notes.items()}
    if own:
        prefix = prefixes[own[0]]
    else:
        prefix = f"{name}~{experiment.creation_time}" if name in prefixes.values() else name
    home = {"experiment": experiment.experiment_id, "created": experiment.creation_time, "store": store.mark}
    return StoredStudy(experiment.experiment_id, prefix, home, [notes[study] for study in own])


def register_tasks(storage: Storage, store: Store, stored: StoredStudy, plan: Plan) -> None:
    """Make the Optuna studies that are missing, unless the name stands for something else. Needs the lock."""
    for name, note in _task_notes(storage).items():
        if name == f"{stored.prefix}/{note['task']}":
            _require_same_study(plan, note)
    directions = list(plan.search.objectives.values())
    for task in plan.tasks:
        name = f"{stored.prefix}/{task.id}"
        study = optuna.create_study(
            storage=storage.optuna, study_name=name, directions=directions, load_if_exists=True
        )
        if NOTE in study.user_attrs and study.user_attrs[NOTE]["definition"] != plan.definition:
            _widen(study, store, stored.experiment, plan, task)
        facts = {"format": FORMAT, "name": plan.name, "task": task.id, "label": task.label, **stored.home}
        study.set_user_attr(NOTE, facts | {"content": task.content, "definition": plan.definition})
        # A study that started afresh beside its earlier runs would take them for those of its own trials.
        trial_runs = {Tag.ROLE: Role.TRIAL, Tag.TASK: task.id}
        if not study.get_trials(deepcopy=False) and store.runs(stored.experiment, trial_runs):
            raise EcgexpError(
                f"MLflow has trials of the study {plan.name}, but Optuna's database has none. "
                "Set search.storage to the one that it was run with, or choose a new name=."
            )


def delete_tasks(store: Store, experiment: "Experiment") -> int:
    """Delete the Optuna studies of this experiment, and return how many there were."""
    url = storage_url(store)
    database = database_of(url)
    if database and not database.is_file():
        return 0
    storage, own = Storage.first_contact(url, experiment.name), []
    for study, note in _task_notes(storage).items():
        if note["experiment"] == experiment.experiment_id and _experiment_of(storage, store, study, note):
            own.append(storage.optuna.get_study_id_from_name(study))
    for study_id in own:
        storage.atomically(partial(storage.optuna.delete_study, study_id))
    return len(own)


def _widen(study: optuna.Study, store: Store, experiment: str, plan: Plan, task: TaskPlan) -> None:
    """Let the trials so far say which values they had of the keys that were not searched then."""
    notes = study.user_attrs
    implied = implied_values(notes[NOTE]["definition"], plan.definition, plan.configs.dimensions)
    implied |= notes.get(IMPLIED, {})
    if not implied:
        return
    study.set_user_attr(IMPLIED, implied)
    for run in store.runs(experiment, {Tag.TASK: task.id}):
        tags, new = run.data.tags, {Tag.TASK_LABEL.value: task.label}
        if Tag.PARAMS in tags and Tag.MEMBERS not in tags:
            params = completed(json.loads(tags[Tag.PARAMS]) | task.point, plan.dimensions, implied)
            new[Tag.PARAMS] = json.dumps(params)
        if tags.get(Tag.ROLE) != Role.SINGLE and not new.items() <= tags.items():
            RunLog(store, run.info.run_id).write(tags=new)


def _require_same_study(plan: Plan, note: dict[str, Any]) -> None:
    if note["format"] > FORMAT:
        raise EcgexpError(f"The study {plan.name} is from a newer ecgexp. Upgrade ecgexp to resume it.")
    require_same(plan.name, note["definition"], plan.definition, plan.configs.dimensions)
    if any(note["label"] == task.label and note["task"] != task.id for task in plan.tasks):
        raise EcgexpError(
            f"The study {plan.name} was run on other beats, labels or folds: its data or its scheme "
            "has changed. Restore them, or choose a new name=."
        )


def _task_notes(storage: Storage) -> dict[str, dict[str, Any]]:
    """Return the note of every task, by the name of its Optuna study."""
    studies = storage.optuna.get_all_studies()
    return {study.study_name: study.user_attrs[NOTE] for study in studies if NOTE in study.user_attrs}


def _experiment_of(storage: Storage, store: Store, study: str, note: dict[str, Any]) -> "Experiment | None":
    experiment = store.find_experiment(note["experiment"])
    if experiment is None:
        return None
    if "created" in note:
        return experiment if experiment.creation_time == note["created"] else None
    return experiment if is_home_by_its_runs(experiment, note, study, storage.optuna, store) else None


def _explain_fresh_start(
    store: Store, name: str, namesakes: list[tuple[dict[str, Any], "Experiment | None"]]
) -> None:
    """Say what became of the study that had this name. Its trials stay in Optuna's database."""
    if any(home is None and not (store.mark and note.get("store") == store.mark) for note, home in namesakes):
        raise EcgexpError(
            f"The runs of the study {name} are not in this MLflow store. "
            "Set MLFLOW_TRACKING_URI to the one that it was run with, or choose a new name=."
        )
    if not namesakes:
        return
    if renamed := namesakes[-1][1]:
        log.warning(
            "The study %s was renamed in MLflow, so this starts a new one. To resume it, give name=%s.",
            name,
            renamed.name,
        )
    else:
        log.warning("The study %s was deleted for good in MLflow, so this starts a new one.", name)
