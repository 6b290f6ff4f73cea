"""Keeps a study's workers going until nothing is left to do, and clears up after those that die."""

import logging
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ecgexp.devices import announce_device
from ecgexp.errors import EcgexpError
from ecgexp.processes import is_alive, this_process
from ecgexp.search.history import Job
from ecgexp.search.ledger import Command, Ledger, TaskStatus
from ecgexp.search.mlflow_log import close_runs, close_task_runs, open_task_run
from ecgexp.search.older_studies import fitting_tasks
from ecgexp.search.optuna_db import Storage, storage_url
from ecgexp.search.plan import Plan
from ecgexp.search.stored import open_study, register_tasks
from ecgexp.search.task_ids import with_ids
from ecgexp.search.workers import launching
from ecgexp.search.workers.recovery import give_back, note_deletions
from ecgexp.search.workers.worker import WorkerSpec
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.presentation import present
from ecgexp.tracking.provenance import command_line
from ecgexp.tracking.run_log import require_experiment
from ecgexp.tracking.store import Store

_POLL_S = 0.5
_POLLING_SHARE = 0.03
_SILENCE_S = 45
# After an outage, or by another machine's clock, every heartbeat may look old. So it must also stand still.
_GRACE_S = 15
_IDLE_DEATHS = 5
_STOP_S = 15
# Updating MLflow's views reads every run, so it gets at most this share of the command's time.
_PRESENTING_PAUSE_S, _PRESENTING_SHARE = 20, 0.02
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
        stored = with_retries(partial(open_study, self._storage, self.store, plan.name))
        if stored.prefix != plan.name:
            self._storage = Storage.first_contact(url, stored.prefix)
        self._experiment = stored.experiment
        fitting = partial(fitting_tasks, self.store, stored.experiment)
        plan = replace(plan, tasks=with_ids(plan.tasks, stored.tasks, fitting))
        deadline = time.time() + 60 * plan.search.minutes if plan.search.minutes else None
        self._storage.atomically(partial(register_tasks, self._storage, self.store, stored, plan))
        started = started or time.time()
        workers = plan.search.workers
        if workers == "auto":
            workers = 1 if launcher else launching.local_workers(plan.frameworks)
        self._command = Command(
            uuid.uuid4().hex,
            plan,
            stored.experiment,
            stored.prefix,
            command_line(),
            started,
            deadline,
            workers,
        )
        self.ledgers = with_retries(
            lambda: [Ledger(self._storage, self._command, task) for task in plan.tasks]
        )
        self._launcher, self._launched = launcher, 0
        self._workers: dict[int, tuple[str, launching.WorkerHandle]] = {}
        """Each with its token, by its place among the machine's shares."""
        self._ended: dict[str, str | None] = {}
        self._silent_since: dict[tuple[str, float], float] = {}
        self._proven: set[str] = set()
        """The workers that have taken a job."""
        self._idle_deaths: list[str] = []
        self._presented, self._presenting_due = 0, 0.0

    def run(self, show: Callable[[list[TaskStatus]], None]) -> list[TaskStatus]:
        """Return where the tasks stand at the end."""
        try:
            statuses, pause = self._storage.atomically(self._take_stock), _POLL_S
            workers = self._worker_count(statuses)
            if not self._launcher and any(status.open_jobs for status in statuses):
                announce_device(self._command.plan.frameworks, workers)
            while any(status.is_open for status in statuses):
                self._staff(statuses, workers)
                show(statuses)
                self._present(statuses)
                time.sleep(pause)
                started = time.thread_time()
                statuses = self._look()
                # A study of many tasks is looked at less often, so that the workers keep the cores.
                pause = min(max((time.thread_time() - started) / _POLLING_SHARE, _POLL_S), 10 * _POLL_S)
                if not any(status.is_open for status in statuses):
                    statuses = self._storage.atomically(self._take_stock)
            show(statuses)
            present(self.store, self._experiment)
            return statuses
        finally:
            self._stop()

    def _take_stock(self) -> list[TaskStatus]:
        """Survey the tasks, and also what users have deleted or restored in MLflow."""
        require_experiment(self.store, self._experiment)
        self._update_log()  # First, since ending what was left running may complete a trial.
        note_deletions(self.ledgers, self.store)
        statuses = self._survey()
        for ledger, status in zip(self.ledgers, statuses, strict=True):
            if status.is_open:
                open_task_run(ledger, self.store)
        self._presented = sum(len(status.history.finished) for status in statuses)
        return statuses

    def _update_log(self) -> list[TaskStatus]:
        statuses = self._survey()
        for ledger in self.ledgers:
            close_runs(ledger, self.store)
        return statuses

    def _present(self, statuses: list[TaskStatus]) -> None:
        """Show the trials that have finished since the last time, now and then."""
        finished, started = sum(len(status.history.finished) for status in statuses), time.monotonic()
        if finished != self._presented and started >= self._presenting_due:
            present(self.store, self._experiment)
            pause = max(_PRESENTING_PAUSE_S, (time.monotonic() - started) / _PRESENTING_SHARE)
            self._presented, self._presenting_due = finished, time.monotonic() + pause

    def _worker_count(self, statuses: list[TaskStatus]) -> int:
        jobs = sum(status.open_jobs + len(status.history.running) for status in statuses)
        return max(min(self._command.workers, jobs), 1)

    def _staff(self, statuses: list[TaskStatus], workers: int) -> None:
        if len(self._idle_deaths) >= _IDLE_DEATHS:
            if self._workers:
                return
            raise EcgexpError(f"Workers keep dying before they take a trial, last {self._idle_deaths[-1]}.")
        busy = _busy(statuses)
        idle = sum(token not in busy for token, _ in self._workers.values())
        free = [place for place in range(workers) if place not in self._workers]
        for place in free[: max(sum(status.open_jobs for status in statuses) - idle, 0)]:
            spec = WorkerSpec(self._command, uuid.uuid4().hex, this_process())
            worker: launching.WorkerHandle
            if self._launcher:
                worker = launching.LaunchedWorker(spec, self._launcher, self._launched)
            else:
                worker = launching.LocalWorker(spec, place, workers)
            self._workers[place], self._launched = (spec.token, worker), self._launched + 1

    def _look(self) -> list[TaskStatus]:
        """Note the workers that have ended, and end the study if one of them gave a reason to."""
        exits = {}
        for place, (token, worker) in list(self._workers.items()):
            if ended := worker.exit():
                del self._workers[place]
                exits[token], self._ended[token] = ended, ended.death
        if fatal := next((ended.fatal for ended in exits.values() if ended.fatal), None):
            raise EcgexpError(fatal)
        statuses = self._storage.atomically(self._update_log if exits else self._survey)
        jobs = [job for status in statuses for job in (*status.history.trials, status.history.refit)]
        proven = {job.owner["token"] for job in jobs if job}
        if proven - self._proven or proven & exits.keys():
            self._idle_deaths.clear()
        self._proven |= proven
        for token, ended in exits.items():
            if ended.death and token not in self._proven:
                log.warning("A worker died %s before it took a trial.", ended.death)
                self._idle_deaths.append(ended.death)
        return statuses

    def _survey(self) -> list[TaskStatus]:
        """Return where the tasks stand, once the jobs of workers that are gone have been given back."""
        statuses = []
        for ledger in self.ledgers:
            status = ledger.status()
            abandoned = [job for job in status.history.jobs if self._is_abandoned(job)]
            for job in abandoned:
                give_back(ledger, self.store, job, self._ended.get(job.owner["token"]))
            statuses.append(ledger.status() if abandoned else status)
        return statuses

    def _is_abandoned(self, job: Job) -> bool:
        token, alive = job.owner["token"], is_alive(job.owner["worker"])
        if token in self._ended:
            return True
        # Only a worker's own supervisor learns how it died, and so whether that counts against its trial.
        if alive is False and not is_alive(job.owner["supervisor"]):
            return True
        heard = max(job.owner["since"], job.heartbeat["time"] if job.heartbeat else 0)
        if alive or time.time() - heard < _SILENCE_S:
            return False
        return time.monotonic() - self._silent_since.setdefault((token, heard), time.monotonic()) > _GRACE_S

    def _stop(self) -> None:
        """This does not wait for a store that is away: the next command clears up what is left."""
        ending = dict(self._workers.values())
        for worker in ending.values():
            worker.stop()
        if self._queue:
            self._queue.cancel_waiting()
        if self._launcher and ending:
            busy: set[str] = set()
            with suppress(Exception), self._storage.locked():
                self.ledgers[0].mark_stopped()
                busy = _busy(self._survey())
            # Any other job may still be in a queue, and ends as soon as it starts.
            ending = {token: worker for token, worker in ending.items() if token in busy}
        until = time.monotonic() + _STOP_S
        for token, worker in ending.items():
            worker.wait(max(until - time.monotonic(), 0))
            if worker.exit():
                self._ended[token] = None
        with suppress(Exception), self._storage.locked():
            close_task_runs(self._update_log(), self.store, self._experiment)


def _busy(statuses: list[TaskStatus]) -> set[str]:
    return {job.owner["token"] for status in statuses for job in status.history.jobs}
