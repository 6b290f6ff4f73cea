"""Reading and writing annotation files."""

import re
from pathlib import Path

import numpy as np

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.text import annotations as text_annotations
from ecgexp.recordings.formats.text.encoding import TEXT_SUFFIXES
from ecgexp.recordings.formats.wfdb import annotations as wfdb_annotations
from ecgexp.recordings.recording import Annotations
from ecgexp.writing import replacing


def read_annotations(path: Path | str, fs: float) -> Annotations:
    """Return a WFDB or text file's annotations in time order, at sample numbers of a signal of `fs` Hz."""
    path = Path(path)
    if not path.is_file():
        raise EcgexpError(f"There is no annotation file {path}. Check its name and extension.")
    limits.check_size(path, limits.MAX_ANNOTATION_BYTES)
    if _is_text(path):
        found, rate = text_annotations.parse(path, fs), None
    else:
        found, rate = wfdb_annotations.decode(path.read_bytes(), path)
    samples = found.samples if rate in (None, fs) else np.rint(found.samples * (fs / rate)).astype(np.int64)
    order = np.argsort(samples, kind="stable")
    return Annotations(samples[order], found.symbols[order])


def write_annotations(path: Path | str, annotations: Annotations, fs: float) -> None:
    """Write a WFDB annotation file, whole or not at all."""
    with replacing(Path(path)) as scratch:
        scratch.write_bytes(wfdb_annotations.encode(annotations, fs))


def _is_text(path: Path) -> bool:
    if path.suffix.lower() in TEXT_SUFFIXES:
        return True
    with path.open("rb") as file:
        return bool(re.fullmatch(rb"[ -~\t\r]*\n[ -~\s]*", file.read(1000)))
