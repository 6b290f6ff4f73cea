"""Reading and writing annotation files."""

from pathlib import Path

import numpy as np

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits, wfdb_annotations
from ecgexp.recordings.recording import Annotations
from ecgexp.recordings.storage import replacing


def read_annotations(path: Path | str, fs: float) -> Annotations:
    """Return a file's annotations in time order, at sample numbers of a signal of `fs` Hz."""
    path = Path(path)
    if not path.is_file():
        raise EcgexpError(f"There is no annotation file {path}. Check its name and extension.")
    limits.check_size(path, limits.MAX_ANNOTATION_BYTES)
    found, rate = wfdb_annotations.decode(path.read_bytes(), path)
    samples = found.samples if rate in (None, fs) else np.rint(found.samples * (fs / rate)).astype(np.int64)
    order = np.argsort(samples, kind="stable")
    return Annotations(samples[order], found.symbols[order])


def write_annotations(path: Path | str, annotations: Annotations, fs: float) -> None:
    """Write a WFDB annotation file, whole or not at all."""
    with replacing(Path(path)) as scratch:
        scratch.write_bytes(wfdb_annotations.encode(annotations, fs))
