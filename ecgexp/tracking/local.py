"""MLflow's SQLite database in a folder: making, moving, upgrading and reading it."""

import atexit
import json
import logging
import math
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from filelock import FileLock
from sqlalchemy import URL

from ecgexp.errors import EcgexpError
from ecgexp.runtime import keep_libraries_quiet
from ecgexp.tracking.tags import FORMAT
from ecgexp.writing import replacing

_STAMP = "store.json"
# MLflow stores artifact locations as absolute paths, in these columns.
_LOCATIONS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "logged_models": ["artifact_location"],
    "model_versions": ["storage_location", "source"],
}
log = logging.getLogger(__name__)


def sqlite_url(path: Path) -> str:
    return URL.create("sqlite", database=str(path)).render_as_string()


def prepare(database: Path) -> None:
    """Make the database if it is missing, and mend it if it has been moved or MLflow has been upgraded."""
    if _is_current(database):
        return
    folder = database.parent
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "store.lock"):
        recorded = _recorded_folder(folder)
        if not database.is_file():
            _create(database, folder / "artifacts")
        _upgrade(database)
        if recorded != folder:
            _relocate(database, recorded, folder)
        with replacing(folder / _STAMP) as scratch:
            scratch.write_text(json.dumps({"format": FORMAT, "folder": str(folder)}))


@cache
def readable(database: Path) -> Path:
    """Return a read-only database as it is, or if it needs mending a mended copy for this process."""
    if _is_current(database):
        return database
    scratch = tempfile.TemporaryDirectory()
    atexit.register(scratch.cleanup)
    copy = Path(scratch.name, database.name)
    _copy(database, copy)
    _upgrade(copy)
    _relocate(copy, _recorded_folder(database.parent), database.parent)
    copy.chmod(0o444)  # What was written to it would be lost.
    return copy


def tags_and_metrics(database: Path, experiment: str) -> dict[str, tuple[dict[str, str], dict[str, float]]]:
    """Return those of each run that is not deleted, by its id and oldest first.

    MLflow's client makes two objects of every value, which is most of the time that a large study takes.
    """
    wanted = "WHERE experiment_id = ? AND lifecycle_stage = 'active'"
    with closing(sqlite3.connect(database, timeout=60)) as connection:

        def select(query: str, order: str = "") -> sqlite3.Cursor:
            return connection.execute(f"SELECT {query} {wanted} {order}", [int(experiment)])

        connection.execute("BEGIN")  # One state of a study that may be running.
        found: dict[str, tuple[dict[str, str], dict[str, float]]] = {
            run: ({}, {}) for (run,) in select("run_uuid FROM runs", "ORDER BY start_time, run_uuid")
        }
        for run, key, text in select("run_uuid, key, value FROM runs JOIN tags USING (run_uuid)"):
            found[run][0][key] = text
        metrics = "run_uuid, key, value, is_nan FROM runs JOIN latest_metrics USING (run_uuid)"
        for run, key, value, is_nan in select(metrics):
            found[run][1][key] = math.nan if is_nan else value
    return found


def artifact_folder(database: Path, run_id: str) -> Path | None:
    """Return where a run's files lie, if on this machine. MLflow's client would load the whole run first."""
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        found = connection.execute("SELECT artifact_uri FROM runs WHERE run_uuid = ?", [run_id]).fetchone()
    return Path(url2pathname(urlparse(found[0]).path)) if found and found[0].startswith("file:///") else None


def _is_current(database: Path) -> bool:
    stamp, current = database.with_name(_STAMP), {"format": FORMAT, "folder": str(database.parent)}
    return database.is_file() and _schema(database) == _schemas()[0] and _read_stamp(stamp) == current


def _recorded_folder(folder: Path) -> Path:
    """Return where the store lay when it was last opened."""
    stamp = _read_stamp(folder / _STAMP)
    if stamp and stamp["format"] != FORMAT:
        raise EcgexpError(f"{folder} was written by a newer ecgexp. Upgrade ecgexp to open it.")
    return Path(str(stamp["folder"])) if stamp else folder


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


def _schema(database: Path) -> str | None:
    """Return the schema's revision. Of a file that cannot be read, MLflow would retry for minutes."""
    try:
        with closing(sqlite3.connect(database, timeout=60)) as connection:
            table = connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'")
            if not table.fetchone():
                return None
            return next((str(row[0]) for row in connection.execute("SELECT * FROM alembic_version")), None)
    except sqlite3.OperationalError as error:
        raise EcgexpError(f"Cannot open {database}: {error}. Check its permissions and its disk.") from None
    except sqlite3.DatabaseError as error:
        raise EcgexpError(f"{database} is damaged: {error}. Restore it from a copy.") from None


@cache
def _schemas() -> list[str]:
    """Return the revisions that the installed MLflow knows, its own first."""
    keep_libraries_quiet()
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory(str(files("mlflow.store") / "db_migrations"))
    return [script.revision for script in scripts.walk_revisions()]


def _upgrade(database: Path) -> None:
    """MLflow's migrations are no transaction, so they are run on a copy."""
    schema = _schema(database)
    if schema in (None, _schemas()[0]):
        return
    installed = f"MLflow {version('mlflow')}"
    if schema not in _schemas():
        raise EcgexpError(
            f"{database} was written by an MLflow newer than {installed}. Run: pip install --upgrade mlflow"
        )
    backup = database.with_name(f"{database.name}.{schema}.backup")
    log.info("Upgrading %s for %s. The database as it was is kept as %s.", database, installed, backup.name)
    with replacing(backup) as scratch:
        _copy(database, scratch)
    with tempfile.TemporaryDirectory(dir=database.parent) as folder:
        upgraded = Path(shutil.copy(backup, folder))
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", sqlite_url(upgraded)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            lines = done.stderr.strip().splitlines() or ["no cause given"]
            cause = next((line for line in reversed(lines) if "Error" in line), lines[-1])
            raise EcgexpError(
                f"{installed} could not upgrade {database}, which is unchanged: {cause}\n"
                "Go back to the MLflow that wrote it."
            )
        _copy(upgraded, database)


def _copy(source: Path, target: Path) -> None:
    """Unlike a copy of the file, this is safe while another process has either one open."""
    with closing(sqlite3.connect(source, timeout=60)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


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
