import gc
import io
import logging
import os
import shutil
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

from ecgexp.cli.main import main
from ecgexp.runtime import keep_libraries_quiet
from ecgexp.tracking import local

keep_libraries_quiet()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

DATABASES = os.environ.get("ECGEXP_DATA")
SAMPLES = os.environ.get("ECGEXP_TEST_SAMPLES")


def real_data(root, name, variable):
    """Return a folder of real data. Without it the test is skipped, or fails where data is required."""
    if root and (Path(root) / name).is_dir():
        return Path(root) / name
    stop = pytest.fail if os.environ.get("ECGEXP_REQUIRE_DATA") else pytest.skip
    return stop(f"needs real data: set {variable} to a folder that holds {name}/")


@pytest.fixture(scope="session")
def mitdb():
    return real_data(DATABASES, "mitdb", "ECGEXP_DATA")


@pytest.fixture(scope="session")
def svdb():
    return real_data(DATABASES, "svdb", "ECGEXP_DATA")


@pytest.fixture(scope="session")
def cinc2017():
    return real_data(DATABASES, "cinc2017", "ECGEXP_DATA")


@pytest.fixture(scope="session")
def ptbxl_tables():
    return real_data(DATABASES, "ptbxl", "ECGEXP_DATA")


@pytest.fixture(scope="session")
def ptbxl_sample():
    return real_data(DATABASES, "ptbxl_sample", "ECGEXP_DATA")


@pytest.fixture(scope="session")
def chapman_sample():
    return real_data(DATABASES, "chapman_sample", "ECGEXP_DATA")


@pytest.fixture(scope="session")
def exports():
    return real_data(SAMPLES, "exports", "ECGEXP_TEST_SAMPLES")


@pytest.fixture(scope="session")
def awkward():
    return real_data(SAMPLES, "awkward", "ECGEXP_TEST_SAMPLES")


@pytest.fixture(scope="session")
def faulty():
    return real_data(SAMPLES, "faulty", "ECGEXP_TEST_SAMPLES")


@pytest.fixture(scope="session")
def dangerous():
    return real_data(SAMPLES, "dangerous", "ECGEXP_TEST_SAMPLES")


@pytest.fixture(scope="session")
def ec57():
    return real_data(SAMPLES, "ec57", "ECGEXP_TEST_SAMPLES")


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    """Keep tests away from the user's own cache and store."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECGEXP_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("ECGEXP_DATA", str(tmp_path_factory.mktemp("data")))
        patch.setenv("COLUMNS", "200")
        # No library can connect through this, so a test that falls through to PhysioNet fails at once.
        patch.setenv("https_proxy", "none://tests-stay-offline")
        for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "ECGEXP_STORAGE"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="module", autouse=True)
def frozen_imports():
    """Keras collects garbage before each fit, which would walk every object of TensorFlow and MLflow."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_schema(tmp_path_factory):
    """MLflow takes seconds to make its tables, so each later store in this process is a copy of the first."""
    first, create = tmp_path_factory.mktemp("schema") / "mlflow.db", local._create

    def copy(database, artifacts):
        if not first.exists():
            create(first, first.parent / artifacts.name)
        shutil.copy(first, database)
        local._relocate(database, first.parent, database.parent)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local, "_create", copy)
        yield


@pytest.fixture(scope="session")
def ecgexp():
    """Run the command line in a process of its own, and expect it to succeed unless `ok=False`."""

    def run(*arguments, cwd, ok=True, env=None):
        command = [sys.executable, "-m", "ecgexp", *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True)
        assert (done.returncode == 0) == ok, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def run_in_process():
    """Like `ecgexp`, but in this process, which has its libraries imported. Workers are still processes.

    It does not see what native code prints, nor a variable that is read only when Python starts.
    """

    def run(*arguments, cwd, ok=True, env=None):
        command, messages = ["ecgexp", *map(str, arguments)], logging.getLogger("ecgexp")
        out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
        level = messages.level
        with (
            chdir(cwd),
            mock.patch.dict(os.environ, env or {}),
            # With `warnoptions`, the command leaves pytest's warning filters in force.
            mock.patch.multiple(sys, argv=command, path=list(sys.path), warnoptions=["error"]),
            mock.patch.multiple(messages, handlers=[], propagate=True),
            warnings.catch_warnings(),
            redirect_stdout(out),
            redirect_stderr(err),
            pytest.raises(SystemExit) as stopped,
        ):
            main()
        messages.setLevel(level)
        printed = (stream.buffer.getvalue().decode() for stream in (out, err))
        done = subprocess.CompletedProcess(command, stopped.value.code or 0, *printed)
        assert (done.returncode == 0) == ok, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def page():
    """A page in headless Chromium that can reach loopback and nothing else."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        (pytest.fail if os.environ.get("ECGEXP_REQUIRE_DATA") else pytest.skip)("needs chromium on PATH")
    flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield browser.new_page(viewport={"width": 1500, "height": 900})
        browser.close()


TINY = [
    "dataset=simulated",
    "dataset.options.patients=12",
    "dataset.options.minutes=2",
    "model.filters=[8]",
    "model.dense=[16]",
    "model.dropout=0.1",
    "trainer.epochs=2",
    "trainer.lr=5e-3",
    "protocol.folds=2",
]


@pytest.fixture(scope="session")
def tiny():
    """Overrides for a run of a second or two."""
    return list(TINY)


@pytest.fixture(scope="session")
def recipe_of():
    from ecgexp.config.compose import complete, compose
    from ecgexp.config.translate import to_recipe

    return lambda *overrides: to_recipe(complete(compose(overrides)))
