import multiprocessing
import os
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
