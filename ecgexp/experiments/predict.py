"""`predict`: labels files with any kind of classifier, and writes what it finds."""

import logging
import sys
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ecgexp.csv_files import write_csv
from ecgexp.errors import EcgexpError
from ecgexp.examples.example_kinds import kind_of
from ecgexp.examples.kind import FileOptions
from ecgexp.experiments.output_files import Request
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelled import Labelled
from ecgexp.inference.pool import in_processes
from ecgexp.recordings.formats.annotations import read_annotations, write_annotations
from ecgexp.writing import replacing

_DECIMALS = 4
log = logging.getLogger(__name__)


class FileResult(NamedTuple):
    """All that is kept of a file. It holds no signal."""

    summary: dict[str, Any]
    """With `error` if the file was skipped."""
    lines: dict[str, str]
    review_section: dict[str, Any] | None = None


def predict(
    requests: Sequence[Request], classifier: Classifier, options: FileOptions, review: bool
) -> Generator[FileResult, None, None]:
    """Yield each file's result in order. Among several files, one that cannot be labelled is skipped."""
    job = _Job(classifier, options, review, len(requests))
    if classifier.runs_without_keras:
        yield from in_processes(job, requests)
    else:
        yield from map(job, requests)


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
        written = ", ".join(str(path) for path in (request.csv, request.annotations) if path)
        lines = labelled.lines() | ({"Written": written} if written else {})
        if not self.review:
            return FileResult(summary, lines)
        from ecgexp.reports.review import STRIPS, review_section

        return FileResult(summary, lines, review_section(labelled, max(STRIPS // self.files, 3)))

    def _label(self, request: Request) -> Labelled:
        description, beats = self.classifier.description, None
        kind = kind_of(description)
        try:
            material = kind.read(request.path, description, self.options)
            if request.beats:
                beats = (
                    read_annotations(request.beats, material.fs, encoding=self.options.encoding)
                    .beats()
                    .samples
                )
            labelled = kind.label(material, self.classifier, beats)
        except OSError as error:
            raise EcgexpError(f"Cannot read {error.filename or request.path}: {error.strerror}.") from error
        except MemoryError:
            raise EcgexpError(f"{request.path} does not fit in memory. Split it into shorter ones.") from None
        if request.annotations:
            write_annotations(request.annotations, labelled.annotations(), material.fs)
        if request.csv:
            with replacing(request.csv) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
                write_csv(stream, [labelled.columns()], _DECIMALS)
        else:
            write_csv(sys.stdout, [labelled.columns()], _DECIMALS)
        return labelled
