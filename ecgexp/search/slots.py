"""Starts workers, as local processes or through a Hydra launcher, and says how each one ended."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import psutil

from ecgexp.passwords import hide_passwords
from ecgexp.runtime import available_cores
from ecgexp.search.worker import FATAL, Assignment

_WORKER_BYTES = 2e9
Launcher = Callable[[Assignment], Any]
"""Makes a Hydra launcher whose jobs run the assignment."""


@dataclass(frozen=True)
class Exit:
    death: str | None = None
    """How the worker died, if it did not end in good order."""
    fatal: str | None = None
    """What makes further work pointless."""


class Slot(Protocol):
    def exit(self) -> Exit | None:
        """Return None while the worker runs or waits in a queue."""

    def stop(self, wait_s: float) -> None: ...


def local_workers() -> int:
    by_memory = int(psutil.virtual_memory().available // _WORKER_BYTES)
    return max(min(len(_gpus()) or available_cores(), by_memory), 1)


class LocalSlot:
    def __init__(self, assignment: Assignment, place: int, workers: int) -> None:
        """The worker gets the share of the cores, or the GPU, that goes with `place` among `workers`."""
        cores = available_cores()
        threads = str(max(cores // workers + (place < cores % workers), 1))
        share = dict.fromkeys(
            ["TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OMP_NUM_THREADS"], threads
        )
        # Each of glibc's per-thread arenas would keep memory of its own.
        environment = {"MALLOC_ARENA_MAX": "2", **share, **os.environ}
        if gpus := _gpus():
            environment["CUDA_VISIBLE_DEVICES"] = gpus[place % len(gpus)]
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the process
        command = [sys.executable, "-P", "-c", "from ecgexp.search.worker import main; main()"]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=self._output, stderr=self._output, env=environment
        )
        # The worker reads only after its imports, and a large plan does not fit the pipe.
        threading.Thread(target=self._hand_over, args=[pickle.dumps(assignment)], daemon=True).start()

    def _hand_over(self, data: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def exit(self) -> Exit | None:
        if (status := self._process.poll()) is None:
            return None
        self._output.seek(0)
        output = hide_passwords(self._output.read().decode(errors="replace")).strip()
        if status in (0, -signal.SIGINT, -signal.SIGTERM):
            return Exit(fatal=output.partition(FATAL)[2] or None)
        if status < 0:
            return Exit(death=f"of {signal.Signals(-status).name}")
        return Exit(death=f"with status {status} ({output.splitlines()[-1] if output else 'no message'})")

    def stop(self, wait_s: float) -> None:
        self._process.terminate()
        try:
            self._process.wait(wait_s)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


class LaunchedSlot:
    """One launcher call per worker: a call returns only when all its jobs have ended."""

    def __init__(self, assignment: Assignment, launcher: Launcher, number: int) -> None:
        self._exit: Exit | None = None
        self._thread = threading.Thread(target=self._launch, args=[launcher(assignment), number], daemon=True)
        self._thread.start()

    def _launch(self, launcher: Any, number: int) -> None:
        try:
            self._exit = Exit(fatal=launcher.launch([[]], initial_job_idx=number)[0].return_value)
        except Exception as error:
            cause = hide_passwords(" ".join(str(error).split()))
            self._exit = Exit(death=f"in its job ({type(error).__name__}: {cause[:300]})")

    def exit(self) -> Exit | None:
        return self._exit

    def stop(self, wait_s: float) -> None:
        """The worker learns from the storage that it is to stop."""
        self._thread.join(wait_s)


def _gpus() -> list[str]:
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [it for it in visible.split(",") if it.strip() not in ("", "-1")]
    if not shutil.which("nvidia-smi"):
        return []
    listed = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True).stdout
    return [str(number) for number in range(sum(it.startswith("GPU ") for it in listed.splitlines()))]
