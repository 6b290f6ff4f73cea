import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest

from ecgexp.errors import EcgexpError
from ecgexp.inference.pool import in_processes


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr("ecgexp.inference.pool.allowed_cores", lambda: 2)


def test_a_worker_that_dies_is_reported():
    with pytest.raises(EcgexpError, match="worker process was ended"):
        list(in_processes(os._exit, [9] * 64))


def test_a_caller_that_stops_ends_the_workers_in_the_middle_of_their_work():
    before = multiprocessing.active_children()
    results = in_processes(time.sleep, [0, *[3600] * 63])
    next(results)
    assert len(multiprocessing.active_children()) == len(before) + 2
    results.close()
    assert multiprocessing.active_children() == before


BATCH = """
import signal, sys, time
from pathlib import Path
from ecgexp.inference import pool
from ecgexp.writing import replacing

def write_for_ever(number):
    with replacing(Path(f"out/{number}.csv")) as scratch:
        scratch.write_text("half")
        sys.stdout.write("writing\\n")
        sys.stdout.flush()
        time.sleep(3600)

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
    pool.allowed_cores = lambda: 2
    list(pool.in_processes(write_for_ever, range(64)))
"""


@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)], ids=["Ctrl-C", "kill -9"]
)
def test_a_stopped_batch_leaves_no_worker_and_no_half_written_file(tmp_path, send, number):
    (tmp_path / "batch.py").write_text(BATCH)
    with subprocess.Popen(
        [sys.executable, "batch.py"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as batch:
        assert [batch.stdout.readline() for _ in range(2)] == [b"writing\n"] * 2
        send(batch.pid, number)
        batch.communicate(timeout=60)  # The pipe closes only when the workers have ended too.
    assert list((tmp_path / "out").iterdir()) == []
