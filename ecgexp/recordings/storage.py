"""Where databases are kept, and how files get there whole."""

import logging
import os
import uuid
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
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file that becomes `path` only if the block succeeds."""
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise EcgexpError(
            f"Cannot write {path}: {error.strerror}. Free space or use another folder."
        ) from None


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
