"""`predict`: labels files with any kind of classifier, and writes what it finds."""

import logging
import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgexp.arrays import Columns
from ecgexp.csv_files import write_csv
from ecgexp.errors import EcgexpError
from ecgexp.examples.example_kinds import kind_of
from ecgexp.examples.kind import FileOptions
from ecgexp.experiments.output_files import Request
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelled import Labelled
from ecgexp.inference.pool import in_processes
from ecgexp.recordings.formats.annotations import read_annotations, write_annotations
from ecgexp.wording import counted
from ecgexp.writing import replacing

_DECIMALS = 4
log = logging.getLogger(__name__)


class FileResult(NamedTuple):
    """All that is kept of a file. It holds no signal."""

    summary: dict[str, Any]
    """With `error` if the file was skipped."""
    lines: dict[str, str]
    review_section: dict[str, Any] | None = None
    row: Columns | None = None
    """For the CSV that a batch shares."""


def predict(
    requests: Sequence[Request], classifier: Classifier, options: FileOptions, review: bool
) -> Generator[FileResult, None, None]:
    """Yield each file's result in order. Among several files, one that cannot be labelled is skipped."""
    job = _Job(classifier, replace(options, one_of_many=requests[0].in_batch), review, len(requests))
    results = (
        in_processes(job, requests) if classifier.runs_without_keras else (job(each) for each in requests)
    )
    rows = []
    with closing(results):
        for result in results:
            rows += [result.row] if result.row else []
            yield result
    if rows:
        _write(requests[0].csv, rows)
        log.info("Wrote %s to %s.", counted(len(rows), "row"), requests[0].csv or "standard output")


def _write(csv: Path | None, pieces: list[Columns]) -> None:
    if csv is None:
        write_csv(sys.stdout, pieces, _DECIMALS)
        return
    with replacing(csv) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, pieces, _DECIMALS)


@dataclass(frozen=True)
class _Job:
    """Labels one file, here or in a worker process."""

    classifier: Classifier
    options: FileOptions
    review: bool
    files: int

    def __call__(self, request: Request) -> FileResult:
        try:
            labelled = self._label(request)
        except EcgexpError as error:
            if self.files == 1:
                raise
            log.error("Skipped %s: %s", request.path, error)
            return FileResult({"file": str(request.path), "error": str(error)}, {})
        summary = {"file": str(request.path), **labelled.summary(), "csv": str(request.csv)}
        for doubt in summary.get("warnings", ()):
            log.warning("%s: %s", request.path, doubt)
        lines, section, row = labelled.lines(), None, None
        if request.row_name:
            answers = {name: values for name, values in labelled.columns().items() if name != "record"}
            row = {"record": np.array([request.row_name]), **answers}
        elif request.csv or request.annotations:
            lines["Written"] = ", ".join(str(path) for path in (request.csv, request.annotations) if path)
        if self.review:
            from ecgexp.reports.review import STRIPS, review_section

            section = review_section(labelled, max(STRIPS // self.files, 3))
        return FileResult(summary, lines, section, row)

    def _label(self, request: Request) -> Labelled:
        description, beats = self.classifier.description, None
        kind = kind_of(description)
        try:
            material = kind.read(request.path, description, self.options)
            if request.beats:
                marks = read_annotations(request.beats, material.fs, encoding=self.options.encoding)
                beats = marks.beats().samples
            labelled = kind.label(material, self.classifier, beats)
        except OSError as error:
            raise EcgexpError(f"Cannot read {error.filename or request.path}: {error.strerror}.") from error
        except MemoryError:
            raise EcgexpError(f"{request.path} does not fit in memory. Split it into shorter ones.") from None
        if request.annotations:
            write_annotations(request.annotations, labelled.annotations(), material.fs)
        if not request.row_name:
            _write(request.csv, [labelled.columns()])
        return labelled
