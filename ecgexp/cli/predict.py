"""`ecgexp predict`: label files or folders, beat by beat or as whole records."""

import argparse
import json
import logging
import re
import sys
from collections.abc import Generator, Iterable
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import Any, TypeVar

from ecgexp.errors import EcgexpError

T = TypeVar("T")
_RECORDING_FLAGS = ("annotator", "review", "lead", "fs", "unit", "beats", "columns")
log = logging.getLogger(__name__)

MODEL_HELP = (
    "NAME, NAME@alias, NAME/version, shipped:ptbxl or a classifier's folder (default: the shipped classifier)"
)


def add_trust_code(parser: argparse.ArgumentParser, whom: str = "a classifier from a folder") -> None:
    parser.add_argument("--trust-code", action="store_true", help=f"let {whom} run the code that it carries")


def add_encoding(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--encoding",
        metavar="NAME",
        help="of text files that are neither Unicode nor Windows-1252, such as cp1251",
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
        help="the CSV, a folder, or - for standard output (default: ./NAME.beats.csv or .record.csv)",
    )
    add("--annotator", metavar="EXT", help="also write a WFDB annotation file, NAME.EXT, beside the CSV")
    add(
        "--review",
        type=Path,
        nargs="?",
        const=Path("review.html"),
        metavar="PAGE",
        help="draw the least certain beats, or each whole record, in this HTML file (default: review.html)",
    )
    add("--json", action="store_true", help="print the summaries as JSON")
    add(
        "--lead",
        help="the lead's name, or its position from 1 (default: MLII or II, else the first ECG lead); "
        "for a model of several leads, as many, such as II,V1",
    )
    add("--fs", type=float, metavar="HZ", help="the sampling rate, where the file does not say")
    add("--unit", help="mV, uV, V or counts, where the file does not say")
    add_encoding(parser)
    add("--beats", metavar="EXT", help="take beat positions from NAME.EXT in place of detecting them")
    add(
        "--columns",
        type=Path,
        metavar="TABLE",
        help="each whole record's age, sex or other inputs of the model",
    )


def run(arguments: argparse.Namespace) -> int:
    from ecgexp.config.record_names import record_path
    from ecgexp.examples.example_kinds import kind_of
    from ecgexp.examples.kind import FileOptions
    from ecgexp.experiments.output_files import plan
    from ecgexp.experiments.predict import predict
    from ecgexp.registry.lookup import describe_model, open_classifier

    piped = arguments.out == "-"
    if piped and arguments.json:
        raise EcgexpError("--out - and --json would both write to standard output. Choose one.")
    annotator = arguments.annotator and arguments.annotator.removeprefix(".")
    if annotator is not None and not re.fullmatch(r"\w+", annotator, re.ASCII):
        raise EcgexpError(f"--annotator {annotator} is not an extension. Give a word, such as pred.")
    paths = [record_path(path) for path in arguments.paths]
    classifier = open_classifier(arguments.model, arguments.trust_code)
    kind = kind_of(classifier.description)
    options = FileOptions(
        arguments.lead, arguments.fs, arguments.unit, arguments.encoding, columns=arguments.columns
    )
    requests = plan(paths, arguments.out, annotator, arguments.beats, arguments.review, options, kind)
    for flag in _RECORDING_FLAGS:
        if getattr(arguments, flag) and flag not in kind.flags:
            raise EcgexpError(kind.why_not(flag, classifier.description))
    warnings = kind.caveats(classifier.description)
    for warning in warnings:
        log.warning("%s", warning)

    results = predict(requests, classifier, options, bool(arguments.review))
    summaries, sections = [], []
    with closing(results), closing(_with_progress(results, len(requests))) as shown:
        for summary, lines, section, _ in shown:
            summaries.append(summary)
            sections += [section] if section else []
            if lines and not arguments.json:
                words = [summary["file"], *(f"  {name:<16}{text}" for name, text in lines.items())]
                with redirect_stdout(sys.stderr if piped else sys.stdout):
                    print(*words, sep="\n", flush=True)
                    _print_hours(summary.get("hours"))

    if sections:
        from ecgexp.reports.review import write_review

        write_review(arguments.review, sections, describe_model(arguments.model), warnings)
        log.info("Wrote %s.", arguments.review)
    if arguments.json:
        doubts = [
            f"{summary['file']}: {doubt}" for summary in summaries for doubt in summary.get("warnings", ())
        ]
        print(json.dumps({"recordings": summaries, "warnings": warnings + doubts}, indent=1))
    failed = sum("error" in summary for summary in summaries)
    if len(requests) > 1:
        log.info("Labelled %d of %d recordings.", len(requests) - failed, len(requests))
    return 1 if failed else 0


def _print_hours(hours: list[dict[str, Any]] | None) -> None:
    if hours:
        from ecgexp.inference.hours import hour_table
        from ecgexp.reports.terminal import print_table

        print_table(hour_table(hours))


def _with_progress(outcomes: Iterable[T], total: int) -> Generator[T, None, None]:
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
