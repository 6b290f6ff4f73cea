"""Optuna's database, and a lock on it that a killed process lets go of."""

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import optuna
from filelock import FileLock
from sqlalchemy import NullPool, create_engine, make_url, text
from sqlalchemy.exc import ArgumentError, DatabaseError

from ecgexp.errors import EcgexpError, is_disk_full
from ecgexp.passwords import hide_passwords
from ecgexp.tracking.local import sqlite_url
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.store import Store
from ecgexp.writing import replacing

T = TypeVar("T")
VARIABLE = "ECGEXP_STORAGE"
# By default each side would wait two hours for a machine that has lost power, and its lock with it.
_POSTGRESQL = {"connect_timeout": 10, "keepalives_idle": 20, "keepalives_interval": 5}
_LOCK = (
    "SELECT set_config('tcp_keepalives_idle', '20', true), set_config('tcp_keepalives_interval', '5', true), "
    "pg_advisory_xact_lock(:key)"
)


def storage_url(store: Store) -> str:
    try:
        url = make_url(os.environ.get(VARIABLE) or sqlite_url(store.folder / "optuna.db"))
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("sqlite", "postgresql", "postgres") or not url.database:
        raise EcgexpError(
            "search.storage has to read postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE."
        )
    if url.get_backend_name() == "sqlite":
        return sqlite_url(Path(url.database).resolve())
    driver = url.drivername if "+" in url.drivername else "postgresql+psycopg"
    return url.set(drivername=driver).render_as_string(hide_password=False)


class Storage:
    def __init__(self, url: str, name: str) -> None:
        """Connect, making the tables if they are missing. `name` is the study that is locked."""
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._key = zlib.crc32(name.encode())
        self._file = Path(make_url(url).database or "") if url.startswith("sqlite") else None
        # One object, which a thread may lock again after Ctrl-C has kept it from letting go.
        lock = self._file.with_suffix(".lock") if self._file else None
        self._file_lock = FileLock(lock, poll_interval=0.01) if lock else None
        options = {"connect_args": {"timeout": 60} if self._file else _POSTGRESQL}
        try:
            self._engine = create_engine(url, poolclass=NullPool, **options)
        except ImportError:
            raise EcgexpError(
                "PostgreSQL needs a driver. In ecgexp's folder, run: pip install '.[cluster]'"
            ) from None
        # Processes that make the tables at once crash, and a process killed half-way would leave them broken.
        with self.locked(key=0):
            if self._file and not self._file.exists():
                with replacing(self._file) as scratch:
                    optuna.storages.RDBStorage(sqlite_url(scratch)).engine.dispose()
            database = optuna.storages.RDBStorage(url, {**options, "pool_pre_ping": True})
        self.optuna = optuna.storages.get_storage(database)

    @classmethod
    def first_contact(cls, url: str, name: str) -> "Storage":
        """A database that does not answer at the start is more likely mistyped than down for a moment."""
        try:
            return cls(url, name)
        except DatabaseError as error:
            if is_disk_full(error):
                raise
            cause = str(error.orig).partition("\n")[0]
            shown = hide_passwords(make_url(url).render_as_string())
            raise EcgexpError(f"Cannot open {shown}: {cause}\nCheck search.storage.") from error

    def atomically(self, change: Callable[[], T]) -> T:
        """Call it under the study's lock, and again after an outage."""

        def attempt() -> T:
            with self.locked():
                return change()

        return with_retries(attempt)

    @contextmanager
    def locked(self, key: int | None = None) -> Iterator[None]:
        if self._file_lock:
            with self._file_lock:
                yield
        else:
            with self._engine.begin() as connection:
                connection.execute(text(_LOCK), {"key": self._key if key is None else key})
                yield
