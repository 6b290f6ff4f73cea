"""Names a process so that another can tell, later, whether it still lives."""

import os
import socket
from pathlib import Path
from typing import TypedDict

import psutil


class Process(TypedDict):
    host: str
    pid: int
    started: float
    """Tells the process from a later one with the same pid."""


def this_process() -> Process:
    return {"host": _host(), "pid": os.getpid(), "started": _age_of_machine_at_start(psutil.Process())}


def is_alive(process: Process) -> bool | None:
    """Return None for a process on another machine."""
    if process["host"] != _host():
        return None
    try:
        found = psutil.Process(process["pid"])
        same = abs(_age_of_machine_at_start(found) - process["started"]) < 2
        return same and found.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _age_of_machine_at_start(process: psutil.Process) -> float:
    """Unlike the time of day, this does not move when the clock is set."""
    return process.create_time() - psutil.boot_time()


def _host() -> str:
    """Containers can share a host name and still number their processes apart."""
    namespace = Path("/proc/self/ns/pid")
    return socket.gethostname() + (f" {namespace.readlink()}" if namespace.is_symlink() else "")
