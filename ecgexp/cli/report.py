"""`ecgexp report`: a study's ranking, and its page."""

import argparse
import json
import re
from pathlib import Path

from ecgexp.cli.predict import add_trust_code
from ecgexp.errors import EcgexpError
from ecgexp.runtime import collect_garbage_seldom


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", help="the name= that it was run with; it may still be running")
    parser.add_argument("--task", help="only this task, such as dataset.scheme=7")
    parser.add_argument("--out", type=Path, metavar="PAGE.html", help="default: STUDY.report.html")
    add_trust_code(parser, "the winner, to draw its mistakes,")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON; no page without --out")
    form.add_argument(
        "--format", choices=["csv", "markdown", "latex"], help="print the ranking so; no page without --out"
    )


def run(arguments: argparse.Namespace) -> None:
    collect_garbage_seldom()
    from ecgexp.experiments.report import rankings_of, write_report
    from ecgexp.reports.study_tables import export, print_rankings, summary
    from ecgexp.tracking.store import Store

    study, out = arguments.study, arguments.out
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise EcgexpError(f"--out {out} does not end in .html. For a table, redirect the output of --format.")
    store = Store.open()
    rankings = rankings_of(store, study, arguments.task)
    if arguments.json:
        print(json.dumps(summary(study, rankings), indent=1))
    elif arguments.format:
        print(export(rankings, arguments.format), end="")
    else:
        print_rankings(rankings, has_page=True)
        out = out or Path(re.sub(r"[^\w.-]+", "_", study)[:200].lstrip(".") + ".report.html")
    if out:
        write_report(store, study, rankings, out, arguments.trust_code)
