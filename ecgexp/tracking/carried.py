"""What a logged model carries so that it loads where ecgexp is not installed. No package index has it."""

import io
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import ecgexp
from ecgexp.extensions.snapshots import requirement

ARCHIVE = "ecgexp.zip"
"""Beside the model's script, which names it too."""
# Large, and needed only by the kinds of classifier that say so.
_ON_REQUEST = ("keras", "tensorflow")


@cache
def archive() -> bytes:
    """Return ecgexp's source in a form that Python imports. One file uploads faster than two hundred."""
    package, content = Path(ecgexp.__file__).parent, io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as files:
        for path in sorted(package.rglob("*.py")):
            files.write(path, path.relative_to(package.parent))
    return content.getvalue()


def libraries(requested: Iterable[str]) -> list[str]:
    """Return ecgexp's own requirements and the `requested` ones, pinned to what is installed."""
    pins = []
    for name in {*_declared(), *requested}:
        with suppress(metadata.PackageNotFoundError):  # One that is for another platform.
            pins.append(requirement(name))
    return pins


@cache
def _declared() -> set[str]:
    try:
        lines = metadata.requires("ecgexp") or []
    except metadata.PackageNotFoundError:
        lines = []  # It is run from a checkout that was never installed.
    return {re.split(r"[^\w.-]", line)[0] for line in lines if "extra ==" not in line} - {*_ON_REQUEST}
