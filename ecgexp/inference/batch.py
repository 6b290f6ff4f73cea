"""Labels files: which they are, where their results go, and how no input comes to harm."""

import logging
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ecgexp.arrays import Signal
from ecgexp.beats.channels import read_file
from ecgexp.dsp.pieces import pieces
from ecgexp.dsp.threads import in_threads
from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelling import Labelling, label_recording
from ecgexp.recordings.formats.annotations import read_annotations, write_annotations
from ecgexp.recordings.formats.reading import find_recordings, open_recording
from ecgexp.recordings.formats.wfdb.header import read_header
from ecgexp.recordings.recording import Recording
from ecgexp.writing import replacing

log = logging.getLogger(__name__)

CSV_SUFFIX = ".beats.csv"
HELD_SAMPLES = 1 << 25
"""A day at 360 Hz. A longer lead stays on disk, and is read anew for each pass over it."""
_CSV_ROWS = 50_000


@dataclass(frozen=True)
class Request:
    """One recording to label."""

    path: Path
    beats: Path | None
    """An annotation file that gives the beat positions."""
    csv: Path | None
    """None for standard output."""
    annotations: Path | None
    in_batch: bool

    def run(self, classifier: Classifier, lead: str | None, fs: float | None, unit: str | None) -> Labelling:
        leads = classifier.description.preparation.leads

        def read(path: Path, lead: str | None) -> Recording[Signal]:
            channel = open_recording(path, lead=lead, fs=fs, unit=unit, one_of_many=self.in_batch)
            fits = len(channel.signal) * max(len(leads), 1) <= HELD_SAMPLES
            return channel.holding(_in_memory(channel.signal) if fits else channel.signal)

        try:
            recording = read_file(self.path, read, lead, leads)
            log.info("%s: %s.", self.path, "; ".join(recording.notes))
            beats = read_annotations(self.beats, recording.fs).beats().samples if self.beats else None
            labelling = label_recording(recording, classifier, beats)
        except OSError as error:
            raise EcgexpError(f"Cannot read {error.filename or self.path}: {error.strerror}.") from error
        except MemoryError:
            raise EcgexpError(f"{self.path} does not fit in memory. Split it into shorter ones.") from None
        if self.annotations:
            write_annotations(self.annotations, labelling.annotations(), recording.fs)
        if self.csv:
            with replacing(self.csv) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
                _write_csv(labelling, stream)
        else:
            _write_csv(labelling, sys.stdout)
        return labelling


def plan(
    given: Sequence[Path], out: str | None, annotator: str | None, beats: str | None, review: Path | None
) -> list[Request]:
    """Return a request for each recording. No output may replace an input or another output."""
    paths = _recordings(given)
    several = len(paths) > 1 or given[0].is_dir()
    target = Path(out or ".")
    into_folder = out != "-" and (target.is_dir() or str(out).endswith(("/", os.sep)))
    if several and not into_folder and (out == "-" or target.suffix.lower() == ".csv" or target.exists()):
        raise EcgexpError(f"--out {out} can hold one recording only. Name a folder.")
    if not several and not paths[0].exists():
        raise EcgexpError(f"There is no recording {paths[0]}. Check the path.")
    folder = target if several or into_folder else target.parent
    requests = [
        Request(
            path,
            path.with_name(f"{_stem(path)}.{beats.removeprefix('.')}") if beats else None,
            None if out == "-" else folder / f"{name}{CSV_SUFFIX}" if folder is target else target,
            folder / f"{name}.{annotator}" if annotator else None,
            several,
        )
        for path, name in zip(paths, _output_names(paths), strict=True)
    ]
    outputs = [review, *(path for request in requests for path in (request.csv, request.annotations))]
    _check_outputs(filter(None, outputs), (path for request in requests for path in _input_files(request)))
    return requests


def _in_memory(signal: Signal) -> Signal:
    held = np.empty(len(signal), np.float32)
    for core, values in in_threads(lambda piece: (piece.core, signal[piece.core]), pieces(len(signal))):
        held[core] = values
    return held


def _write_csv(labelling: Labelling, stream: TextIO) -> None:
    """Nothing needs quotes: a class's name is letters, digits, _ and -."""
    columns = labelling.columns()
    stream.write(",".join(columns) + "\n")
    for start in range(0, len(labelling.samples), _CSV_ROWS):
        cells = [_cells(column[start : start + _CSV_ROWS]) for column in columns.values()]
        stream.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _cells(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind != "f":
        return list(map(str, values.tolist()))
    if values.dtype != np.float32 or not np.isfinite(values).all():
        return [f"{value:.4f}" for value in values.tolist()]
    # Probabilities repeat once they are rounded, which this does exactly, so each is spelt out once.
    distinct, places = np.unique(np.rint(values.astype(np.float64) * 1e4), return_inverse=True)
    return list(np.array(_cells(distinct / 1e4), dtype=object)[places])


def _recordings(given: Sequence[Path]) -> list[Path]:
    paths = []
    for path in given:
        paths += find_recordings(path) if path.is_dir() else [path]
    # A folder or a shell pattern brings up the outputs of an earlier run, and each file of a WFDB record.
    paths = [path for path in paths if not path.name.endswith(CSV_SUFFIX)]
    if not paths:
        raise EcgexpError(f"There is no recording in {given[0]}. Name WFDB, EDF, CSV or other ECG files.")
    distinct: dict[Path, Path] = {}
    for path in paths:
        if (not path.exists() or path.suffix in (".dat", ".mat", ".atr")) and _header(path).is_file():
            path = _header(path)
        distinct.setdefault(path.parent.resolve() / path.name, path)
    return list(distinct.values())


def _stem(path: Path) -> str:
    """A WFDB record may be named without `.hea`, and may then have a dot in its name."""
    return path.stem if path.is_file() else path.name


def _header(path: Path) -> Path:
    return path.with_name(f"{_stem(path)}.hea")


def _output_names(paths: Sequence[Path]) -> list[str]:
    """Name each output after its recording; where two would clash, after more of the path."""
    names = [_stem(path) for path in paths]
    uses = Counter(name.casefold() for name in names)
    whole = [path.parent.resolve() / path.name for path in paths]
    root = os.path.commonpath([path.parent for path in whole])
    return [
        name if uses[name.casefold()] == 1 else re.sub(r"[\\/.]", "_", str(path.relative_to(root)))
        for path, name in zip(whole, names, strict=True)
    ]


def _input_files(request: Request) -> list[Path]:
    """Return the files that make up a recording, and its reference annotations."""
    header = _header(request.path)
    files = [
        request.path,
        request.beats or request.path,
        header,
        header.with_suffix(".atr"),
        header.with_suffix(".dat"),
    ]
    with suppress(EcgexpError, OSError):  # A broken header is reported when the recording's turn comes.
        files += read_header(header).files()
    return files


def _check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    protected = {_identity(path) for path in inputs if path.is_file()}
    seen = set()
    for output in outputs:
        if output.exists() and not output.is_file():
            raise EcgexpError(f"{output} exists and is not a plain file. Choose another name for the output.")
        if output.exists() and _identity(output) in protected:
            raise EcgexpError(f"{output} belongs to an input, and would be replaced. Choose another output.")
        if output.resolve() in seen:
            raise EcgexpError(f"Two outputs would both be written to {output}. Give them different names.")
        seen.add(output.resolve())


def _identity(path: Path) -> tuple[int, int]:
    """The same for every name of a file: links, and other letter cases where the system ignores case."""
    status = path.stat()
    return status.st_dev, status.st_ino
