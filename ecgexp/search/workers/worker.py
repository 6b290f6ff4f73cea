"""A process that takes jobs from a study until none is left. It runs here or on a cluster's node."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from ecgexp.errors import explain
from ecgexp.passwords import hide_passwords
from ecgexp.processes import Process, this_process
from ecgexp.runtime import FRAMEWORKS, allow_local_modules, keep_libraries_quiet
from ecgexp.search.history import Job, Kind, Owner, RefitAttempt
from ecgexp.search.ledger import Command, Ledger
from ecgexp.search.mlflow_log import close_runs
from ecgexp.search.optuna_db import Storage, storage_url
from ecgexp.search.workers.jobs import run_job
from ecgexp.search.workers.recovery import give_back
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.store import Store
from ecgexp.training.observer import Observer, Position

FATAL = "ecgexp cannot go on: "
_HEARTBEAT_S = 2
_LAST_BATCH_S = 4
# Slurm announces a job's time limit with SIGUSR2, and its cancellation with SIGTERM.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR2") if hasattr(signal, name)]


@dataclass(frozen=True)
class Exit:
    death: str | None = None
    """How the worker died, if it did not end in good order."""
    fatal: str | None = None
    """What makes further work pointless."""


@dataclass(frozen=True)
class WorkerSpec:
    """All that a worker needs. It is written to disk on a cluster, so it holds no URL."""

    command: Command
    token: str
    supervisor: Process

    def __call__(self, _config: object = None) -> Exit:
        keep_libraries_quiet()
        allow_local_modules()
        if cores := os.environ.get("SLURM_CPUS_PER_TASK"):
            os.environ.setdefault("TF_NUM_INTRAOP_THREADS", cores)
            os.environ.setdefault("OMP_NUM_THREADS", cores)
        try:
            with self.command.plan.code.in_use():
                return _Worker(self).work()
        except Exception as error:
            return Exit(fatal=hide_passwords(explain(error)))


class _Worker:
    """A signal only sets a flag. An exception raised from it could be swallowed, or leave a lock held."""

    def __init__(self, spec: WorkerSpec) -> None:
        self._spec, self._store = spec, Store.locate()
        self._current: tuple[Ledger, Job] | None = None
        self._position: Position | None = None
        self._stopped_by: str | None = None
        self._jobs_done = 0
        self._over = threading.Event()

    @cached_property
    def _storage(self) -> Storage:
        return with_retries(lambda: Storage(storage_url(self._store), self._spec.command.prefix))

    @cached_property
    def _ledgers(self) -> list[Ledger]:
        command = self._spec.command
        return with_retries(lambda: [Ledger(self._storage, command, task) for task in command.plan.tasks])

    @property
    def _death(self) -> str | None:
        """What had a whole job's time to itself and still did not end would be tried for ever."""
        return "at its job's time limit" if self._stopped_by == "SIGUSR2" and not self._jobs_done else None

    def work(self) -> Exit:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                signal.signal(number, self._on_signal)
            threading.Thread(target=self._enforce_stop, daemon=True).start()
        try:
            if not with_retries(self._ledgers[0].is_stopped):
                self._get_ready()
                while self._run_next_job():
                    self._current, self._jobs_done = None, self._jobs_done + 1
        except KeyboardInterrupt:
            self._give_back()
        finally:
            self._over.set()
        return Exit(death=self._death)

    def _get_ready(self) -> None:
        self._store.connect()
        frameworks = self._spec.command.plan.frameworks
        if len(frameworks) == 1:  # Of several, each waits for a trial that needs it.
            FRAMEWORKS[frameworks[0]]()  # Now, or it would count as the first trial's cost.
        threading.Thread(target=self._beat, daemon=True).start()

    def _run_next_job(self) -> bool:
        """Ask, run and tell. Return False if there was nothing to do."""
        self._current, self._position = self._storage.atomically(self._ask), None
        if self._current is None:
            return False
        ledger, job = self._current
        ending = run_job(ledger, self._store, job, Observer(moved=self._moved))

        def tell() -> None:
            ledger.tell(job, ending)
            close_runs(ledger, self._store)

        self._storage.atomically(tell)
        return True

    def _ask(self) -> tuple[Ledger, Job] | None:
        if self._stopped_by or self._ledgers[0].is_stopped():
            return None
        owner = Owner(
            token=self._spec.token,
            command=self._spec.command.id,
            worker=this_process(),
            supervisor=self._spec.supervisor,
            since=time.time(),
        )
        for ledger in self._ledgers:
            if job := ledger.ask(owner):
                if isinstance(job, RefitAttempt) or job.kind == Kind.ENSEMBLE:
                    # These read other trials' runs, whose workers may have died before they closed them.
                    close_runs(ledger, self._store)
                return ledger, job
        return None

    def _moved(self, position: Position) -> None:
        self._position = position
        if self._stopped_by:
            raise KeyboardInterrupt

    def _give_back(self) -> None:
        # If this fails too, the supervisor or the next command does it.
        with suppress(Exception):
            if current := self._current:
                ledger, job = current
                self._storage.atomically(partial(give_back, ledger, self._store, job, self._death))

    def _on_signal(self, number: int, _frame: object) -> None:
        self._stopped_by = self._stopped_by or signal.Signals(number).name

    def _enforce_stop(self) -> None:
        """End a worker that is told to stop in the middle of something long, such as preparing beats."""
        while not self._over.wait(0.2):
            if self._stopped_by and not self._over.wait(_LAST_BATCH_S):
                self._give_back()
                os._exit(0)

    def _beat(self) -> None:
        """Show other machines that this worker lives, and the supervisor how far it is."""
        while not self._over.wait(_HEARTBEAT_S):
            # A heartbeat that is lost to an outage, or comes after its trial's end, does not matter.
            with suppress(Exception):
                if self._ledgers[0].is_stopped():
                    self._stopped_by = self._stopped_by or "its command"
                if current := self._current:
                    ledger, job = current
                    ledger.beat(job, {"time": time.time(), "position": self._position})


def main() -> None:
    """Work as a local process, for as long as the supervisor holds standard input open."""
    spec = pickle.load(sys.stdin.buffer)

    def follow_supervisor() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=follow_supervisor, daemon=True).start()
    if fatal := spec().fatal:
        print(f"\n{FATAL}{fatal}", file=sys.stderr, flush=True)
    # Unloading TensorFlow takes seconds and saves nothing.
    os._exit(0)
