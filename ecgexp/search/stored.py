"""Finds what Optuna holds of a study.

A study is its MLflow experiment, whatever that is called now. An experiment's id alone would not do, since
every store gives out the same small numbers, so it is known by its id and the moment that it was made.
"""

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ecgexp.errors import EcgexpError
from ecgexp.search.optuna_db import Storage
from ecgexp.tracking.store import Store

if TYPE_CHECKING:
    from ecgexp.tracking.store import Experiment

NOTE = "ecgexp"
"""The attribute of a task's Optuna study that says what it is."""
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
    notes = task_notes(storage)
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


def task_notes(storage: Storage) -> dict[str, dict[str, Any]]:
    """Return the note of every task, by the name of its Optuna study."""
    studies = storage.optuna.get_all_studies()
    return {study.study_name: study.user_attrs[NOTE] for study in studies if NOTE in study.user_attrs}


def _experiment_of(storage: Storage, store: Store, study: str, note: dict[str, Any]) -> "Experiment | None":
    if (experiment := store.find_experiment(note["experiment"])) is None:
        return None
    if "created" in note:
        return experiment if experiment.creation_time == note["created"] else None
    # Release 0.1.0 noted only the id, but runs' ids are unique.
    trials = storage.optuna.get_all_trials(storage.optuna.get_study_id_from_name(study), deepcopy=False)
    if run_ids := [run_id for trial in trials if (run_id := trial.user_attrs.get("run_id"))]:
        return experiment if any(map(store.find_run, run_ids)) else None
    return experiment if experiment.name == note["name"] else None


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
