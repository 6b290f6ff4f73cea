import ast
import logging
import os
from types import SimpleNamespace

import pytest

from ecgexp import devices
from ecgexp.search.workers import launching
from tests.search.harness import audit, wait_for

SHARES = ("TF_NUM_INTRAOP_THREADS", "CUDA_VISIBLE_DEVICES")
KERAS = ("tensorflow",)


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
    monkeypatch.setattr(devices, "_tensorflow_gpus", lambda: 2)
    monkeypatch.delenv("TF_NUM_INTRAOP_THREADS", raising=False)
    spec = SimpleNamespace(command=SimpleNamespace(plan=SimpleNamespace(frameworks=KERAS)))
    said = [wait_for(launching.LocalWorker(spec, place, 3).exit).fatal for place in range(3)]
    assert [ast.literal_eval(text.strip()) for text in said] == expected


@pytest.fixture
def card(tmp_path, monkeypatch):
    """A machine whose driver lists one card, with plenty of memory and three cores."""
    tool = tmp_path / "bin/nvidia-smi"
    tool.parent.mkdir()
    tool.write_text("#!/bin/sh\necho 'GPU 0: NVIDIA T4 (UUID: GPU-0)'\n")
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tool.parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(launching, "available_cores", lambda: 3)
    monkeypatch.setattr(launching, "_WORKER_BYTES", 1)


def test_a_card_that_tensorflow_cannot_use_leaves_a_worker_per_core_and_is_named(card, study, caplog):
    if devices._tensorflow_gpus():
        pytest.skip("TensorFlow has a GPU here")
    assert launching.local_workers(KERAS) == 3
    caplog.set_level(logging.INFO, "ecgexp")
    study("name=cpu", "search.refit=false")
    audit("cpu", 1, refit=False)
    assert "Training on the CPU, with one worker." in caplog.messages
    assert "pip install '.[gpu]'" in caplog.text


def test_a_card_that_tensorflow_can_use_gets_one_worker(card, monkeypatch, caplog):
    monkeypatch.setattr(devices, "_tensorflow_gpus", lambda: 1)
    caplog.set_level(logging.INFO, "ecgexp")
    assert launching.local_workers(KERAS) == 1
    devices.announce_device(KERAS)
    assert caplog.messages == ["Training on GPU 0."]


def test_pytorch_is_asked_about_its_own_cards(card, monkeypatch, caplog):
    monkeypatch.setattr(devices, "_tensorflow_gpus", lambda: pytest.fail("TensorFlow was asked"))
    monkeypatch.setattr(devices, "_torch_gpus", lambda: 1)
    assert launching.local_workers(["torch"]) == 1
    monkeypatch.setattr(devices, "_torch_gpus", lambda: 0)
    devices.announce_device(["torch"])
    assert "PyTorch cannot use it" in caplog.text
