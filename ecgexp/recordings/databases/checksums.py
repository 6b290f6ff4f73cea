"""PhysioNet's lists of SHA-256 sums."""

import hashlib
import re
from pathlib import Path

import pooch

from ecgexp.errors import EcgexpError

LIST = "SHA256SUMS.txt"


def read_list(path: Path) -> dict[str, str]:
    """Return the sum of each file name; nothing if there is no list."""
    text = path.read_text("utf-8-sig", errors="replace") if path.is_file() else ""
    return {name: digest for digest, name in re.findall(r"^([0-9a-f]{64}) [ *]?(.+)$", text, re.MULTILINE)}


def verify(path: Path, expected: str) -> None:
    if pooch.file_hash(path) == expected:
        return
    if path.suffix == ".hea":  # Git and editors change line ends, which changes nothing that is read.
        lines = path.read_bytes().splitlines()
        for end in (b"\n", b"\r\n"):
            if expected in (hashlib.sha256(end.join(lines) + last).hexdigest() for last in (end, b"")):
                return
    raise EcgexpError(
        f"{path} is damaged: it does not match {LIST}. Copy or download it again.\n"
        f"If you changed it on purpose, delete its line from {LIST}."
    )
