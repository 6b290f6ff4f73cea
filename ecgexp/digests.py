"""Short names for content."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path

import numpy as np


def digest(*parts: object) -> str:
    """Return 16 hex digits that stand for arrays and JSON-like values."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(
                np.ascontiguousarray(part, dtype="<f8" if part.dtype.kind == "f" else "<i8").tobytes()
            )
        else:
            hashed.update(json.dumps(part, sort_keys=True).encode())
    return hashed.hexdigest()[:16]


def file_state(path: Path) -> tuple[int, ...]:
    """Return what changes whenever the file is written or replaced."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def file_digest(path: Path) -> str:
    return _file_digest(path, *file_state(path))


@lru_cache(maxsize=100_000)
def _file_digest(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
