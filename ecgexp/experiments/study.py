"""`train -m`: a study from its first trial to its report."""

from ecgexp.experiments.report import log_rankings
from ecgexp.reports.ranking import Ranking
from ecgexp.reports.study_progress import showing
from ecgexp.search.study import Outcome, run_study
from ecgexp.search.sweep import Sweep


def study(sweep: Sweep) -> tuple[Outcome, list[Ranking]]:
    """Run or resume it. There are no rankings if no task has a winner."""
    outcome = run_study(sweep, showing)
    return outcome, log_rankings(outcome.store, outcome.name) if outcome.has_winner else []
