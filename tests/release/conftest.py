import os
import shutil
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from tests.release.releases import LATEST, checked_out


@pytest.fixture(scope="module")
def release_of(tmp_path_factory):
    with ExitStack() as stack:
        yield cache(lambda version: stack.enter_context(checked_out(version, tmp_path_factory.mktemp("old"))))


@pytest.fixture(scope="module")
def latest(release_of):
    return release_of(LATEST)


@pytest.fixture(scope="session")
def add_recording():
    """Copy sim01 to a folder, from a cohort that has been simulated."""

    def add_recording(folder):
        for file in min(Path(os.environ["ECGEXP_DATA"]).glob("simulated/*-1min")).glob("sim01.*"):
            shutil.copy(file, folder)

    return add_recording


@pytest.fixture
def folder(written, tmp_path, monkeypatch):
    """A copy for one test to change, which also makes it a store that was moved."""
    shutil.copytree(written, tmp_path / "work")
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path / "work"


@pytest.fixture
def run(folder, run_in_process):
    """Run one of today's commands there, and return what it prints."""
    return lambda *arguments: run_in_process(*arguments, cwd=folder).stdout
