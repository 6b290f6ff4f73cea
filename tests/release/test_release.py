"""What each release stored opens, whole, with today's code."""

import json
import os
import signal
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest
from mlflow import MlflowClient

from tests.release import usage
from tests.release.comparing import assert_holds, assert_same_labels
from tests.release.releases import RELEASES
from tests.release.user_files import FILES, FINISHED, UNFINISHED, write_files
from tests.search.harness import audit, held, runs_of, states, wait_for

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


@pytest.fixture(scope="module", params=RELEASES)
def written(request, release_of, tmp_path_factory, add_recording):
    """Two studies, one of them killed half-way, a single run, two champions and a labelled record."""
    folder, release = tmp_path_factory.mktemp("written"), release_of(request.param)
    old = partial(release.call, usage.command, cwd=folder)
    write_files(folder, FILES)

    old("train", "-m", *FINISHED, "search.trials=2")
    single = old("train", *FINISHED[1:-1], "name=single", "seed=1")
    old("promote", "finished", "--as", "beats")
    old("promote", single.split()[-3], "--as", "beats", "--force")
    add_recording(folder)
    for version in (1, 2):
        old("predict", "sim01.hea", "--model", f"beats/{version}", "--out", f"labels{version}.csv")
    (folder / "report.json").write_text(old("report", "finished", "--json"))

    (folder / "hold").touch()
    command = [sys.executable, "-m", "ecgexp", "train", "-m", *UNFINISHED]
    environment = os.environ | release.environment
    with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True) as study:
        try:
            wait_for(lambda: held(folder) or study.poll() is not None)
        finally:
            os.killpg(study.pid, signal.SIGKILL)
    (folder / "hold").unlink()
    return folder


def assert_labels_of(version, path):
    assert_same_labels(pd.read_csv(path), pd.read_csv(f"labels{version}.csv"))


def test_a_report_keeps_its_fields_and_figures(folder, run):
    report = json.loads(run("report", "finished", "--json", "--out", "page.html"))
    assert_holds(report, json.loads((folder / "report.json").read_text()))
    assert "finished" in (folder / "page.html").read_text()


def test_a_killed_study_resumes(folder, run):
    experiments = MlflowClient(f"sqlite:///{folder}/mlruns/mlflow.db").search_experiments()
    (name,) = {experiment.name for experiment in experiments} - {"Default", "finished", "single"}
    before = runs_of(name)
    assert states(before) == ["complete", "running"]
    run("train", "-m", *UNFINISHED)
    audit(name, 3)
    assert runs_of(name)[0].info.run_id == before[0].info.run_id


def test_a_finished_study_is_extended(run):
    before = [trial.info.run_id for trial in runs_of("finished")]
    run("train", "-m", *FINISHED)
    audit("finished", 3)
    assert [trial.info.run_id for trial in runs_of("finished")][:2] == before


def test_a_run_repeats_with_its_scores_and_compares(run):
    (old,) = runs_of("single", "single")
    run("repeat", old.info.run_id)
    new = runs_of("single", "single")[-1]
    for score in ("cv/macro_f1", "cv/macro_roc_auc", "test/macro_roc_auc"):
        assert new.data.metrics[score] == pytest.approx(old.data.metrics[score], abs=1e-6)
    same = json.loads(run("compare", new.info.run_id, old.info.run_id, "--json"))
    assert same["differences"]["macro_f1"]["value"] == 0
    assert "beats/1" in run("compare", "beats/1", "beats/2")
    assert "beats/3 is now champion" in run("promote", new.info.run_id, "--as", "beats")


def test_champions_predict_and_roll_back(run):
    run("predict", "sim01.hea", "--model", "beats")
    assert_labels_of(2, "sim01.beats.csv")
    assert "beats/1 is champion again" in run("rollback", "beats")
    run("predict", "sim01.hea", "--model", "beats")
    assert_labels_of(1, "sim01.beats.csv")
    assert "version 1" in run("models", "beats/1")


def test_models_load_through_mlflow(run):
    run("models")  # Tells the store that it has been moved.
    subprocess.run([sys.executable, "-c", THROUGH_MLFLOW], check=True)
    for version in (1, 2):
        assert_labels_of(version, f"mlflow{version}.csv")
