"""Prepared windows on disk, shared between processes by memory mapping."""

import json
import logging
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from ecgexp.digests import digest, file_digest, file_state

FORMAT = 4
"""Raise it when the layout changes, or anything that computes what is stored."""
_INDEX = "index.json"
_DEFAULT_GB = 20

Arrays = dict[str, NDArray[Any]]
log = logging.getLogger(__name__)


def cache_folder() -> Path:
    root = os.environ.get("ECGEXP_CACHE") or platformdirs.user_cache_path("ecgexp")
    return Path(root).expanduser() / "beats"


def cached(key: str, make: Callable[[dict[str, Any]], Iterable[Arrays]]) -> tuple[Arrays, dict[str, Any]]:
    """Return the arrays and facts kept under `key`, making them first if they are absent or damaged.

    `make(facts)` yields blocks of rows, which are joined on disk, and may fill in `facts` as it goes.
    """
    folder = cache_folder() / f"v{FORMAT}-{key}"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with _lock(folder):
        try:
            return _read(folder)
        except (OSError, ValueError, LookupError, TypeError):
            if (folder / _INDEX).exists():
                log.warning("The cached beats in %s are damaged, and will be prepared again.", folder)
        shutil.rmtree(folder, ignore_errors=True)
        _evict(folder.parent)
        try:
            _write(folder, make)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        return _read(folder)


def content_digest(paths: list[Path]) -> str:
    """Return a digest of these files' content, reading them only if one was touched since the last time."""
    states = [[str(path), *file_state(path)] for path in paths]
    note = cache_folder() / "digests" / digest(states)
    with suppress(OSError, ValueError):
        found, check = note.read_text().split()
        if check == digest(found):
            return found
    found = digest([file_digest(path) for path in paths])
    note.parent.mkdir(parents=True, exist_ok=True)
    note.write_text(f"{found} {digest(found)}")
    return found


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_suffix(".lock"))


def _write(folder: Path, make: Callable[[dict[str, Any]], Iterable[Arrays]]) -> None:
    folder.mkdir()
    facts: dict[str, Any] = {}
    layout: dict[str, dict[str, Any]] = {}
    with ExitStack() as stack:
        files = {}
        for block in make(facts):
            for name, rows in block.items():
                if name not in layout:
                    files[name] = stack.enter_context((folder / f"{name}.bin").open("wb"))
                    layout[name] = {"dtype": rows.dtype.str, "shape": [0, *rows.shape[1:]], "crc": 0}
                data = rows.tobytes()
                files[name].write(data)
                layout[name]["shape"][0] += len(rows)
                layout[name]["crc"] = zlib.crc32(data, layout[name]["crc"])
    # The index comes last: without it, what a killed process left behind is not taken for an entry.
    content = {"format": FORMAT, "arrays": layout, "facts": facts}
    (folder / _INDEX).write_text(json.dumps({**content, "crc": zlib.crc32(json.dumps(content).encode())}))


def _read(folder: Path) -> tuple[Arrays, dict[str, Any]]:
    index = dict(json.loads((folder / _INDEX).read_text()))
    if index.pop("crc") != zlib.crc32(json.dumps(index).encode()):
        raise ValueError(_INDEX)
    arrays: Arrays = {}
    for name, layout in index["arrays"].items():
        path, shape = folder / f"{name}.bin", tuple(layout["shape"])
        crc = 0
        for block in _blocks(path):
            crc = zlib.crc32(block, crc)
        if crc != layout["crc"]:
            raise ValueError(name)
        mapped = np.memmap(path, layout["dtype"], "r", shape=shape) if all(shape) else None
        arrays[name] = np.empty(shape, layout["dtype"]) if mapped is None else np.asarray(mapped)
    os.utime(folder)
    return arrays, index["facts"]


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(1 << 18):
            yield block


def _evict(root: Path) -> None:
    """Drop the entries that were used longest ago, since a search over windows makes one per trial."""
    bytes_left = float(os.environ.get("ECGEXP_CACHE_GB") or _DEFAULT_GB) * 1e9
    entries = []
    for folder in root.glob("v*-*/"):
        with suppress(FileNotFoundError):
            size = sum(file.stat().st_size for file in folder.iterdir())
            entries.append((folder.stat().st_mtime, size, folder))
    for _, size, folder in sorted(entries, reverse=True):
        bytes_left -= size
        if bytes_left < 0:
            with suppress(Timeout), _lock(folder).acquire(timeout=0):
                shutil.rmtree(folder, ignore_errors=True)
