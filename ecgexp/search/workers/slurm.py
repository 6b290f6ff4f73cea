"""Tells submitit what became of its jobs, and withdraws those that are no longer needed."""

import shutil
import subprocess
import threading
import time
from contextlib import suppress

from submitit.slurm.slurm import SlurmInfoWatcher, SlurmJob

from ecgexp.errors import EcgexpError

_ASK_S = 10
_GONE = "GONE"
_ENDS = {"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY"}
_ENDS |= {"PREEMPTED", "TIMEOUT", _GONE}


class Queue(SlurmInfoWatcher):
    """Submitit asks `sacct`, up to ten minutes apart. Without accounting it never learns that a job died."""

    def __init__(self) -> None:
        if not shutil.which("sbatch"):
            raise EcgexpError("Slurm's sbatch is not on PATH. Run this on a login node of the cluster.")
        super().__init__(_ASK_S)
        self._states: dict[str, str] = {}
        self._asked = time.monotonic()
        self._lock = threading.Lock()
        SlurmJob.watcher = self

    def register_job(self, job_id: str) -> None:
        with self._lock:
            self._states.setdefault(job_id, "PENDING")

    def get_state(self, job_id: str, mode: str = "standard") -> str:
        with self._lock:
            if time.monotonic() - self._asked > _ASK_S:
                # A controller that does not answer says nothing about the jobs.
                with suppress(subprocess.SubprocessError):
                    listed = _slurm("squeue", "--me", "--all", "--states=all", "--noheader", "--format=%i %T")
                    states = dict(line.partition(" ")[::2] for line in listed.splitlines())
                    self._states |= {job: states.get(job, _GONE) for job in self._open()}
                self._asked = time.monotonic()
            return self._states.get(job_id, "PENDING")

    def is_done(self, job_id: str, mode: str = "standard") -> bool:
        return self.get_state(job_id) in _ENDS

    def cancel_waiting(self) -> None:
        with self._lock, suppress(subprocess.SubprocessError):
            if jobs := self._open():
                _slurm("scancel", "--state=PENDING", *jobs)

    def _open(self) -> list[str]:
        return [job for job, state in self._states.items() if state not in _ENDS]


def _slurm(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
