"""`ecgexp predict` with a classifier that was trained on a table of cut beats."""

import argparse
import json
import logging
import sys
from collections.abc import Sequence
from typing import Any

from ecgexp.errors import EcgexpError
from ecgexp.inference.batch import Request
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.tables import label_table
from ecgexp.writing import replacing

log = logging.getLogger(__name__)


def predict_tables(requests: Sequence[Request], classifier: Classifier, arguments: argparse.Namespace) -> int:
    flags = [
        name for name in ("annotator", "review", "lead", "fs", "unit", "beats") if getattr(arguments, name)
    ]
    if flags:
        raise EcgexpError(f"--{flags[0]} is for recordings. {classifier.description.why_no_recordings()}")
    summaries: list[dict[str, Any]] = []
    for request in requests:
        try:
            summaries.append(
                {"file": str(request.path), **_label(request, classifier), "csv": str(request.csv)}
            )
        except EcgexpError as error:
            if len(requests) == 1:
                raise
            log.error("Skipped %s: %s", request.path, error)
            summaries.append({"file": str(request.path), "error": str(error)})
            continue
        if not arguments.json:
            print(_in_words(request, summaries[-1]), file=sys.stdout if request.csv else sys.stderr)
    if arguments.json:
        print(json.dumps({"recordings": summaries, "warnings": []}, indent=1))
    return int(any("error" in summary for summary in summaries))


def _label(request: Request, classifier: Classifier) -> dict[str, Any]:
    try:
        table = label_table(request.path, classifier)
    except OSError as error:
        raise EcgexpError(f"Cannot read {request.path}: {error.strerror}.") from error
    log.info("%s: %s.", request.path, "; ".join(table.attrs["notes"]))
    text = table.to_csv(index=False, float_format="%.4f", lineterminator="\n")
    if request.csv:
        with replacing(request.csv) as scratch:
            scratch.write_bytes(text.encode())
    else:
        sys.stdout.write(text)
    return dict(table.attrs)


def _in_words(request: Request, summary: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:,} of class {name}" for name, count in summary["counts"].items())
    lines = {"Beats": f"{summary['beats']:,}: {counts}"} | (
        {"Written": str(request.csv)} if request.csv else {}
    )
    return "\n".join([str(request.path), *(f"  {name:<16}{text}" for name, text in lines.items())])
