import ast

import pytest

from ecgexp.search.workers import launching
from tests.search.harness import wait_for

SHARES = ("TF_NUM_INTRAOP_THREADS", "CUDA_VISIBLE_DEVICES")


@pytest.mark.parametrize(
    ("gpus", "expected"),
    [("", [["3", ""], ["2", ""], ["2", ""]]), ("4,5", [["3", "4"], ["2", "5"], ["2", "4"]])],
)
def test_three_workers_divide_seven_cores_and_the_gpus(monkeypatch, gpus, expected):
    monkeypatch.setattr(launching, "available_cores", lambda: 7)
    monkeypatch.setattr(
        launching, "_START", f"import os; print({launching.FATAL!r}, [*map(os.getenv, {SHARES})])"
    )
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", gpus)
    monkeypatch.delenv("TF_NUM_INTRAOP_THREADS", raising=False)
    said = [wait_for(launching.LocalSlot(None, place, 3).exit).fatal for place in range(3)]
    assert [ast.literal_eval(it.strip()) for it in said] == expected
