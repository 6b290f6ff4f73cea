"""`ecgexp report`: a study's ranking, and its page."""

import argparse
import json
import logging
import re
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.runtime import collect_garbage_seldom
from ecgexp.tracking.tags import REPORT

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", help="the name= that it was run with; it may still be running")
    parser.add_argument("--task", help="only this task, such as dataset.scheme=7")
    parser.add_argument("--out", type=Path, metavar="PAGE.html", help="default: STUDY.report.html")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON; no page without --out")
    form.add_argument(
        "--format", choices=["csv", "markdown", "latex"], help="print the ranking so; no page without --out"
    )


def run(arguments: argparse.Namespace) -> None:
    collect_garbage_seldom()
    from ecgexp.reports.ranking import rank_trials
    from ecgexp.reports.study import export, print_rankings, summary
    from ecgexp.tracking.run_log import RunLog
    from ecgexp.tracking.store import Store
    from ecgexp.tracking.studies import read_study
    from ecgexp.writing import replacing

    study, out = arguments.study, arguments.out
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise EcgexpError(f"--out {out} does not end in .html. For a table, redirect the output of --format.")
    store = Store.open()
    rankings = [rank_trials(task) for task in read_study(store, study, arguments.task)]
    if arguments.json:
        print(json.dumps(summary(study, rankings), indent=1))
    elif arguments.format:
        print(export(rankings, arguments.format), end="")
    else:
        print_rankings(rankings)
        out = out or Path(re.sub(r"[^\w.-]+", "_", study)[:200].lstrip(".") + ".report.html")
    if not out:
        return
    from ecgexp.reports.page import render_page

    page = render_page(study, rankings).encode()
    with replacing(out) as scratch:
        scratch.write_bytes(page)
    holders = [it for ranking in rankings if (it := ranking.task.final or ranking.task.winner)]
    for holder in [*holders, *(ranking.task.run for ranking in rankings if ranking.task.run)]:
        RunLog(store, holder.id).attach({REPORT: page})
    log.info("Wrote %s%s.", out, f", and logged it as {REPORT} of the winner's run" * bool(holders))
