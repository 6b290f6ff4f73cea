"""Where a database's files are: in the data folder, or in a folder or zip file that a user brings."""

import hashlib
import logging
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import filelock
import platformdirs

from ecgexp.digests import file_state
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.databases.database import Source

_DEPTH = 5  # `wget -r` makes physionet.org/files/mitdb/1.0.0/.
_BROKEN_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)

log = logging.getLogger(__name__)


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
            log.info("Waiting for another process that is filling %s", folder)
            lock.acquire()
    except OSError as error:
        raise EcgexpError(
            f"Cannot write in {folder}: {error.strerror}. Set ECGEXP_DATA to another."
        ) from None
    try:
        yield
    finally:
        lock.release()


def given_path(source: Source) -> Path:
    """Return `dataset.path`, which must exist, or else the database's data folder."""
    if not source.path:
        return data_folder(source.name)
    path = Path(source.path).expanduser()
    if not path.exists():
        raise EcgexpError(f"dataset.path={source.path} does not exist. Give a folder or a zip file.")
    return path


def own_folder(source: Source) -> Path:
    """Return the folder of a user's own recordings."""
    if not source.path:
        raise EcgexpError(f"dataset={source.name} needs dataset.path=FOLDER, with your recordings.")
    path = given_path(source)
    if path.is_file() and path.suffix.lower() != ".zip":
        raise EcgexpError(f"dataset.path={path} is one file. Give the folder of your recordings.")
    return unpacked(path) if path.is_file() else path


def option_file(source: Source, option: str, folder: Path) -> Path | None:
    """Return the file that an option names, if it is set: from the working directory, else from `folder`."""
    given = source.options.get(option)
    if not given:
        return None
    name = Path(str(given)).expanduser()
    for path in (name, folder / name):
        if path.is_file():
            return path
    raise EcgexpError(f"dataset.options.{option}={given} is no file, here or in {folder}.")


def find_folder(place: Path, *patterns: str) -> Path | None:
    """Return the outermost folder with a file that matches a pattern, looking into a zip file if need be."""
    root = unpacked(place) if place.is_file() else place
    for depth in range(_DEPTH):
        found = {path.parent for pattern in patterns for path in _visible(root, "*/" * depth + pattern)}
        if len(found) > 1:
            listed = ", ".join(str(folder) for folder in sorted(found)[:3])
            raise EcgexpError(f"{place} holds several databases ({listed}). Set dataset.path to one of them.")
        if found:
            return found.pop()
    archives = _visible(place, "*.zip") if place.is_dir() else []
    if len(archives) > 1:
        raise EcgexpError(f"{place} holds several zip files. Set dataset.path to the database's.")
    return find_folder(archives[0], *patterns) if archives else None


def _visible(root: Path, pattern: str) -> list[Path]:
    paths = root.glob(pattern)
    return [path for path in paths if not any(part[0] == "." for part in path.relative_to(root).parts)]


def is_whole_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except _BROKEN_ZIP:
        return False


def unpacked(path: Path) -> Path:
    """Return a folder with the content of a zip file, which is unpacked once."""
    try:
        name, size = _zip_content(path, file_state(path))
        folder = data_folder("unpacked") / name
        if not folder.is_dir():
            limits.check_unpacked(path, size)
            _extract(path, folder)
    except _BROKEN_ZIP:
        raise EcgexpError(f"{path} is not a whole zip file. Download it again, or give a folder.") from None
    return folder


@lru_cache(maxsize=4)  # PTB-XL's zip file lists 87,000 members.
def _zip_content(path: Path, _state: tuple[int, ...]) -> tuple[str, int]:
    """Return a digest of the members, and their size in bytes."""
    with zipfile.ZipFile(path) as archive:
        members = [(member.filename, member.CRC, member.file_size) for member in archive.infolist()]
    return hashlib.sha256(repr(members).encode()).hexdigest()[:16], sum(size for _, _, size in members)


def _extract(path: Path, folder: Path) -> None:
    scratch = folder.with_name(f".{folder.name}.part")
    with locked(folder.parent):
        if folder.is_dir():
            return
        log.info("Unpacking %s to %s", path, folder)
        try:
            scratch.mkdir(exist_ok=True)
            with zipfile.ZipFile(path) as archive:
                archive.extractall(scratch)
            scratch.rename(folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
