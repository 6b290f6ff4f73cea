"""`train -m`: a study from its first trial to its report."""

import logging

from ecgexp.experiments.report import log_rankings
from ecgexp.reports.ranking import Ranking
from ecgexp.reports.study_progress import showing
from ecgexp.search.study import Outcome, run_study
from ecgexp.search.sweep import Sweep
from ecgexp.tracking.runs import Run
from ecgexp.tracking.studies import find_study
from ecgexp.tracking.tags import OWN_TRACEBACK, Role, State, Tag

log = logging.getLogger(__name__)


def study(sweep: Sweep) -> tuple[Outcome, list[Ranking]]:
    """Run or resume it. There are no rankings if no task has a winner."""
    outcome = run_study(sweep, showing)
    _show_own_traceback(outcome)
    return outcome, log_rankings(outcome.store, outcome.name) if outcome.has_winner else []


def _show_own_traceback(outcome: Outcome) -> None:
    """Of the latest trial that failed, if it did so in the user's code. Each such run has its own."""
    store = outcome.store
    failed = store.runs(
        find_study(store, outcome.name).experiment_id, {Tag.ROLE: Role.TRIAL, Tag.STATE: State.FAILED}
    )
    latest = Run.of(store, failed[-1]) if failed else None
    calls = latest.artifact(OWN_TRACEBACK) if latest else None
    if latest and calls:
        log.warning("Trial %d failed. %s", latest.number, calls.decode().rstrip())
