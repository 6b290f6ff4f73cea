"""Where runs are kept: SQLite and artifacts in a folder, or an MLflow server."""

import json
import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlparse
from urllib.request import url2pathname

from filelock import FileLock
from sqlalchemy import URL, make_url

from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords
from ecgexp.runtime import keep_libraries_quiet
from ecgexp.tracking.tags import FORMAT, Tag
from ecgexp.writing import replacing

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_STAMP = "store.json"
# MLflow stores artifact locations as absolute paths, in these columns.
_LOCATIONS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "logged_models": ["artifact_location"],
    "model_versions": ["storage_location", "source"],
}


@dataclass(frozen=True)
class Store:
    uri: str
    """It may hold a password."""
    folder: Path
    """For everything that no server holds."""

    @classmethod
    def locate(cls) -> "Store":
        """Return `./mlruns`, or what `MLFLOW_TRACKING_URI` names, without touching it."""
        uri = os.environ.get("MLFLOW_TRACKING_URI") or "mlruns"
        parts = urlparse(uri)
        if parts.scheme == "sqlite":
            database = Path(make_url(uri).database or "mlflow.db").resolve()
        elif parts.scheme == "file" or len(parts.scheme) < 2:
            folder = url2pathname(parts.path) if parts.scheme == "file" else uri
            database = Path(folder).expanduser().resolve() / "mlflow.db"
        else:
            return cls(uri, Path("mlruns").resolve())
        return cls(sqlite_url(database), database.parent)

    @classmethod
    def open(cls, create: bool = False) -> "Store":
        """Return the store, ready for use. Only commands that train ask to `create` it."""
        store = cls.locate()
        if store.database is None:
            store._require_server()
        elif not create and not store.database.is_file():
            raise EcgexpError(
                f"There is no store in {store.folder}. Run `ecgexp train` first, change to the folder that "
                "holds mlruns/, or set MLFLOW_TRACKING_URI."
            )
        else:
            store._prepare(store.database)
        store.connect()
        return store

    @property
    def database(self) -> Path | None:
        """The SQLite file, if that is what holds the runs."""
        return Path(make_url(self.uri).database or "") if self.uri.startswith("sqlite:") else None

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http:", "https:"))

    @cached_property
    def client(self) -> "MlflowClient":
        keep_libraries_quiet()
        from mlflow import MlflowClient

        return MlflowClient(self.uri, self.uri)

    def connect(self) -> None:
        """Point MLflow's own functions, which log and load models, at this store."""
        keep_libraries_quiet()
        import mlflow

        # MLflow's own pauses grow to minutes. `patiently` notices sooner that a server is back.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
        # `set_tracking_uri` also exports the URI, which would tie later commands in this process to it.
        exported = os.environ.get("MLFLOW_TRACKING_URI")
        mlflow.set_tracking_uri(self.uri)
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        os.environ.update({"MLFLOW_TRACKING_URI": exported} if exported else {})

    def experiment(self, name: str) -> str:
        """Return the id of the study's experiment, creating it if need be."""
        from mlflow.exceptions import MlflowException

        if (found := self.client.get_experiment_by_name(name)) is None:
            location = None if self.is_server else (self.folder / "artifacts").as_uri()
            # The first tag makes the UI open in its model-training view.
            tags = {"mlflow.experimentKind": "custom_model_development", Tag.FORMAT.value: str(FORMAT)}
            try:
                return str(self.client.create_experiment(name, location, tags))
            except MlflowException:
                if (found := self.client.get_experiment_by_name(name)) is None:
                    raise
        if found.lifecycle_stage == "deleted":
            raise EcgexpError(
                f"The experiment {name} is in MLflow's bin. Restore it, or choose another name=."
            )
        if int(found.tags.get(Tag.FORMAT, FORMAT)) > FORMAT:
            raise EcgexpError(f"{name} was written by a newer ecgexp. Upgrade ecgexp to add to it.")
        return str(found.experiment_id)

    def runs(self, experiment: str | None, tags: dict[Tag, str]) -> list["Run"]:
        """Return the runs with these tags, oldest first. Without `experiment`: all, even deleted ones."""
        from mlflow.entities import ViewType

        view = ViewType.ACTIVE_ONLY if experiment else ViewType.ALL
        ids = (
            [experiment] if experiment else [it.experiment_id for it in self.client.search_experiments(view)]
        )
        wanted = " AND ".join(f"tags.`{tag}` = '{value}'" for tag, value in tags.items())
        return list(self.client.search_runs(ids, wanted, view, 50_000, ["attributes.start_time"]))

    def looks(self, test_set: str) -> int:
        """Count how often a test set has been scored. Deleting a run does not undo its look."""
        return len(self.runs(None, {Tag.TEST_SET: test_set}))

    def _prepare(self, database: Path) -> None:
        stamp, current = self.folder / _STAMP, {"format": FORMAT, "folder": str(self.folder)}
        if database.is_file():
            _require_readable(database)
            if _read_stamp(stamp) == current:
                return
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / "store.lock"):
            recorded = _read_stamp(stamp) or current
            if recorded["format"] != FORMAT:
                raise EcgexpError(f"{self.folder} was written by a newer ecgexp. Upgrade ecgexp to open it.")
            if not database.is_file():
                _create(database, self.folder / "artifacts")
            elif recorded != current:
                _relocate(database, Path(str(recorded["folder"])), self.folder)
            with replacing(stamp) as scratch:
                scratch.write_text(json.dumps(current))

    def _require_server(self) -> None:
        """MLflow would retry for minutes without a word."""
        import requests

        if not self.is_server:
            return
        try:
            requests.get(f"{self.uri.rstrip('/')}/health", timeout=20)
        except requests.exceptions.SSLError:
            return  # The server is there, and MLflow has its own settings for certificates.
        except requests.RequestException:
            raise EcgexpError(
                f"No MLflow server answers at {hide_passwords(self.uri)}. "
                "Start it, or unset MLFLOW_TRACKING_URI."
            ) from None


def sqlite_url(path: Path) -> str:
    return URL.create("sqlite", database=str(path)).render_as_string()


def _read_stamp(path: Path) -> dict[str, object] | None:
    try:
        stamp = json.loads(path.read_text())
        return {"format": stamp["format"], "folder": stamp["folder"]}
    except FileNotFoundError:
        return None
    except (ValueError, LookupError, TypeError):
        raise EcgexpError(
            f"{path} is damaged. Restore it, or delete it if the store was not moved."
        ) from None


def _require_readable(database: Path) -> None:
    """MLflow would retry for minutes without a word."""
    try:
        with closing(sqlite3.connect(database, timeout=60)) as connection:
            connection.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.OperationalError as error:
        raise EcgexpError(f"Cannot open {database}: {error}. Check its permissions and its disk.") from None
    except sqlite3.DatabaseError as error:
        raise EcgexpError(f"{database} is damaged: {error}. Restore it from a copy.") from None


def _create(database: Path, artifacts: Path) -> None:
    """Making the schema takes seconds, and half a schema could never be opened."""
    keep_libraries_quiet()
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with replacing(database) as scratch:
        SqlAlchemyStore(sqlite_url(scratch), artifacts.as_uri()).engine.dispose()


def _relocate(database: Path, old: Path, new: Path) -> None:
    moves = [(f"{old.as_uri()}/", f"{new.as_uri()}/"), (f"{old}/", f"{new}/")]
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for table, columns in _LOCATIONS.items():
            for column in columns:
                connection.executemany(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old",
                    [{"old": before, "new": after} for before, after in moves],
                )
