"""Keeps a study's workers going until nothing is left to do, and clears up after those that die."""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ecgexp.errors import EcgexpError
from ecgexp.search import slots
from ecgexp.search.ledger import Ledger, Owner
from ecgexp.search.plan import Plan
from ecgexp.search.processes import is_alive, this_process
from ecgexp.search.recovery import settle_refit, settle_trial
from ecgexp.search.standing import Command, Standing
from ecgexp.search.storage import Storage, storage_url
from ecgexp.search.worker import STOPPED, Assignment
from ecgexp.tracking.provenance import command_line
from ecgexp.tracking.store import Store

_POLL_S = 0.5
_SILENCE_S = 90
# After an outage every pulse is old, so a silent worker gets this long to be heard again.
_GRACE_S = 10
_IDLE_DEATHS = 5
_STOP_S = 15


class Supervisor:
    def __init__(self, plan: Plan, launcher: slots.Launcher | None, across_nodes: bool) -> None:
        url = storage_url(Store.locate())
        if across_nodes and (url.startswith("sqlite") or not Store.locate().is_server):
            raise EcgexpError(
                "SQLite cannot be shared between nodes. Set search.storage=postgresql://... and point "
                "MLFLOW_TRACKING_URI at an MLflow server, as docs/cluster.md shows."
            )
        self.store = Store.open(create=True)
        storage = Storage.first_contact(url, plan.name)
        deadline = time.time() + 60 * plan.search.minutes if plan.search.minutes else None
        self._command = Command(uuid.uuid4().hex, plan, deadline, command_line())
        self._ledger = Ledger(storage, self._command)
        self._experiment = self.store.experiment(plan.name)
        self._ledger.atomically(lambda: self._ledger.register(self._experiment))
        self._launcher, self._launched = launcher, 0
        self._slots: dict[int, tuple[str, slots.Slot]] = {}
        self._ended: dict[str, str | None] = {}
        self._silent_since: dict[str, float] = {}
        self._idle_deaths: list[str] = []

    def run(self, show: Callable[[list[Standing]], None]) -> list[Standing]:
        """Return where the tasks stand at the end."""
        try:
            standings = self._ledger.atomically(self._survey)
            workers = self._worker_count(standings)
            while any(it.open_jobs or it.running or it.refitting for it in standings):
                self._staff(standings, workers)
                show(standings)
                time.sleep(_POLL_S)
                fatal = self._collect()
                standings = self._ledger.atomically(self._survey)
                if fatal:
                    raise EcgexpError(fatal)
            show(standings)
            return standings
        finally:
            self._stop()

    def _worker_count(self, standings: list[Standing]) -> int:
        wanted = self._command.plan.search.workers
        if wanted == "auto":
            wanted = 1 if self._launcher else slots.local_workers()
        return max(min(wanted, sum(it.open_jobs + len(it.running) for it in standings)), 1)

    def _staff(self, standings: list[Standing], workers: int) -> None:
        busy = {owner["token"] for it in standings for owner in _owners(it)}
        idle = sum(token not in busy for token, _ in self._slots.values())
        free = [place for place in range(workers) if place not in self._slots]
        for place in free[: max(sum(it.open_jobs for it in standings) - idle, 0)]:
            assignment = Assignment(self._command, self._experiment, uuid.uuid4().hex, this_process())
            slot: slots.Slot
            if self._launcher:
                slot = slots.LaunchedSlot(assignment, self._launcher, self._launched)
            else:
                slot = slots.LocalSlot(assignment, place, workers)
            self._slots[place], self._launched = (assignment.token, slot), self._launched + 1

    def _collect(self) -> str | None:
        """Note the workers that have ended, and return a reason to end the study, if one gave any."""
        fatal = None
        for place, (token, slot) in list(self._slots.items()):
            if ended := slot.exit():
                del self._slots[place]
                self._ended[token] = ended.death
                self._idle_deaths += filter(None, [ended.death])
                fatal = fatal or ended.fatal
        if len(self._idle_deaths) >= _IDLE_DEATHS + len(self._slots):
            return f"Workers keep dying before they take a trial, last {self._idle_deaths[-1]}."
        return fatal

    def _survey(self) -> list[Standing]:
        standings = []
        for task in self._command.plan.tasks:
            standing, where = self._ledger.standing(task), (self._ledger, self.store, self._experiment, task)
            if any(owner["command"] == self._command.id for owner in _owners(standing)):
                self._idle_deaths.clear()
            changed = False
            for trial in standing.running:
                owner = trial.user_attrs["owner"]
                if self._is_gone(owner, trial.user_attrs.get("pulse")):
                    settle_trial(*where, trial, self._ended.get(owner["token"]))
                    changed = True
            if standing.refitting and self._is_gone(owner := standing.refit["owner"], standing.refit_pulse):
                settle_refit(*where, owner["token"], self._ended.get(owner["token"]))
                changed = True
            standings.append(self._ledger.standing(task) if changed else standing)
        return standings

    def _is_gone(self, owner: Owner, pulse: dict[str, Any] | None) -> bool:
        token = owner["token"]
        if token in self._ended:
            return True
        if (alive := is_alive(owner["worker"])) is not None and not (alive or self._awaits_verdict(owner)):
            return True
        if alive or time.time() - max(owner["since"], pulse["time"] if pulse else 0) < _SILENCE_S:
            self._silent_since.pop(token, None)
            return False
        return time.monotonic() - self._silent_since.setdefault(token, time.monotonic()) > _GRACE_S

    def _awaits_verdict(self, owner: Owner) -> bool:
        """Only a worker's own supervisor learns how it died, and so whether that counts against its trial."""
        return bool(is_alive(owner["supervisor"]))

    def _stop(self) -> None:
        if not self._slots:
            return
        with suppress(Exception):
            if self._launcher:
                self._ledger.atomically(self._tell_workers_to_stop)
        until = time.monotonic() + _STOP_S
        for token, slot in self._slots.values():
            slot.stop(max(until - time.monotonic(), 1))
            if slot.exit():
                self._ended[token] = None
        with suppress(Exception):
            self._ledger.atomically(self._survey)

    def _tell_workers_to_stop(self) -> None:
        task = self._command.plan.tasks[0]
        self._ledger.set_note(task, STOPPED, [*(self._ledger.note(task, STOPPED) or []), self._command.id])


def _owners(standing: Standing) -> list[Owner]:
    refit = [standing.refit["owner"]] if standing.refitting else []
    return [*(it.user_attrs["owner"] for it in standing.running), *refit]
