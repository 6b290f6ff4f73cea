"""Where databases are kept, and how files get there whole."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
