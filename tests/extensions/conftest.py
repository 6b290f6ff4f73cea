import shutil
import sys

import pytest

from tests.search.conftest import empty_store, study  # noqa: F401
from tests.search.harness import add_probe


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """An empty working directory, from which modules can be named."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    monkeypatch.setenv("ECGEXP_STORAGE", "")
    return tmp_path


@pytest.fixture
def folder(workplace, empty_store):  # noqa: F811
    shutil.copytree(empty_store, workplace / "mlruns")
    add_probe(workplace)
    return workplace
