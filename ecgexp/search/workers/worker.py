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

from ecgexp.config.effects import is_estimator
from ecgexp.errors import explain
from ecgexp.experiments.refit import refit_trial
from ecgexp.passwords import hide_passwords
from ecgexp.runtime import allow_local_modules, keep_libraries_quiet, load_tensorflow
from ecgexp.search.ledger import Job, Ledger, Owner
from ecgexp.search.optuna_db import Storage, storage_url
from ecgexp.search.status import Command
from ecgexp.search.workers.processes import Process, this_process
from ecgexp.search.workers.recovery import note_deletions, settle_refit, settle_trial
from ecgexp.search.workers.trial import Trial
from ecgexp.tracking.outages import patiently
from ecgexp.tracking.run_log import RunDeletedError, is_from_outside
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role
from ecgexp.training.observer import Observer, Position

FATAL = "ecgexp cannot go on: "
_PULSE_S = 2
_LAST_BATCH_S = 4
# Slurm announces a job's time limit with SIGUSR2, and its cancellation with SIGTERM.
_SIGNALS = [getattr(signal, it) for it in ("SIGINT", "SIGTERM", "SIGUSR2") if hasattr(signal, it)]


@dataclass(frozen=True)
class Exit:
    death: str | None = None
    """How the worker died, if it did not end in good order."""
    fatal: str | None = None
    """What makes further work pointless."""


@dataclass(frozen=True)
class Assignment:
    """All that a worker needs. It is written to disk on a cluster, so it holds no URL."""

    command: Command
    experiment: str
    token: str
    supervisor: Process

    def __call__(self, _config: object = None) -> Exit:
        keep_libraries_quiet()
        allow_local_modules()
        if cores := os.environ.get("SLURM_CPUS_PER_TASK"):
            os.environ.setdefault("TF_NUM_INTRAOP_THREADS", cores)
        try:
            with self.command.plan.code.in_use():
                return _Worker(self).work()
        except Exception as error:
            return Exit(fatal=hide_passwords(explain(error)))


class _Worker:
    """A signal only sets a flag. An exception raised from it could be swallowed, or leave a lock held."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment, self._experiment = assignment, assignment.experiment
        self._store = Store.locate()
        self._job: Job | None = None
        self._position: Position | None = None
        self._stopped_by: str | None = None
        self._jobs_done = 0
        self._over = threading.Event()

    @cached_property
    def _ledger(self) -> Ledger:
        command = self._assignment.command
        return Ledger(patiently(lambda: Storage(storage_url(self._store), command.prefix)), command)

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
            if not patiently(self._ledger.is_stopped):
                self._take_jobs()
        except KeyboardInterrupt:
            self._give_back()
        finally:
            self._over.set()
        return Exit(death=self._death)

    def _take_jobs(self) -> None:
        self._store.connect()
        bases = self._assignment.command.plan.configs.bases.values()
        if not all(is_estimator(config) for _, config in bases):
            load_tensorflow()  # Now, or it would count as the first trial's cost.
        threading.Thread(target=self._pulse, daemon=True).start()
        while job := self._ledger.atomically(self._claim):
            self._job, self._position = job, None
            self._run(job)
            self._job, self._jobs_done = None, self._jobs_done + 1

    def _claim(self) -> Job | None:
        it = self._assignment
        owner = Owner(
            token=it.token,
            command=it.command.id,
            worker=this_process(),
            supervisor=it.supervisor,
            since=time.time(),
        )
        return None if self._stopped_by or self._ledger.is_stopped() else self._ledger.claim(owner)

    def _run(self, job: Job) -> None:
        observer = Observer(moved=self._moved)
        where = self._ledger, self._store, self._experiment, job.task
        if job.trial:
            try:
                Trial(*where, job.trial).run(observer)
            except RunDeletedError:
                self._ledger.atomically(partial(settle_trial, *where, job.trial, None, deleted=True))
            return
        failure = None
        try:
            tests = self._ledger.command.plan.tests
            refit_trial(self._store, job.source_run, observer, Role.FINAL, tests, job.task.place)
        except Exception as error:
            if is_from_outside(error) and not isinstance(error, RunDeletedError):
                raise
            # After a deletion the job is given back, for this winner or the next best.
            if isinstance(error, RunDeletedError) or self._store.is_deleted(job.source_run):
                self._ledger.atomically(lambda: note_deletions(self._ledger, self._store, self._experiment))
            else:
                failure = hide_passwords(explain(error))
        self._release(job, None, failure)

    def _moved(self, position: Position) -> None:
        self._position = position
        if self._stopped_by:
            raise KeyboardInterrupt

    def _release(self, job: Job, death: str | None, failure: str | None = None) -> None:
        where = self._ledger, self._store, self._experiment, job.task
        if trial := job.trial:
            self._ledger.atomically(lambda: settle_trial(*where, trial, death))
        else:
            self._ledger.atomically(lambda: settle_refit(*where, self._assignment.token, death, failure))

    def _give_back(self) -> None:
        # If this fails too, the supervisor or the next command does it.
        with suppress(Exception):
            if job := self._job:
                self._release(job, self._death)

    def _on_signal(self, number: int, _frame: object) -> None:
        self._stopped_by = self._stopped_by or signal.Signals(number).name

    def _enforce_stop(self) -> None:
        """End a worker that is told to stop in the middle of something long, such as preparing beats."""
        while not self._over.wait(0.2):
            if self._stopped_by and not self._over.wait(_LAST_BATCH_S):
                self._give_back()
                os._exit(0)

    def _pulse(self) -> None:
        """Show other machines that this worker lives, and the supervisor how far it is."""
        while not self._over.wait(_PULSE_S):
            # A pulse that is lost to an outage, or comes after its trial's end, does not matter.
            with suppress(Exception):
                if self._ledger.is_stopped():
                    self._stopped_by = self._stopped_by or "its command"
                job, pulse = self._job, {"time": time.time(), "position": self._position}
                if job and job.trial:
                    self._ledger.annotate(job.trial, {"pulse": pulse})
                elif job:
                    self._ledger.set_note(job.task, "refit_pulse", pulse)


def main() -> None:
    """Work as a local process, for as long as the supervisor holds standard input open."""
    assignment = pickle.load(sys.stdin.buffer)

    def follow_supervisor() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=follow_supervisor, daemon=True).start()
    if fatal := assignment().fatal:
        print(f"\n{FATAL}{fatal}", file=sys.stderr, flush=True)
    # Unloading TensorFlow takes seconds and saves nothing.
    os._exit(0)
