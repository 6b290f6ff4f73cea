"""`ecgexp score`: the EC57 comparison of any tool's annotation files with reference ones."""

import argparse
import json
import logging
import math
from functools import partial
from pathlib import Path

from ecgexp.cli.predict import add_encoding
from ecgexp.errors import EcgexpError
from ecgexp.wording import listed

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reference_dir", type=Path, help="folder of RECORD.hea and RECORD.atr")
    parser.add_argument("test_dir", type=Path, help="folder of the annotation files to score")
    parser.add_argument("--annotator", default="pred", metavar="EXT", help="their extension (default: pred)")
    parser.add_argument("--reference", default="atr", metavar="EXT", help="the reference's (default: atr)")
    parser.add_argument(
        "--from",
        dest="start",
        type=float,
        default=300.0,
        metavar="SECONDS",
        help="where scoring starts (default: 300, the standard's learning period)",
    )
    parser.add_argument("--fs", type=float, metavar="HZ", help="sampling rate of records without a header")
    add_encoding(parser)
    parser.add_argument("--json", action="store_true", help="print counts and fractions as JSON")


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.evaluation import af_episodes, ec57, event_scores
    from ecgexp.recordings.formats.annotations import read_annotations
    from ecgexp.reports.ec57_tables import print_ec57, print_episodes, print_events

    start = arguments.start
    if not 0 <= start < math.inf:
        raise EcgexpError(f"--from {start:g} is not a time in the record. Give seconds, 0 or more.")
    matrices, events, rhythms, tells_rhythm = {}, {}, {}, False
    for record, (reference, test) in _paired_files(arguments).items():
        header = reference.with_name(f"{record}.hea")
        fs, length = _rate_and_length(header, arguments.fs)
        read = partial(read_annotations, fs=fs, header=header, encoding=arguments.encoding)
        annotations = read(reference), read(test)
        matrices[record] = ec57.compare_beats(*annotations, fs, start)
        events[record] = event_scores.compare_events(*annotations, fs, start, length)
        rhythms[record] = af_episodes.compare_episodes(*annotations, fs, start, length)
        tells_rhythm |= len(annotations[1].rhythms().samples) > 0
    empty = [record for record, matrix in matrices.items() if not matrix[:-1].any()]
    of_beats = len(empty) < len(matrices) or not tells_rhythm
    if of_beats and empty:
        remedy = "Use --from 0 to score short records." if start else "Check --reference."
        log.warning("No reference beat lies after %g s in %s. %s", start, listed(empty), remedy)
    if arguments.json:
        af = {"af": af_episodes.summary(rhythms)} if tells_rhythm else {}
        found = ec57.summary(matrices) | {"events": event_scores.summary(events)} | af
        print(json.dumps(found | {"from_s": start}, indent=1))
        return
    if of_beats:
        print_ec57(matrices)
        print_events(events)
    if tells_rhythm:
        print_episodes(rhythms)
    elif any(record.any for record in rhythms.values()):
        log.info("Fibrillation is not scored, since no test file marks a rhythm.")


def _paired_files(arguments: argparse.Namespace) -> dict[str, tuple[Path, Path]]:
    references = _annotation_files(arguments.reference_dir, arguments.reference, "--reference")
    tests = _annotation_files(arguments.test_dir, arguments.annotator, "--annotator")
    unknown = [record for record in tests if record not in references]
    if unknown:
        raise EcgexpError(
            f"{arguments.reference_dir} has no reference annotations for {listed(unknown)}. "
            "Name the folder that has them, or move those test files away."
        )
    untested = [record for record in references if record not in tests]
    if untested:
        log.info("Left out, having no test annotations: %s.", listed(untested))
    return {record: (references[record], test) for record, test in tests.items()}


def _annotation_files(folder: Path, extension: str, option: str) -> dict[str, Path]:
    if not folder.is_dir():
        raise EcgexpError(f"{folder} is not a folder. Name the folder that holds the annotation files.")
    suffix = "." + extension.removeprefix(".")
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith(".")]
    found = {path.name.removesuffix(suffix): path for path in files if path.name.endswith(suffix)}
    if not found:
        others = listed(sorted({path.suffix for path in files} - {""})) or "none"
        raise EcgexpError(
            f"{folder} has no *{suffix} files. Set {option} to their extension (found: {others})."
        )
    return found


def _rate_and_length(header: Path, given: float | None) -> tuple[float, int]:
    from ecgexp.recordings.formats.wfdb.header import read_header

    if header.is_file():
        found = read_header(header)
        return found.finest_rate(), round(found.frames * found.finest_rate() / found.fs)
    if given is None or not 0 < given < math.inf:
        raise EcgexpError(f"There is no {header} to give the sampling rate. Give a positive one with --fs.")
    return given, 0
