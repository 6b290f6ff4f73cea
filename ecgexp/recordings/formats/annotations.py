"""Reading and writing annotation files."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats import edf
from ecgexp.recordings.formats.file_formats import EDF, TEXT, named_format
from ecgexp.recordings.formats.wfdb import annotations as wfdb_annotations
from ecgexp.recordings.formats.wfdb.header import read_header
from ecgexp.recordings.leads import ecg_leads
from ecgexp.recordings.recording import Annotations
from ecgexp.writing import replacing


def read_annotations(
    path: Path | str, fs: float, header: Path | None = None, *, encoding: str | None = None
) -> Annotations:
    """Return a WFDB, EDF+ or text file's annotations in time order.

    Args:
        path: The annotation file.
        fs: The rate, in Hz, of the signal whose sample numbers are wanted.
        header: The record's WFDB header, which says how long a frame is. By default the one beside the file.
        encoding: That of a text file. By default it is detected.
    """
    path = Path(path)
    if not path.is_file():
        raise EcgexpError(f"There is no annotation file {path}. Check its name and extension.")
    if named_format(path) is EDF:
        found, in_frames = edf.read_annotations(path, fs, encoding), False
    elif _is_text(path):
        from ecgexp.recordings.formats.text.annotations import parse  # Its libraries are slow to load.

        limits.check_size(path, limits.MAX_ANNOTATION_BYTES)
        found, in_frames = parse(path, fs, encoding)
    else:
        found, in_frames = _read_wfdb(path, fs)
    samples = found.samples
    header = header or _header_beside(path)
    if in_frames and header and header.is_file():
        samples = samples * _samples_per_frame(header, fs, int(samples.max(initial=0)))
    return replace(found, samples=samples).take(np.argsort(samples, kind="stable"))


def holds_own_beats(recording: Path, encoding: str | None = None) -> bool:
    """Whether a recording has annotations inside it that come as often as a heart beats."""
    if named_format(recording) is not EDF:
        return False
    try:
        milliseconds = read_annotations(recording, 1000, encoding=encoding).beats().samples
    except EcgexpError:
        return False
    return len(milliseconds) > 1 and bool(200 <= np.median(np.diff(milliseconds)) <= 3000)


def _read_wfdb(path: Path, fs: float) -> tuple[Annotations, bool]:
    """Return the annotations, and whether they count frames, as they do unless the file states a rate."""
    limits.check_size(path, limits.MAX_ANNOTATION_BYTES)
    found, rate = wfdb_annotations.decode(path.read_bytes(), path)
    if rate in (None, fs):
        return found, rate is None
    return replace(found, samples=np.rint(found.samples * (fs / rate)).astype(np.int64)), False


def _header_beside(path: Path) -> Path | None:
    """`100.atr`, `100.atr.txt` and `100annotations.txt` all belong to `100.hea`."""
    names = (path.stem, Path(path.stem).stem, re.sub(r"[._-]?(annotations|labels)$", "", path.stem))
    return next(filter(Path.is_file, (path.with_name(f"{name}.hea") for name in names)), None)


def _samples_per_frame(path: Path, fs: float, latest: int) -> int:
    """WFDB counts time in frames, and a lead may have several samples in each."""
    header = read_header(path)
    lines = header.lines()
    # Annotations far past the last frame come from a tool that counted samples.
    if all(line.per_frame == 1 for line in lines) or latest > 1.1 * header.frames > 0:
        return 1
    if matching := [line.per_frame for line in lines if abs(line.per_frame * header.fs / fs - 1) < 1e-6]:
        return matching[0]
    # The user has overridden the rate, so it does not tell which lead was read.
    leads = ecg_leads(header.leads())
    sizes = {line.per_frame for line in lines if line.name in leads}
    if len(sizes) > 1:
        raise EcgexpError(f"{path} has leads at several rates, none of them {fs:g} Hz. Correct its rate.")
    return sizes.pop()


def write_annotations(path: Path | str, annotations: Annotations, fs: float) -> None:
    """Write a WFDB annotation file, whole or not at all."""
    with replacing(Path(path)) as scratch:
        scratch.write_bytes(wfdb_annotations.encode(annotations, fs))


def _is_text(path: Path) -> bool:
    if path.suffix.lower() in TEXT.suffixes:
        return True
    with path.open("rb") as file:
        return bool(re.fullmatch(rb"[ -~\t\r]*\n[ -~\s]*", file.read(1000)))
