"""Deletes one experiment for good. `mlflow gc` would also empty the bin of every other experiment."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlparse
from urllib.request import url2pathname

from sqlalchemy import Connection, NullPool, create_engine, text
from sqlalchemy.exc import OperationalError

from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import LOOK, Tag

if TYPE_CHECKING:
    from ecgexp.tracking.store import Experiment

_LOOKS = "Looks at test sets"
_OWN = "experiment_id = :experiment"
_RUNS = f"SELECT run_uuid FROM runs WHERE {_OWN}"
_MODELS = f"SELECT model_id FROM logged_models WHERE {_OWN}"
_INPUTS = f"source_id IN ({_RUNS}) OR destination_id IN ({_RUNS})"
# In the order in which they can go. Other tables follow their experiment by themselves.
_ROWS = {
    "input_tags": f"input_uuid IN (SELECT input_uuid FROM inputs WHERE {_INPUTS})",
    "inputs": _INPUTS,
    **dict.fromkeys(
        ["logged_model_metrics", "logged_model_params", "logged_model_tags"], f"model_id IN ({_MODELS})"
    ),
    **dict.fromkeys(["metrics", "latest_metrics", "params", "tags"], f"run_uuid IN ({_RUNS})"),
    **dict.fromkeys(["logged_models", "runs", "datasets", "experiment_tags", "experiments"], _OWN),
}


def local_folders(store: Store, experiment: str) -> list[Path]:
    """Return the folders on this machine that hold its runs' files, its models and its checkpoints."""
    folders = list((store.folder / "checkpoints").glob(f"{experiment}-*"))
    for owner, uri in _locations(store, experiment):
        if urlparse(uri).scheme in ("file", ""):
            folder = Path(url2pathname(urlparse(uri).path)).parent
            # Whatever a database says, a folder that MLflow did not name after its owner is not the study's.
            folders += [folder] if folder.name == owner else []
    return folders


def keep_looks(store: Store, experiment: "Experiment") -> None:
    """Note its looks at test sets in MLflow's default experiment, where they go on counting."""
    looks = {key: value for key, value in experiment.tags.items() if key.startswith(LOOK)}
    for run in store.search(experiment.experiment_id, f"tags.`{Tag.TEST_SET}` != ''", deleted=True):
        looks[LOOK + run.info.run_id] = run.data.tags[Tag.TEST_SET]
    if not looks:
        return
    keeper = store.find_experiment("0")
    if keeper is None or keeper.lifecycle_stage == "deleted" or experiment.experiment_id == "0":
        keeper = store.client.get_experiment_by_name(_LOOKS)
    number = keeper.experiment_id if keeper else store.client.create_experiment(_LOOKS)
    for key, test_set in looks.items():
        store.client.set_experiment_tag(number, key, test_set)


def erase(store: Store, experiment: "Experiment") -> None:
    """Files go first, so that an interrupted deletion can be run again. A server has only its bin."""
    number = experiment.experiment_id
    if store.is_server:
        if experiment.lifecycle_stage != "deleted":
            # An experiment in the bin keeps its name from being used again.
            store.client.rename_experiment(number, f"{experiment.name} (deleted, {number})")
            store.client.delete_experiment(number)
        return
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    for folder in local_folders(store, number):
        with suppress(FileNotFoundError):
            shutil.rmtree(folder)
    for _, uri in _locations(store, number):
        if urlparse(uri).scheme not in ("file", ""):
            get_artifact_repository(uri).delete_artifacts()
    with _connected(store) as connection:
        if store.database:
            connection.execute(text("PRAGMA foreign_keys = ON"))
        for table, condition in _ROWS.items():
            connection.execute(text(f"DELETE FROM {table} WHERE {condition}"), {"experiment": int(number)})
        connection.commit()
        if store.database:
            with suppress(OperationalError):  # While others use the file, it keeps its size.
                connection.execute(text("VACUUM"))


def _locations(store: Store, experiment: str) -> list[tuple[str, str]]:
    """Return the id of each run and logged model, even in the bin, and the URI of its files."""
    query = (
        f"SELECT run_uuid, artifact_uri FROM runs WHERE {_OWN} "
        f"UNION ALL SELECT model_id, artifact_location FROM logged_models WHERE {_OWN}"
    )
    with _connected(store) as connection:
        return [(row[0], row[1]) for row in connection.execute(text(query), {"experiment": int(experiment)})]


@contextmanager
def _connected(store: Store) -> Iterator[Connection]:
    options = {"timeout": 60} if store.database else {}
    with create_engine(store.uri, poolclass=NullPool, connect_args=options).connect() as connection:
        yield connection
