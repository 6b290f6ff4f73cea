"""`report`: a study's rankings, and the pages that are logged with its runs."""

import logging
from functools import partial
from pathlib import Path

from ecgexp.reports.ranking import Ranking, rank_trials
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import read_study
from ecgexp.tracking.tags import REPORT
from ecgexp.writing import replacing

log = logging.getLogger(__name__)


def rankings_of(store: Store, study: str, task: str | None = None) -> list[Ranking]:
    return [rank_trials(results) for results in read_study(store, study, task)]


def log_rankings(store: Store, study: str) -> list[Ranking]:
    """Rank each task's trials, and log the brief report with the task's run."""
    from ecgexp.reports.page import render_page

    rankings = rankings_of(store, study)
    for ranking in rankings:
        if ranking.task.run:
            RunLog(store, ranking.task.run.id).attach({REPORT: render_page(study, [ranking]).encode()})
    return rankings


def write_report(
    store: Store, study: str, rankings: list[Ranking], path: Path, trust_code: bool = False
) -> None:
    """Write the whole report, and log it with each task's run and its winner's."""
    from ecgexp.experiments.traces import mistakes_of
    from ecgexp.reports.page import render_page

    page = render_page(study, rankings, partial(mistakes_of, trust_code=trust_code)).encode()
    with replacing(path) as scratch:
        scratch.write_bytes(page)
    if store.is_read_only:
        log.info("Wrote %s.", path)
        return
    winners = [ranking.task.final or ranking.task.winner for ranking in rankings]
    for run in filter(None, [*winners, *(ranking.task.run for ranking in rankings)]):
        RunLog(store, run.id).attach({REPORT: page})
    log.info("Wrote %s%s.", path, f", and logged it as {REPORT} of the winner's run" if any(winners) else "")
