import shutil
import subprocess
import sys
import threading
from functools import partial

import psutil
import pytest

from ecgexp.cli.main import dispatch
from ecgexp.processes import this_process
from ecgexp.search.workers import launching, supervisor, worker
from ecgexp.tracking.store import Store
from tests.search.harness import TINY, add_probe, add_quick


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Making the schema takes seconds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("empty"))
        return Store.open(create=True).folder


@pytest.fixture
def folder(tmp_path, monkeypatch, empty_store):
    """The working directory, with a store, `model=probe` and `model=quick`."""
    shutil.copytree(empty_store, tmp_path / "mlruns")
    add_probe(tmp_path)
    add_quick(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    # Set, so that whatever a command leaves in it is undone.
    monkeypatch.setenv("ECGEXP_STORAGE", "")
    return tmp_path


class ThreadWorker:
    def __init__(self, spec, _place, _workers):
        self._exit = None
        self._thread = threading.Thread(target=lambda: setattr(self, "_exit", spec()))
        self._thread.start()

    def exit(self):
        return self._exit

    def stop(self):
        pass

    def wait(self, _seconds):
        self._thread.join()


@pytest.fixture
def study(folder, monkeypatch):
    """Run `ecgexp train -m` with its worker in a thread, which saves importing TensorFlow each time."""
    monkeypatch.setattr(launching, "LocalWorker", ThreadWorker)
    monkeypatch.setattr(supervisor, "_POLL_S", 0.1)

    def run(*arguments, model="probe", data=TINY):
        # Each command goes by a process of its own, which ends with it.
        with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as stand_in, monkeypatch.context() as patch:
            started = psutil.Process(stand_in.pid).create_time() - psutil.boot_time()
            process = this_process() | {"pid": stand_in.pid, "started": started}
            for module in (supervisor, worker):
                patch.setattr(module, "this_process", lambda: process)
            dispatch(["train", "-m", *data, f"model={model}", "search.workers=1", *arguments])

    return run


@pytest.fixture
def quick_study(study):
    """The same with an estimator, where the network is not the point."""
    return partial(study, model="quick")
