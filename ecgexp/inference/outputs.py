"""Where a batch's results go, and how they are written without harm to its inputs."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from ecgexp.errors import EcgexpError
from ecgexp.inference.labelling import Labelling
from ecgexp.recordings.annotations import write_annotations
from ecgexp.recordings.storage import replacing
from ecgexp.recordings.wfdb_header import read_header

CSV_SUFFIX = ".beats.csv"


def write_csv(labelling: Labelling, stream: TextIO) -> None:
    table = labelling.table()
    table.to_csv(stream, index=False, float_format="%.4f", lineterminator="\n")


def write_results(labelling: Labelling, csv: Path | None, annotations: Path | None) -> None:
    if annotations:
        write_annotations(annotations, labelling.annotations(), labelling.recording.fs)
    if csv:
        with replacing(csv) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
            write_csv(labelling, stream)


def stem(path: Path) -> str:
    """A WFDB record may be named without `.hea`, and may then have a dot in its name."""
    return path.stem if path.is_file() else path.name


def output_names(paths: Sequence[Path]) -> list[str]:
    """Name each output after its recording; where two would clash, after more of the path."""
    names = [stem(path) for path in paths]
    uses = Counter(name.casefold() for name in names)
    root = os.path.commonpath([path.absolute().parent for path in paths])
    return [
        name if uses[name.casefold()] == 1 else re.sub(r"[\\/.]", "_", str(path.absolute().relative_to(root)))
        for path, name in zip(paths, names, strict=True)
    ]


def source_files(path: Path) -> list[Path]:
    """Return the files that make up a recording, and its reference annotations."""
    header = path.with_name(f"{stem(path)}.hea")
    files = [path, header, header.with_suffix(".atr"), header.with_suffix(".dat")]
    # A broken header is reported when the recording's turn comes.
    with suppress(EcgexpError, OSError):
        files += read_header(header).files()
    return files


def check_targets(targets: Iterable[Path], sources: Iterable[Path]) -> None:
    """Refuse, before any work, outputs that would replace an input or each other."""
    inputs = {_identity(path) for path in sources if path.is_file()}
    seen = set()
    for target in targets:
        if target.exists() and not target.is_file():
            raise EcgexpError(f"{target} exists and is not a plain file. Choose another name for the output.")
        if target.exists() and _identity(target) in inputs:
            raise EcgexpError(f"{target} belongs to an input, and would be replaced. Choose another output.")
        if target.resolve() in seen:
            raise EcgexpError(f"Two outputs would both be written to {target}. Give them different names.")
        seen.add(target.resolve())


def _identity(path: Path) -> tuple[int, int]:
    """The same for every name of a file: links, and other letter cases where the system ignores case."""
    status = path.stat()
    return status.st_dev, status.st_ino
