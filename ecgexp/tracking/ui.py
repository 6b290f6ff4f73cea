"""Runs MLflow's own server for as long as it is needed."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

import psutil

from ecgexp.errors import EcgexpError
from ecgexp.tracking.store import Store

_HOST = "127.0.0.1"


@contextmanager
def serving_ui(store: Store, port: int) -> Iterator[tuple[str, Callable[[], None]]]:
    """Yield the address once it answers, and a function that waits for Ctrl-C."""
    port = _free_port(port)
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--host",
        _HOST,
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    command += ["--no-serve-artifacts", "--default-artifact-root", (store.folder / "artifacts").as_uri()]
    # Job execution, which is for GenAI features, would start a dozen more processes.
    settings = {"MLFLOW_BACKEND_STORE_URI": store.uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with tempfile.TemporaryFile("w+") as output:
        server = psutil.Popen(command, env=os.environ | settings, stdout=output, stderr=subprocess.STDOUT)

        def wait() -> None:
            with suppress(KeyboardInterrupt):
                server.wait()
                raise _stopped(output)

        try:
            while not _answers(port):
                if server.poll() is not None:
                    raise _stopped(output)
                time.sleep(0.2)
            yield f"http://{_HOST}:{port}", wait
        finally:
            _end(server)


def _free_port(port: int) -> int:
    try:
        with socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError):
        raise EcgexpError(f"Port {port} is in use or not allowed. Choose another with --port.") from None


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


def _stopped(output: IO[str]) -> EcgexpError:
    output.seek(0)
    last = output.read().strip().rpartition("\n")[2]
    return EcgexpError(f"The MLflow server stopped: {last}")


def _end(server: psutil.Popen) -> None:
    """MLflow's command leaves the web server that it started running."""
    family = []
    with suppress(psutil.NoSuchProcess):
        family = [*server.children(recursive=True), server]
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.terminate()
    for process in psutil.wait_procs(family, timeout=5)[1]:
        process.kill()
