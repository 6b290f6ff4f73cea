"""Keeps a study's workers going until nothing is left to do, and clears up after those that die."""

import logging
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ecgexp.devices import announce_device
from ecgexp.errors import EcgexpError
from ecgexp.search.ledger import Ledger, Owner
from ecgexp.search.mirror import Mirror
from ecgexp.search.optuna_db import Storage, storage_url
from ecgexp.search.plan import Plan
from ecgexp.search.status import Command, TaskStatus
from ecgexp.search.stored import open_study
from ecgexp.search.task_ids import with_ids
from ecgexp.search.workers import launching
from ecgexp.search.workers.processes import is_alive, this_process
from ecgexp.search.workers.recovery import (
    close_strays,
    note_deletions,
    require_same_trials,
    settle_refit,
    settle_trial,
)
from ecgexp.search.workers.worker import Assignment
from ecgexp.tracking.outages import patiently
from ecgexp.tracking.provenance import command_line
from ecgexp.tracking.run_log import require_experiment
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, Tag

_POLL_S = 0.5
_POLLING_SHARE = 0.03
_SILENCE_S = 45
# After an outage, or by another machine's clock, every pulse may look old. So it must also stand still.
_GRACE_S = 15
_IDLE_DEATHS = 5
_STOP_S = 15
log = logging.getLogger(__name__)


class Supervisor:
    def __init__(
        self, plan: Plan, launcher: launching.Launcher | None, on_slurm: bool, started: float | None = None
    ) -> None:
        url, self._queue = storage_url(Store.locate()), None
        if on_slurm:
            if url.startswith("sqlite") or not Store.locate().is_server:
                raise EcgexpError(
                    "SQLite cannot be shared between nodes. Set search.storage=postgresql://... and point "
                    "MLFLOW_TRACKING_URI at an MLflow server, as docs/cluster.md shows."
                )
            from ecgexp.search.workers.slurm import Queue

            self._queue = Queue()
        self.store = Store.open(create=True)
        self._storage = Storage.first_contact(url, plan.name)
        stored = self._stored = patiently(partial(open_study, self._storage, self.store, plan.name))
        if stored.prefix != plan.name:
            self._storage = Storage.first_contact(url, stored.prefix)
        self._experiment = stored.experiment
        plan = replace(plan, tasks=with_ids(plan.tasks, stored.tasks, self._fingerprint))
        deadline = time.time() + 60 * plan.search.minutes if plan.search.minutes else None
        self._command = Command(
            uuid.uuid4().hex, plan, deadline, command_line(), stored.prefix, started or time.time()
        )
        self._ledger = Ledger(self._storage, self._command)
        self._mirror = Mirror(self._ledger, self.store, self._experiment)
        self._ledger.atomically(self._register)
        self._launcher, self._launched = launcher, 0
        self._slots: dict[int, tuple[str, launching.Slot]] = {}
        self._ended: dict[str, str | None] = {}
        self._silent_since: dict[tuple[str, float], float] = {}
        self._proven: set[str] = set()
        """The workers that have taken a job."""
        self._idle_deaths: list[str] = []

    def run(self, show: Callable[[list[TaskStatus]], None]) -> list[TaskStatus]:
        """Return where the tasks stand at the end."""
        try:
            statuses, pause = self._ledger.atomically(self._take_stock), _POLL_S
            workers = self._worker_count(statuses)
            if not self._launcher and any(it.open_jobs for it in statuses):
                announce_device(workers)
            while any(it.is_open for it in statuses):
                self._staff(statuses, workers)
                show(statuses)
                self._mirror.follow(statuses)
                time.sleep(pause)
                started = time.thread_time()
                statuses = self._look()
                # A study of many tasks is looked at less often, so that the workers keep the cores.
                pause = min(max((time.thread_time() - started) / _POLLING_SHARE, _POLL_S), 10 * _POLL_S)
                if not any(it.is_open for it in statuses):
                    statuses = self._ledger.atomically(self._take_stock)
            show(statuses)
            self._mirror.update()
            return statuses
        finally:
            self._stop()

    def _fingerprint(self, task_id: str) -> str | None:
        runs = self.store.runs(self._experiment, {Tag.ROLE: Role.TRIAL, Tag.TASK: task_id})
        return runs[0].data.tags.get(Tag.DATA) if runs else None

    def _register(self) -> None:
        self._ledger.register(self._stored.home)
        for task in self._command.plan.tasks:
            require_same_trials(self._ledger, self.store, self._experiment, task)

    def _take_stock(self) -> list[TaskStatus]:
        """Survey the tasks, and also what users have deleted or restored in MLflow."""
        require_experiment(self.store, self._experiment)
        self._survey()  # First, since settling what was left running may complete a trial.
        note_deletions(self._ledger, self.store, self._experiment)
        statuses = self._survey()
        self._mirror.open(statuses)
        return statuses

    def _worker_count(self, statuses: list[TaskStatus]) -> int:
        wanted = self._command.plan.search.workers
        if wanted == "auto":
            wanted = 1 if self._launcher else launching.local_workers()
        return max(min(wanted, sum(it.open_jobs + len(it.running) for it in statuses)), 1)

    def _staff(self, statuses: list[TaskStatus], workers: int) -> None:
        if len(self._idle_deaths) >= _IDLE_DEATHS:
            if self._slots:
                return
            raise EcgexpError(f"Workers keep dying before they take a trial, last {self._idle_deaths[-1]}.")
        busy = _busy(statuses)
        idle = sum(token not in busy for token, _ in self._slots.values())
        free = [place for place in range(workers) if place not in self._slots]
        for place in free[: max(sum(it.open_jobs for it in statuses) - idle, 0)]:
            assignment = Assignment(self._command, self._experiment, uuid.uuid4().hex, this_process())
            slot: launching.Slot
            if self._launcher:
                slot = launching.LaunchedSlot(assignment, self._launcher, self._launched)
            else:
                slot = launching.LocalSlot(assignment, place, workers)
            self._slots[place], self._launched = (assignment.token, slot), self._launched + 1

    def _look(self) -> list[TaskStatus]:
        """Note the workers that have ended, and end the study if one of them gave a reason to."""
        exits = {}
        for place, (token, slot) in list(self._slots.items()):
            if ended := slot.exit():
                del self._slots[place]
                exits[token], self._ended[token] = ended, ended.death
        if fatal := next((it.fatal for it in exits.values() if it.fatal), None):
            raise EcgexpError(fatal)
        statuses = self._ledger.atomically(self._survey)
        proven = {owner["token"] for it in statuses for owner in _owners(it)}
        if proven - self._proven or proven & exits.keys():
            self._idle_deaths.clear()
        self._proven |= proven
        for token, ended in exits.items():
            if ended.death and token not in self._proven:
                log.warning("A worker died %s before it took a trial.", ended.death)
                self._idle_deaths.append(ended.death)
        return statuses

    def _survey(self) -> list[TaskStatus]:
        statuses = []
        for task in self._command.plan.tasks:
            status, where = self._ledger.status(task), (self._ledger, self.store, self._experiment, task)
            changed = False
            for trial in status.running:
                owner = trial.user_attrs["owner"]
                if self._is_gone(owner, trial.user_attrs.get("pulse")):
                    settle_trial(*where, trial, self._ended.get(owner["token"]))
                    changed = True
            if status.refitting and self._is_gone(owner := status.refit["owner"], status.refit_pulse):
                settle_refit(*where, owner["token"], self._ended.get(owner["token"]))
                changed = True
            statuses.append(self._ledger.status(task) if changed else status)
        return statuses

    def _is_gone(self, owner: Owner, pulse: dict[str, Any] | None) -> bool:
        token = owner["token"]
        if token in self._ended:
            return True
        if (alive := is_alive(owner["worker"])) is not None and not (alive or self._awaits_verdict(owner)):
            return True
        heard = max(owner["since"], pulse["time"] if pulse else 0)
        if alive or time.time() - heard < _SILENCE_S:
            return False
        return time.monotonic() - self._silent_since.setdefault((token, heard), time.monotonic()) > _GRACE_S

    def _awaits_verdict(self, owner: Owner) -> bool:
        """Only a worker's own supervisor learns how it died, and so whether that counts against its trial."""
        return bool(is_alive(owner["supervisor"]))

    def _stop(self) -> None:
        """This does not wait for a store that is away: the next command clears up what is left."""
        ending = dict(self._slots.values())
        for slot in ending.values():
            slot.stop()
        if self._queue:
            self._queue.cancel_waiting()
        if self._launcher and ending:
            busy: set[str] = set()
            with suppress(Exception), self._storage.locked():
                self._ledger.mark_stopped()
                busy = _busy(self._survey())
            # Any other job may still be in a queue, and ends as soon as it starts.
            ending = {token: slot for token, slot in ending.items() if token in busy}
        until = time.monotonic() + _STOP_S
        for token, slot in ending.items():
            slot.wait(max(until - time.monotonic(), 0))
            if slot.exit():
                self._ended[token] = None
        with suppress(Exception), self._storage.locked():
            statuses = self._survey()
            for status in statuses:
                close_strays(self.store, self._experiment, status)
            self._mirror.close(statuses)


def _owners(status: TaskStatus) -> list[Owner]:
    refit = [status.refit["owner"]] if status.refit else []
    return [*(it.user_attrs["owner"] for it in status.trials), *refit]


def _busy(statuses: list[TaskStatus]) -> set[str]:
    refits = {it.refit["owner"]["token"] for it in statuses if it.refitting}
    return refits | {trial.user_attrs["owner"]["token"] for it in statuses for trial in it.running}
