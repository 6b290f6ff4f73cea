"""Where databases are kept."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock
import platformdirs

from ecgexp.errors import EcgexpError


def data_folder(name: str) -> Path:
    """Return `$ECGEXP_DATA/<name>`, by default in the user's cache folder."""
    root = os.environ.get("ECGEXP_DATA") or platformdirs.user_cache_path("ecgexp") / "data"
    return Path(root).expanduser() / name


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other processes from filling it at the same time."""
    lock = filelock.FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=10)
        except filelock.Timeout:
            logging.getLogger("ecgexp").info("Waiting for another process that is filling %s", folder)
            lock.acquire()
    except OSError as error:
        raise EcgexpError(
            f"Cannot write in {folder}: {error.strerror}. Set ECGEXP_DATA to another."
        ) from None
    try:
        yield
    finally:
        lock.release()
