"""Where runs and registered models are kept: SQLite and artifacts in a folder, or an MLflow server."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords
from ecgexp.runtime import keep_libraries_quiet
from ecgexp.tracking import local
from ecgexp.tracking.addresses import database_of, require_server, resolve
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.tags import FORMAT, LOOK, USED, Tag

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment as Experiment
    from mlflow.entities import Run as Run

TRACKING, REGISTRY = "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"
_EXPERIMENTS_AT_ONCE = 100  # The most that every kind of server searches in one request.


@dataclass(frozen=True)
class Store:
    uri: str
    """It may hold a password."""
    folder: Path
    """For everything that no server holds."""
    registry_uri: str | None = None
    """Where models are registered, if that is elsewhere."""

    @classmethod
    def locate(cls) -> "Store":
        """Return `./mlruns`, or what MLflow's two variables name, without touching it."""
        uri = resolve(TRACKING, os.environ.get(TRACKING) or "mlruns")
        registry = resolve(REGISTRY, os.environ[REGISTRY]) if os.environ.get(REGISTRY) else uri
        database = database_of(uri)
        folder = database.parent if database else Path("mlruns").resolve()
        return cls(uri, folder, None if registry == uri else registry)

    @classmethod
    def open(cls, create: bool = False) -> "Store":
        """Return the store, ready for use. Only commands that train ask to `create` it."""
        store = cls.locate()
        if store.is_missing and not create:
            raise EcgexpError(
                f"There is no store in {store.folder}. Run `ecgexp train` first, change to the folder that "
                f"holds mlruns/, or set {TRACKING}."
            )
        if create:
            store.require_write_access()
        return store._opened(TRACKING)

    @classmethod
    def open_registry(cls) -> "Store":
        """Return the store for a command that reads the registry, which may be all that is there."""
        store = cls.locate()
        if not store.registry_uri:
            return cls.open()
        if store.registry.is_missing:
            raise EcgexpError(
                f"There is no registry at {store.registry.database}. Correct or unset {REGISTRY}."
            )
        return store.registry._opened(REGISTRY) if store.is_missing else cls.open()

    @property
    def database(self) -> Path | None:
        """The SQLite file, if that is what holds the runs."""
        return database_of(self.uri)

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http:", "https:", "databricks"))

    @property
    def registry(self) -> "Store":
        """The place that holds the registry."""
        if self.registry_uri is None:
            return self
        database = database_of(self.registry_uri)
        return Store(self.registry_uri, database.parent if database else self.folder)

    @cached_property
    def client(self) -> "MlflowClient":
        keep_libraries_quiet()
        from mlflow import MlflowClient

        return MlflowClient(self.uri, self.registry_uri or (self.uri if self.database else None))

    @cached_property
    def registry_client(self) -> "MlflowClient":
        """The client, once the registry is known to be ready too."""
        if self.registry_uri:
            self.registry.make_ready(REGISTRY)
        return self.client

    @cached_property
    def mark(self) -> int | None:
        """What tells this store and its copies from others: when its default experiment was made."""
        from mlflow.exceptions import MlflowException

        try:
            return int(with_retries(lambda: self.client.get_experiment("0")).creation_time or 0)
        except MlflowException:
            return None

    def connect(self) -> None:
        """Point MLflow's own functions, which log and load models, at this store."""
        keep_libraries_quiet()
        import mlflow

        # MLflow also exports these URIs, which would tie later commands in this process to them.
        exported = {name: os.environ.get(name) for name in (TRACKING, REGISTRY)}
        mlflow.set_tracking_uri(self.uri)
        # Unless it was written in a form that only ecgexp reads, MLflow finds the registry by itself.
        rewritten = exported[REGISTRY] and exported[REGISTRY] != self.registry.uri
        mlflow.set_registry_uri(self.registry.uri if rewritten else None)  # type: ignore[arg-type]
        for name, value in exported.items():
            os.environ.pop(name, None)
            os.environ.update({name: value} if value else {})
        # MLflow remembers where a run's files lie by its id alone, which a moved or copied store shares.
        getattr(mlflow.tracking._tracking_service.utils, "_artifact_repos_cache", {}).clear()
        # MLflow's own pauses grow to minutes. `with_retries` notices sooner that a server is back.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")

    def experiment(self, name: str) -> str:
        """Return the id of the experiment that a command is about to add to, creating it if need be."""
        from mlflow.exceptions import MlflowException

        now = str(int(time.time() * 1000))
        found = self.client.get_experiment_by_name(name)
        if found is None:
            location = None if self.is_server else (self.folder / "artifacts").as_uri()
            # The first tag makes the UI open in its model-training view.
            tags = {"mlflow.experimentKind": "custom_model_development", Tag.FORMAT.value: str(FORMAT)}
            try:
                return str(self.client.create_experiment(name, location, tags | {USED: now}))
            except MlflowException as error:
                found = self.client.get_experiment_by_name(name)
                if found is None:
                    raise EcgexpError(
                        f"MLflow does not take {name} as an experiment: {error.message}\n"
                        "Choose another name=."
                    ) from error
        require_writable(found)
        with suppress(MlflowException):  # A server may let this user add runs, and no more.
            self.client.set_experiment_tag(found.experiment_id, USED, now)
        return str(found.experiment_id)

    def experiments(self) -> list["Experiment"]:
        """Return all of them, even deleted ones, the latest first."""
        from mlflow.entities import ViewType

        return list(pages(partial(self.client.search_experiments, ViewType.ALL)))

    def find_experiment(self, experiment: str) -> "Experiment | None":
        """Return the one with this id, even from the bin; None if the store has none."""
        found: Experiment | None = unless_missing(lambda: self.client.get_experiment(experiment))
        return found

    def find_run(self, run_id: str) -> "Run | None":
        """Return the run with this id, even from the bin; None if the store has none."""
        found: Run | None = unless_missing(lambda: self.client.get_run(run_id))
        return found

    def is_deleted(self, run_id: str) -> bool:
        run = self.find_run(run_id)
        return run is None or run.info.lifecycle_stage == "deleted"

    def runs(self, experiment: str | None, tags: dict[Tag, str], deleted: bool = False) -> list["Run"]:
        """Return the runs with these tags, oldest first. Without `experiment`: all, even deleted ones."""
        condition = " AND ".join(f"tags.`{tag}` = '{text}'" for tag, text in tags.items())
        return self.search(experiment, condition, deleted)

    def search(self, experiment: str | None, condition: str, deleted: bool = False) -> list["Run"]:
        """Do as `runs` does, for a condition in MLflow's search syntax."""
        from mlflow.entities import ViewType

        view = ViewType.ACTIVE_ONLY if experiment and not deleted else ViewType.ALL
        ids = [experiment] if experiment else [found.experiment_id for found in self.experiments()]
        order = ["attributes.start_time"]  # So that a run which starts meanwhile shifts no page.
        runs: dict[str, Run] = {}
        for start in range(0, len(ids), _EXPERIMENTS_AT_ONCE):
            some = ids[start : start + _EXPERIMENTS_AT_ONCE]
            search = partial(self.client.search_runs, some, condition, view, order_by=order)
            runs |= {run.info.run_id: run for run in pages(search)}
        return sorted(runs.values(), key=lambda run: run.info.start_time)

    def looks(self, test_set: str) -> int:
        """Count how often a test set has been scored. Deleting a run does not undo its look."""
        noted = {
            key.removeprefix(LOOK)
            for experiment in self.experiments()
            for key, value in experiment.tags.items()
            if key.startswith(LOOK) and value == test_set
        }
        return len(noted | {run.info.run_id for run in self.runs(None, {Tag.TEST_SET: test_set})})

    @property
    def is_missing(self) -> bool:
        return self.database is not None and not self.database.is_file()

    @property
    def is_read_only(self) -> bool:
        places = [self.folder, self.database] if self.database else []
        return any(place.exists() and not os.access(place, os.W_OK) for place in places)

    def require_write_access(self) -> None:
        if self.is_read_only:
            raise EcgexpError(
                f"The store in {self.folder} is read-only. Copy the folder, or set {TRACKING} to another."
            )

    def _opened(self, variable: str) -> "Store":
        store = self
        if self.database and self.is_read_only:
            store = replace(self, uri=local.sqlite_url(local.readable(self.database)))
        else:
            self.make_ready(variable)
        store.connect()
        return store

    def make_ready(self, variable: str) -> None:
        """Say at once what is wrong with the URI from `variable`. MLflow would retry for minutes."""
        if self.database:
            local.prepare(self.database)
        elif self.uri.startswith(("http:", "https:")):
            require_server(self.uri, variable)
        elif variable == TRACKING or not self.is_server:
            self._require_access(variable)

    def _require_access(self, variable: str) -> None:
        keep_libraries_quiet()
        from mlflow.exceptions import MlflowException

        shown = hide_passwords(self.uri)
        try:
            self.client.search_experiments(max_results=1)
        except (MlflowException, ImportError, OSError, ValueError) as error:
            if "out-of-date database schema" in str(error):
                raise EcgexpError(
                    f"The database is from another version of MLflow. Back it up, then run: "
                    f"mlflow db upgrade {shown}"
                ) from error
            cause = hide_passwords(str(error)).strip().partition("\n")[0][:400]
            raise EcgexpError(f"MLflow cannot open {shown}: {cause}\nCorrect or unset {variable}.") from error


def pages(search: Callable[..., Any]) -> Iterator[Any]:
    """Yield all that one of MLflow's `search_` methods finds, of which each call returns only a page."""
    token = None
    while True:
        page = search(max_results=1000, page_token=token)
        yield from page
        token = page.token
        if not token:
            return


def unless_missing(get: Callable[[], Any]) -> Any:
    """Return what one of MLflow's `get_` methods returns, or None if there is no such thing."""
    from mlflow.exceptions import MlflowException

    try:
        return with_retries(get)
    except MlflowException as error:
        if error.error_code in ("RESOURCE_DOES_NOT_EXIST", "NOT_FOUND"):
            return None
        raise


def require_writable(experiment: "Experiment") -> None:
    if experiment.lifecycle_stage == "deleted":
        raise EcgexpError(
            f"The experiment {experiment.name} is in MLflow's bin. Restore it with `mlflow experiments "
            f"restore -x {experiment.experiment_id}`, or choose another name=."
        )
    if int(experiment.tags.get(Tag.FORMAT, FORMAT)) > FORMAT:
        raise EcgexpError(f"{experiment.name} was written by a newer ecgexp. Upgrade ecgexp to add to it.")
