"""Runs or resumes a study, from its plan to its refitted winners."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from ecgexp.errors import EcgexpError
from ecgexp.search.definition import OtherSettingsError
from ecgexp.search.effects import warn_of_unused_settings
from ecgexp.search.ledger import TaskStatus
from ecgexp.search.older_studies import as_released
from ecgexp.search.plan import Plan, make_plan
from ecgexp.search.schedule import trials_left
from ecgexp.search.sweep import Sweep
from ecgexp.search.workers.supervisor import Supervisor
from ecgexp.tracking.store import Store

Show = Callable[[Plan], AbstractContextManager[Callable[[list[TaskStatus]], None]]]
"""Shows a study's progress to the user."""
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    store: Store
    name: str
    tasks: list[TaskStatus]

    @property
    def has_winner(self) -> bool:
        return any(status.history.winner for status in self.tasks)

    def require_results(self) -> None:
        for status in self.tasks:
            if status.problem:
                raise EcgexpError(": ".join(filter(None, [status.task.label, status.problem])))


def run_study(sweep: Sweep, show: Show) -> Outcome:
    plan, supervisor = _begin(sweep)
    try:
        with _interruptible(), show(plan) as update:
            statuses = supervisor.run(update)
    except KeyboardInterrupt:
        log.info("Finished trials are kept. Run the same command to carry on.")
        raise
    planned = plan.search.trials or plan.search.sampler == "grid"
    if plan.search.total_minutes and planned:
        left = sum(trials_left(status.history, status.rules) for status in statuses if status.history.winner)
        if left:
            log.info("The time did not allow for every trial (%d left). The same command carries on.", left)
    return Outcome(supervisor.store, plan.name, statuses)


def _begin(sweep: Sweep) -> tuple[Plan, Supervisor]:
    """A study that was begun with a released study file goes on with that file."""
    plan = make_plan(sweep.configs)
    warn_of_unused_settings(sweep.configs)
    try:
        return plan, Supervisor(plan, sweep.launcher, sweep.on_slurm, sweep.started)
    except OtherSettingsError as refusal:
        released = as_released(sweep.configs)
        if released is None:
            raise
        plan = make_plan(released)
        try:
            supervisor = Supervisor(plan, sweep.launcher, sweep.on_slurm, sweep.started)
        except OtherSettingsError as other:
            raise min(refusal, other, key=lambda error: error.changes) from None
        log.info("%s was begun with an earlier release's study file, and keeps those settings.", plan.name)
        return plan, supervisor


@contextmanager
def _interruptible() -> Iterator[None]:
    """A shell starts background jobs deaf to SIGINT, and this one would replace the workers that obey it."""
    stops = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {stop: signal.signal(stop, signal.default_int_handler) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler)
