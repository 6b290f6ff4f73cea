"""`ecgexp predict`: label the beats of files or folders."""

import argparse
import json
import logging
import re
import sys
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ecgexp.errors import EcgexpError

if TYPE_CHECKING:
    from ecgexp.inference.batch import Request
    from ecgexp.inference.classifier import Classifier
    from ecgexp.inference.labelling import Labelling

log = logging.getLogger(__name__)

MODEL_HELP = "NAME, NAME@alias, NAME/version or a classifier's folder (default: the shipped classifier)"


def add_trust_code(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trust-code",
        action="store_true",
        help="let a classifier from a folder run the code that it carries",
    )


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="a file in any format that is read, a folder of them, or a database's record such as mitdb:119",
    )
    add("--model", help=MODEL_HELP)
    add_trust_code(parser)
    add(
        "--out",
        metavar="PATH",
        help="the CSV, a folder, or - for standard output (default: ./NAME.beats.csv)",
    )
    add("--annotator", metavar="EXT", help="also write a WFDB annotation file, NAME.EXT, beside the CSV")
    add("--review", type=Path, metavar="PAGE", help="draw the least certain beats in this HTML file")
    add("--json", action="store_true", help="print the summaries as JSON")
    add(
        "--lead",
        help="the lead's name, or its position from 1 (default: MLII or II, else the first ECG lead); "
        "for a model of several leads, as many, such as II,V1",
    )
    add("--fs", type=float, metavar="HZ", help="the sampling rate, where the file does not say")
    add("--unit", help="mV, uV, V or counts, where the file does not say")
    add("--beats", metavar="EXT", help="take beat positions from NAME.EXT in place of detecting them")


def run(arguments: argparse.Namespace) -> int:
    from ecgexp.config.records import record_path
    from ecgexp.inference.batch import plan
    from ecgexp.inference.pool import in_processes
    from ecgexp.inference.summary import caveats
    from ecgexp.registry.lookup import describe_model, open_classifier

    piped = arguments.out == "-"
    if piped and arguments.json:
        raise EcgexpError("--out - and --json would both write to standard output. Choose one.")
    annotator = arguments.annotator and arguments.annotator.removeprefix(".")
    if annotator is not None and not re.fullmatch(r"\w+", annotator, re.ASCII):
        raise EcgexpError(f"--annotator {annotator} is not an extension. Give a word, such as pred.")
    requests = plan(
        [record_path(path) for path in arguments.paths],
        arguments.out,
        annotator,
        arguments.beats,
        arguments.review,
    )
    classifier = open_classifier(arguments.model, arguments.trust_code)
    if classifier.description.table:
        from ecgexp.cli.predict_tables import predict_tables

        return predict_tables(requests, classifier, arguments)
    if classifier.description.labels_recordings and (annotator or arguments.beats):
        raise EcgexpError("This model labels whole recordings, not beats. Leave out --annotator and --beats.")
    warnings = caveats(classifier.description)
    for warning in warnings:
        log.warning("%s", warning)

    job = _Job(classifier, arguments, len(requests))
    summaries, sections = [], []
    outcomes = in_processes(job, requests) if classifier.is_plain else (job(it) for it in requests)
    with closing(outcomes), closing(_with_progress(outcomes, len(requests))) as shown:
        for summary, words, section in shown:
            summaries.append(summary)
            sections += [section] if section else []
            if words:
                print(words, file=sys.stderr if piped else sys.stdout, flush=True)

    if sections:
        from ecgexp.reports.review import write_review

        write_review(arguments.review, sections, describe_model(arguments.model), warnings)
        log.info("Wrote %s.", arguments.review)
    if arguments.json:
        doubts = [f"{it['file']}: {doubt}" for it in summaries for doubt in it.get("warnings", ())]
        print(json.dumps({"recordings": summaries, "warnings": warnings + doubts}, indent=1))
    failed = sum("error" in summary for summary in summaries)
    if len(requests) > 1:
        log.info("Labelled %d of %d recordings.", len(requests) - failed, len(requests))
    return 1 if failed else 0


class _Outcome(NamedTuple):
    """All that is kept of a recording. It holds no signal."""

    summary: dict[str, Any]
    words: str = ""
    review_section: dict[str, Any] | None = None


@dataclass(frozen=True)
class _Job:
    """Labels one recording, here or in a worker process."""

    classifier: "Classifier"
    arguments: argparse.Namespace
    recordings: int

    def __call__(self, request: "Request") -> _Outcome:
        from ecgexp.inference.summary import summarise

        given = self.arguments
        try:
            labelling = request.run(self.classifier, lead=given.lead, fs=given.fs, unit=given.unit)
        except EcgexpError as error:
            if self.recordings == 1:
                raise
            log.error("Skipped %s: %s", request.path, error)
            return _Outcome({"file": str(request.path), "error": str(error)})
        summary = {"file": str(request.path), **summarise(labelling), "csv": str(request.csv)}
        for doubt in summary["warnings"]:
            log.warning("%s: %s", request.path, doubt)
        words = "" if given.json else _in_words(request, labelling)
        if not given.review:
            return _Outcome(summary, words)
        from ecgexp.reports.review import STRIPS, review_section

        return _Outcome(summary, words, review_section(labelling, max(STRIPS // self.recordings, 3)))


def _with_progress(outcomes: Iterable[_Outcome], total: int) -> Generator[_Outcome, None, None]:
    if total == 1 or not sys.stderr.isatty():
        yield from outcomes
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = ("Labelling", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    console = Console(stderr=True, soft_wrap=True)
    # Rich sends standard output to the bar's terminal, which would rob a file or a pipe of it.
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        yield from bar.track(outcomes, total)


def _in_words(request: "Request", labelling: "Labelling") -> str:
    from ecgexp.inference.summary import describe

    written = ", ".join(str(path) for path in (request.csv, request.annotations) if path)
    lines = describe(labelling) | ({"Written": written} if written else {})
    return "\n".join([str(request.path), *(f"  {name:<16}{text}" for name, text in lines.items())])
