"""`ecgexp report`: a study's ranking, its page, and tables and figures for a paper."""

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
    parser.add_argument(
        "--out", type=Path, metavar="PAGE.html", help="default: STUDY.report.html, and none with a flag below"
    )
    add_trust_code(parser, "the winner, to draw its mistakes,")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON")
    form.add_argument("--format", choices=["csv", "markdown", "latex"], help="print the tables so")
    parser.add_argument(
        "--against", metavar="TRIAL", help="each setting minus this one: a trial's number, default or winner"
    )
    parser.add_argument(
        "--by", action="append", metavar="COLUMN", help="scores by subgroup, such as sex, age or database"
    )
    parser.add_argument("--figures", type=Path, metavar="FOLDER", help="write each figure as SVG and PDF")


def run(arguments: argparse.Namespace) -> None:
    collect_garbage_seldom()
    from ecgexp.experiments.evidence import by_column, write_figures
    from ecgexp.experiments.report import rankings_of, write_report
    from ecgexp.reports.ablation import ablation
    from ecgexp.reports.evidence import export_evidence, print_evidence, records_of
    from ecgexp.reports.study_tables import export, print_rankings, summary
    from ecgexp.tracking.store import Store

    study, out, form = arguments.study, arguments.out, arguments.format
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise EcgexpError(f"--out {out} does not end in .html. For a table, redirect the output of --format.")
    store = Store.open()
    rankings = rankings_of(store, study, arguments.task)
    against = [ablation(ranking, arguments.against) for ranking in rankings if arguments.against is not None]
    by = [table for column in arguments.by or () for table in by_column(rankings, column)]
    asked = [*against, *by]
    if arguments.json:
        tables = {name: records_of(found) for name, found in (("against", against), ("by", by)) if found}
        print(json.dumps(summary(study, rankings) | tables, indent=1))
    elif form:
        print(export_evidence(asked, form) if asked else export(rankings, form), end="")
    elif asked:
        print_evidence(asked)
    elif not arguments.figures:
        print_rankings(rankings, has_page=True)
        out = out or Path(re.sub(r"[^\w.-]+", "_", study)[:200].lstrip(".") + ".report.html")
    if arguments.figures:
        write_figures(rankings, asked, arguments.figures)
    if out:
        write_report(store, study, rankings, out, arguments.trust_code)
