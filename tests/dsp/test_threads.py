import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ecgexp.dsp.threads import in_threads


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr("ecgexp.dsp.threads.allowed_cores", lambda: 2)


def test_two_items_run_at_once_and_come_back_in_order():
    meeting = threading.Barrier(2, timeout=60)
    assert list(in_threads(lambda n: (meeting.wait(), n)[1], range(10))) == list(range(10))


def test_a_failure_is_raised_and_ends_the_work():
    started = []
    with pytest.raises(ZeroDivisionError):
        list(in_threads(lambda n: started.append(n) or 1 / (n - 3), range(1000)))
    assert len(started) < 10


def test_blas_has_one_thread_meanwhile_and_its_own_number_afterwards():
    def numpys(_=None):
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2, "blas"):
        assert list(in_threads(lambda _: next(in_threads(numpys, [0, 1])), range(3))) == [1, 1, 1]
        assert numpys() == 2
