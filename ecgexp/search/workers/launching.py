"""Starts workers, as local processes or through a Hydra launcher, and says how each one ended."""

import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Protocol

import psutil

from ecgexp.devices import usable_gpus
from ecgexp.passwords import hide_passwords
from ecgexp.runtime import available_cores
from ecgexp.search.workers.worker import FATAL, Exit, WorkerSpec

_WORKER_BYTES = 2e9
# Each of glibc's per-thread arenas would keep memory of its own. Huge pages speed up large layers.
_ALLOCATOR = {"MALLOC_ARENA_MAX": "2", "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
_START = (
    "from ecgexp.runtime import keep_libraries_quiet; keep_libraries_quiet(); "
    "from ecgexp.search.workers.worker import main; main()"
)
Launcher = Callable[[WorkerSpec], Any]
"""Makes a Hydra launcher whose jobs are this worker."""


class WorkerHandle(Protocol):
    def exit(self) -> Exit | None:
        """Return None while the worker runs or waits in a queue."""

    def stop(self) -> None:
        """Ask the worker to give its job back and end."""

    def wait(self, seconds: float) -> None:
        """Wait for the worker's end, and then force it if that can be done."""


def local_workers(frameworks: Sequence[str]) -> int:
    by_memory = int(psutil.virtual_memory().available // _WORKER_BYTES)
    return max(min(len(usable_gpus(frameworks)) or available_cores(), by_memory), 1)


class LocalWorker:
    def __init__(self, spec: WorkerSpec, place: int, workers: int) -> None:
        """The worker gets the share of the cores, or the GPU, that goes with `place` among `workers`."""
        cores = available_cores()
        threads = str(max(cores // workers + (place < cores % workers), 1))
        share = dict.fromkeys(
            ["TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OMP_NUM_THREADS"], threads
        )
        environment = {**_ALLOCATOR, **share, **os.environ}
        if gpus := usable_gpus(spec.command.plan.frameworks):
            environment["CUDA_VISIBLE_DEVICES"] = gpus[place % len(gpus)]
        command = [sys.executable, "-P", "-c", _START]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment
        )
        # In memory, since a worker's last words may be that the disk is full.
        self._output: deque[bytes] = deque(maxlen=20)
        self._talk = threading.Thread(target=self._converse, args=[pickle.dumps(spec)], daemon=True)
        self._talk.start()

    def _converse(self, spec: bytes) -> None:
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        with suppress(OSError), self._process.stdout, self._process.stdin:
            with suppress(OSError):
                self._process.stdin.write(spec)
                self._process.stdin.flush()
            self._output.extend(self._process.stdout)

    def exit(self) -> Exit | None:
        status = self._process.poll()
        if status is None:
            return None
        self._talk.join(5)
        output = hide_passwords(b"".join(self._output).decode(errors="replace")).strip()
        if status in (0, -signal.SIGINT, -signal.SIGTERM):
            return Exit(fatal=output.partition(FATAL)[2] or None)
        if status < 0:
            return Exit(death=f"of {signal.Signals(-status).name}")
        return Exit(death=f"with status {status} ({output.splitlines()[-1] if output else 'no message'})")

    def stop(self) -> None:
        self._process.terminate()

    def wait(self, seconds: float) -> None:
        try:
            self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


class LaunchedWorker:
    """One launcher call per worker: a call returns only when all its jobs have ended."""

    def __init__(self, spec: WorkerSpec, launcher: Launcher, number: int) -> None:
        os.environ.update(_ALLOCATOR | dict(os.environ))
        self._exit: Exit | None = None
        self._thread = threading.Thread(target=self._launch, args=[launcher(spec), number], daemon=True)
        self._thread.start()

    def _launch(self, launcher: Any, number: int) -> None:
        try:
            self._exit = launcher.launch([[]], initial_job_idx=number)[0].return_value
        except Exception as error:
            cause = hide_passwords(" ".join(str(error).split()))
            unfinished = re.match(r"Job (\S+) .*? \(state: (\w+)\)", cause)
            cause = f"{unfinished[1]}, {unfinished[2]}" if unfinished else cause[-400:]
            self._exit = Exit(death=f"with its job ({cause})")

    def exit(self) -> Exit | None:
        return self._exit

    def stop(self) -> None:
        """The worker learns from the storage that it is to stop."""

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)
