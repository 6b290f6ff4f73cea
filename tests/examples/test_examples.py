"""Every script in examples/ runs as it is, on MIT-BIH, in a folder that it shares with the others."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.examples

SCRIPTS = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """One folder for all of pytest's processes."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "examples"
    folder.mkdir(exist_ok=True)
    return folder


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_it_ends_in_a_champion_that_labels_a_record(script, shared, mitdb):
    text = script.read_text()
    assert len(text.splitlines()) < 40
    (shared / script.name).write_text(text)
    places = {"ECGEXP_DATA": str(mitdb.parent), "ECGEXP_CACHE": str(shared / "cache")}
    done = subprocess.run(
        [sys.executable, script.name], cwd=shared, env=os.environ | places, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{script.stem}/1 is champion." in done.stdout
    # Record 233 has 2,230 normal beats and 831 ventricular ones.
    counts = dict(re.findall(r"^(\w+) +(\d+)$", done.stdout, re.MULTILINE))
    assert int(counts.get("N") or counts["normal"]) == pytest.approx(2230, rel=0.15)
    assert int(counts.get("V") or counts["abnormal"]) == pytest.approx(831, rel=0.25)
