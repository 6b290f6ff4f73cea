"""A working directory that the latest release has filled, with that release's own code."""

import io
import os
import shutil
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tests.release.user_files import FILES, FINISHED, UNFINISHED
from tests.search.harness import held, wait_for

RELEASE = "2577fb9"


@pytest.fixture(scope="session")
def released_code(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=Path(__file__).parents[2], capture_output=True)
    assert archive.returncode == 0, f"This needs a clone whose history holds {RELEASE}."
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session")
def written(released_code, tmp_path_factory, ecgexp):
    """Two studies, one of them killed half-way, a single run, two champions and a labelled record."""
    folder, old = tmp_path_factory.mktemp("written"), {"PYTHONPATH": str(released_code)}
    where = [sys.executable, "-c", "import ecgexp; print(ecgexp.__file__)"]
    imported = subprocess.check_output(where, cwd=folder, env=os.environ | old, text=True)
    assert Path(imported.strip()).is_relative_to(released_code)
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)

    ecgexp("train", "-m", *FINISHED, "search.trials=2", cwd=folder, env=old)
    single = ecgexp("train", *FINISHED[1:-1], "name=single", "seed=1", cwd=folder, env=old)
    ecgexp("promote", "finished", "--as", "beats", cwd=folder, env=old)
    ecgexp("promote", single.stdout.split()[-3], "--as", "beats", "--force", cwd=folder, env=old)
    for file in Path(os.environ["ECGEXP_DATA"]).glob("simulated/*/sim01.*"):
        shutil.copy(file, folder)
    for version in (1, 2):
        labelling = ["sim01.hea", "--model", f"beats/{version}", "--out", f"labels{version}.csv"]
        ecgexp("predict", *labelling, cwd=folder, env=old)
    (folder / "report.json").write_text(ecgexp("report", "finished", "--json", cwd=folder, env=old).stdout)

    (folder / "hold").touch()
    command = [sys.executable, "-m", "ecgexp", "train", "-m", *UNFINISHED]
    with subprocess.Popen(command, cwd=folder, env=os.environ | old, start_new_session=True) as study:
        wait_for(lambda: held(folder) or study.poll() is not None)
        os.killpg(study.pid, signal.SIGKILL)
    (folder / "hold").unlink()
    return folder


@pytest.fixture
def folder(written, tmp_path, monkeypatch):
    """A copy for one test to change, which also makes it a store that was moved."""
    shutil.copytree(written, tmp_path / "work")
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "work"
