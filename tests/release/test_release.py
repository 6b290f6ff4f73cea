"""What the latest release stored opens, whole, with today's code."""

import json
import subprocess
import sys

import pandas as pd
import pytest

from ecgexp.tracking.store import Store
from tests.release.user_files import FINISHED, UNFINISHED
from tests.search.harness import audit, runs_of, states

pytestmark = pytest.mark.release

THROUGH_MLFLOW = """
import mlflow, ecgexp
mlflow.set_tracking_uri("sqlite:///mlruns/mlflow.db")
recording = ecgexp.read_recording("sim01.hea")
for version in (1, 2):
    model = mlflow.pyfunc.load_model(f"models:/beats/{version}")
    table = model.predict({"signal": recording.signal, "fs": recording.fs})
    table.to_csv(f"mlflow{version}.csv", index=False)
"""


def assert_same_labels(path, version):
    old = pd.read_csv(f"labels{version}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(path)[old.columns], old, atol=2e-4)


def assert_holds(new, old):
    """Fields may be added, and none may change."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value)
    elif isinstance(old, list):
        for ours, theirs in zip(new, old, strict=True):
            assert_holds(ours, theirs)
    else:
        assert new == pytest.approx(old)


def test_a_report_keeps_its_fields_and_figures(folder, ecgexp):
    report = json.loads(ecgexp("report", "finished", "--json", "--out", "page.html", cwd=folder).stdout)
    assert_holds(report, json.loads((folder / "report.json").read_text()))
    assert "finished" in (folder / "page.html").read_text()


def test_a_killed_study_resumes(folder, ecgexp):
    (name,) = [it.name for it in Store.open().client.search_experiments() if it.name.startswith("sweep-")]
    before = runs_of(name)
    assert states(before) == ["complete", "running"]
    ecgexp("train", "-m", *UNFINISHED, cwd=folder)
    audit(name, 3)
    assert runs_of(name)[0].info.run_id == before[0].info.run_id


def test_a_finished_study_is_extended(folder, ecgexp):
    before = [it.info.run_id for it in runs_of("finished")]
    ecgexp("train", "-m", *FINISHED, cwd=folder)
    audit("finished", 3)
    assert [it.info.run_id for it in runs_of("finished")][:2] == before


def test_a_run_repeats_with_its_scores_and_compares(folder, ecgexp):
    (old,) = runs_of("single", "single")
    ecgexp("repeat", old.info.run_id, cwd=folder)
    new = runs_of("single", "single")[-1]
    for score in ("cv/macro_f1", "cv/macro_roc_auc", "test/macro_roc_auc"):
        assert new.data.metrics[score] == pytest.approx(old.data.metrics[score], abs=1e-6)
    same = json.loads(ecgexp("compare", new.info.run_id, old.info.run_id, "--json", cwd=folder).stdout)
    assert same["differences"]["macro_f1"]["value"] == 0
    assert "beats/1" in ecgexp("compare", "beats/1", "beats/2", cwd=folder).stdout
    assert "beats/3 is now champion" in ecgexp("promote", new.info.run_id, "--as", "beats", cwd=folder).stdout


def test_champions_predict_and_roll_back(folder, ecgexp):
    ecgexp("predict", "sim01.hea", "--model", "beats", cwd=folder)
    assert_same_labels("sim01.beats.csv", 2)
    assert "beats/1 is champion again" in ecgexp("rollback", "beats", cwd=folder).stdout
    ecgexp("predict", "sim01.hea", "--model", "beats", cwd=folder)
    assert_same_labels("sim01.beats.csv", 1)
    assert "version 1" in ecgexp("models", "beats/1", cwd=folder).stdout


def test_models_load_through_mlflow(folder):
    Store.open()  # Tells the store that it has been moved.
    subprocess.run([sys.executable, "-c", THROUGH_MLFLOW], check=True)
    for version in (1, 2):
        assert_same_labels(f"mlflow{version}.csv", version)
