"""Which files are to be labelled, where their results go, and how no input comes to harm."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.examples.example_kinds import EXAMPLE_KINDS
from ecgexp.examples.kind import ExampleKind, FileOptions
from ecgexp.recordings.formats.reading import find_recordings
from ecgexp.recordings.formats.wfdb.header import read_header

_OUTPUTS = tuple(kind.csv_suffix for kind in EXAMPLE_KINDS.values())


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
    row_name: str | None
    """What its row is called, where the batch shares one CSV."""


def plan(
    given: Sequence[Path],
    out: str | None,
    annotator: str | None,
    beats: str | None,
    review: Path | None,
    options: FileOptions,
    kind: ExampleKind,
) -> list[Request]:
    """Return a request for each recording. No output may replace an input or another output."""
    paths = recording_paths(given, options.encoding)
    several = len(paths) > 1 or given[0].is_dir()
    target = Path(out or ".")
    into_folder = out != "-" and (target.is_dir() or str(out).endswith(("/", os.sep)))
    names_csv = not into_folder and (out == "-" or target.suffix.lower() == ".csv")
    shared = several and names_csv and kind.labels_recordings
    if several and not (into_folder or shared) and (names_csv or target.exists()):
        raise EcgexpError(f"--out {out} can hold one recording only. Name a folder.")
    if not several and not paths[0].exists():
        raise EcgexpError(f"There is no recording {paths[0]}. Check the path.")
    into_folder |= several and not shared
    folder, requests = target if into_folder else target.parent, []
    for path, name in zip(paths, output_names(paths), strict=True):
        csv = folder / f"{name}{kind.csv_suffix}" if into_folder else target
        peaks = path.with_name(f"{_stem(path)}.{beats.removeprefix('.')}") if beats else None
        annotations = folder / f"{name}.{annotator}" if annotator else None
        requests.append(
            Request(path, peaks, None if out == "-" else csv, annotations, several, name if shared else None)
        )
    outputs = [review, *{request.csv for request in requests}, *(request.annotations for request in requests)]
    inputs = [options.columns, *(path for request in requests for path in _input_files(request))]
    _check_outputs(filter(None, outputs), filter(None, inputs))
    return requests


def recording_paths(given: Sequence[Path], encoding: str | None) -> list[Path]:
    """Return the recordings that these files and folders stand for, each once."""
    paths = []
    for path in given:
        paths += find_recordings(path, encoding=encoding) if path.is_dir() else [path]
    # A folder or a shell pattern brings up the outputs of an earlier run, and each file of a WFDB record.
    paths = [path for path in paths if not path.name.endswith(_OUTPUTS)]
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


def output_names(paths: Sequence[Path]) -> list[str]:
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
    files = [request.path, *(header.with_suffix(suffix) for suffix in (".hea", ".atr", ".dat"))]
    files += [request.beats] if request.beats else []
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
