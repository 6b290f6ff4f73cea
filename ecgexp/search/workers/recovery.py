"""Ends the jobs of workers that are gone, and passes over what users have deleted. All need the lock."""

from dataclasses import replace

from ecgexp.search.history import Ending, Job, RefitAttempt, Status, Trial
from ecgexp.search.ledger import Ledger
from ecgexp.search.mlflow_log import INTERRUPTED, close_runs
from ecgexp.search.older_studies import ending_logged_first
from ecgexp.tracking.runs import read_runs, usable_refit
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, Tag

_ATTEMPTS = 3


def give_back(ledger: Ledger, store: Store, job: Job, death: str | None) -> None:
    """End a job that nobody works on any more. `death` says how its worker died, if it alone did."""
    if isinstance(job, Trial):
        wanted = {Tag.ROLE: Role.TRIAL, Tag.TASK: ledger.task.id, Tag.TRIAL: str(job.number)}
        runs = store.runs(ledger.command.experiment, wanted, deleted=True)
        deaths = sum(trial.key == job.key for trial in ledger.history().having(Status.DIED))
        cut_short = replace(_cut_short(death, deaths), run_id=runs[0].info.run_id if runs else None)
        ending = ending_logged_first(runs, ledger.rules.search.objectives) or cut_short
    else:
        ending = saved_refit(ledger, store, job) or _cut_short(death, job.deaths)
    ledger.tell(job, ending)
    close_runs(ledger, store)


def saved_refit(ledger: Ledger, store: Store, refit: RefitAttempt) -> Ending | None:
    """A refit is complete once the store holds its classifier, whatever became of its worker."""
    final = usable_refit(store, ledger.command.experiment, refit.source, ledger.rules.tests)
    if final and final.role == Role.FINAL:
        return Ending(Status.COMPLETE, tested=Tag.TEST_SET in final.tags)
    return None


def note_deletions(ledgers: list[Ledger], store: Store) -> None:
    """Pass over trials and refits that a user has deleted, and take up again those that have been restored.

    A deleted trial still counts towards the budget. Run again, a deleted winner would only win again.
    """
    experiment = ledgers[0].command.experiment
    present = {run.id for run in read_runs(store, experiment)}
    for ledger in ledgers:
        history = ledger.history()
        deleted = {trial.run_id for trial in history.finished if trial.run_id} - present
        if deleted != history.deleted:
            ledger.set_note("deleted", sorted(deleted))
        refit = history.refit
        if refit is None or refit.state != Status.COMPLETE:
            continue
        if not usable_refit(store, experiment, refit.source, refit.tested):
            ledger.set_refit(replace(refit, state=Status.INTERRUPTED, deaths=0))


def _cut_short(death: str | None, earlier_deaths: int) -> Ending:
    if not death:
        return Ending(Status.INTERRUPTED, INTERRUPTED)
    if earlier_deaths + 1 < _ATTEMPTS:
        return Ending(Status.DIED, f"Its worker died {death}; it is tried again.")
    reason = f"Its worker died {_ATTEMPTS} times, last {death}. It may need more memory or time."
    return Ending(Status.FAILED, reason)
