"""What a study leaves on its tasks' runs when it ends."""

from ecgexp.reports.page import render_page
from ecgexp.reports.ranking import Ranking, rank_trials
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import read_study
from ecgexp.tracking.tags import REPORT


def log_rankings(store: Store, study: str) -> list[Ranking]:
    """Rank each task's trials, and log the brief report with the task's run."""
    rankings = [rank_trials(task) for task in read_study(store, study)]
    for ranking in rankings:
        if parent := ranking.task.run:
            RunLog(store, parent.id).attach({REPORT: render_page(study, [ranking], brief=True).encode()})
    return rankings
