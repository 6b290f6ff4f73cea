"""A process that takes jobs from a study until none is left. It runs here or on a cluster's node."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

from ecgexp.errors import explain, is_disk_full
from ecgexp.passwords import hide_passwords
from ecgexp.runtime import allow_local_modules, keep_libraries_quiet, load_tensorflow
from ecgexp.search.ledger import Job, Ledger, Owner
from ecgexp.search.processes import Process, this_process
from ecgexp.search.recovery import settle_refit, settle_trial
from ecgexp.search.standing import Command
from ecgexp.search.storage import Storage, storage_url
from ecgexp.search.trial import Trial
from ecgexp.tracking.layout import Role
from ecgexp.tracking.outages import OutageError, patiently
from ecgexp.tracking.refits import refit_trial
from ecgexp.tracking.store import Store
from ecgexp.training.observer import Observer, Position

PULSE_S = 2
STOPPED = "stopped"
FATAL = "ecgexp cannot go on: "
# Slurm announces a job's time limit with SIGUSR2, and its cancellation with SIGTERM.
_SIGNALS = [getattr(signal, it) for it in ("SIGINT", "SIGTERM", "SIGUSR2") if hasattr(signal, it)]


@dataclass(frozen=True)
class Assignment:
    """All that a worker needs. It is written to disk on a cluster, so it holds no URL."""

    command: Command
    experiment: str
    token: str
    supervisor: Process

    def __call__(self, _config: object = None) -> str | None:
        """Work, and return what makes further work pointless, if anything does."""
        keep_libraries_quiet()
        allow_local_modules()
        if cores := os.environ.get("SLURM_CPUS_PER_TASK"):
            os.environ.setdefault("TF_NUM_INTRAOP_THREADS", cores)
        for number in _SIGNALS:
            signal.signal(number, _interrupt)
        try:
            _Worker(self).work()
        except KeyboardInterrupt:
            return None
        except Exception as error:
            return hide_passwords(explain(error))
        return None


class _Worker:
    def __init__(self, assignment: Assignment) -> None:
        self._assignment, self._experiment = assignment, assignment.experiment
        self._store = Store.locate()
        self._store.connect()
        command = assignment.command
        self._ledger = Ledger(
            patiently(lambda: Storage(storage_url(self._store), command.plan.name)), command
        )
        self._job: Job | None = None
        self._position: Position | None = None

    def work(self) -> None:
        load_tensorflow()
        threading.Thread(target=self._pulse, daemon=True).start()
        while job := self._ledger.atomically(self._claim):
            self._job, self._position = job, None
            try:
                self._run(job)
            except KeyboardInterrupt:
                # If this fails too, the supervisor or the next command does it.
                with suppress(Exception):
                    self._release(job)
                raise
            self._job = None

    def _claim(self) -> Job | None:
        it = self._assignment
        owner = Owner(
            token=it.token,
            command=it.command.id,
            worker=this_process(),
            supervisor=it.supervisor,
            since=time.time(),
        )
        return None if self._told_to_stop() else self._ledger.claim(owner)

    def _run(self, job: Job) -> None:
        observer = Observer(moved=lambda position: setattr(self, "_position", position))
        if job.trial:
            Trial(self._ledger, self._store, self._experiment, job.task, job.trial).run(observer)
            return
        failure = None
        try:
            test = self._assignment.command.plan.configs.first["protocol"]["test"]
            refit_trial(self._store, job.source_run, observer, Role.FINAL, test)
        except Exception as error:
            if isinstance(error, OutageError) or is_disk_full(error):
                raise
            failure = hide_passwords(explain(error))
        self._release(job, failure)

    def _release(self, job: Job, failure: str | None = None) -> None:
        where = self._ledger, self._store, self._experiment, job.task
        if trial := job.trial:
            self._ledger.atomically(lambda: settle_trial(*where, trial, None))
        else:
            self._ledger.atomically(lambda: settle_refit(*where, self._assignment.token, None, failure))

    def _told_to_stop(self) -> bool:
        command = self._assignment.command
        return command.id in (self._ledger.note(command.plan.tasks[0], STOPPED) or [])

    def _pulse(self) -> None:
        """Show other machines that this worker lives, and the supervisor how far it is."""
        while True:
            time.sleep(PULSE_S)
            # A pulse that is lost to an outage, or comes after its trial's end, does not matter.
            with suppress(Exception):
                if self._told_to_stop():
                    os.kill(os.getpid(), signal.SIGTERM)
                job, pulse = self._job, {"time": time.time(), "position": self._position}
                if job and job.trial:
                    self._ledger.annotate(job.trial, {"pulse": pulse})
                elif job:
                    self._ledger.set_note(job.task, "refit_pulse", pulse)


def _interrupt(*_: object) -> None:
    """Only once, so that the clean-up that follows is not cut short in turn."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> None:
    """Work as a local process, for as long as the supervisor holds standard input open."""
    keep_libraries_quiet()
    load_tensorflow()
    assignment = pickle.load(sys.stdin.buffer)

    def follow_supervisor() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=follow_supervisor, daemon=True).start()
    if fatal := assignment():
        print(f"\n{FATAL}{fatal}", file=sys.stderr, flush=True)
    # Unloading TensorFlow takes seconds and saves nothing.
    os._exit(0)
