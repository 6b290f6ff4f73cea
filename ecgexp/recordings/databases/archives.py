"""Finding a database in what a user brings: a folder, a folder around it, or a zip file."""

import hashlib
import logging
import shutil
import zipfile
import zlib
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.databases.location import data_folder, locked

_DEPTH = 5  # `wget -r` makes physionet.org/files/mitdb/1.0.0/.
_BROKEN_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)

log = logging.getLogger("ecgexp")


def given_path(source: Source) -> Path:
    """Return `dataset.path`, which must exist, or else the database's data folder."""
    if not source.path:
        return data_folder(source.name)
    path = Path(source.path).expanduser()
    if not path.exists():
        raise EcgexpError(f"dataset.path={source.path} does not exist. Give a folder or a zip file.")
    return path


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
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            content = repr([(member.filename, member.CRC, member.file_size) for member in members])
            folder = data_folder("unpacked") / hashlib.sha256(content.encode()).hexdigest()[:16]
            if not folder.is_dir():
                limits.check_unpacked(path, sum(member.file_size for member in members))
                _extract(archive, folder)
    except _BROKEN_ZIP:
        raise EcgexpError(f"{path} is not a whole zip file. Download it again, or give a folder.") from None
    return folder


def _extract(archive: zipfile.ZipFile, folder: Path) -> None:
    scratch = folder.with_name(f".{folder.name}.part")
    with locked(folder.parent):
        if folder.is_dir():
            return
        log.info("Unpacking %s to %s", archive.filename, folder)
        try:
            scratch.mkdir(exist_ok=True)
            archive.extractall(scratch)
            scratch.rename(folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
