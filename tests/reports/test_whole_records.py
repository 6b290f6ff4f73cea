"""The report, the gate and the card, for several labels and for a number."""

import json

import numpy as np
import pytest

from ecgexp.cli.main import dispatch
from ecgexp.registry.head_to_head import Candidate, HeldOut
from ecgexp.tracking.presentation import present
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import find_result, find_study

pytestmark = pytest.mark.long

COHORT = "dataset=simulated_records dataset.options.patients=60 protocol.folds=2"
MODEL = "model=linear model.context=[rhythm] trainer.epochs=8 trainer.batch_size=8"
RUNS = [
    "name=labels trainer.lr=0.05",
    "name=other_split protocol.test_size=0.6 protocol.seed=1",
    "name=age dataset.target=age trainer.lr=1e-9",
    "name=age dataset.target=age trainer.lr=0.05",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for settings in RUNS:
            dispatch(f"train {COHORT} {MODEL} {settings}".split())
    return folder


@pytest.fixture
def run(folder, run_in_process):
    return lambda command, ok=True: run_in_process(*command.split(), cwd=folder, ok=ok)


def test_the_smallest_error_leads_the_report_and_mlflows_view_and_holds_the_gate(run, folder, monkeypatch):
    best, worst = json.loads(run("report age --json").stdout)["trials"]
    assert best["value"] < worst["value"]
    monkeypatch.chdir(folder)
    store = Store.open()
    present(store, find_study(store, "age").experiment_id)
    experiment = find_study(store, "age")
    assert json.loads(json.loads(experiment.tags["mlflow.sharedViewState.ecgexp"])["state"])["orderByAsc"]

    run("promote age --as years --floor mae=50")
    assert "estimates age from the records" in run("models years/1").stdout
    assert "higher than the champion's" in run(f"promote {worst['run_id']} --as years", ok=False).stderr


def test_a_report_of_labels_has_subgroups_and_speaks_of_records(run, folder):
    printed = run("report labels").stdout
    page = (folder / "labels.report.html").read_text()
    for text in ("<td>female</td>", "average precision", "at those chosen on them"):
        assert text in page
    assert "records of" in printed
    assert " beat" not in printed + page


def test_the_gate_scores_records_anew_when_the_test_sets_differ(folder, monkeypatch):
    monkeypatch.chdir(folder)
    runs = [find_result(Store.open(), name) for name in ("labels", "other_split")]
    rescored = HeldOut.between(*map(Candidate, runs)).predictions()
    for run, predictions in zip(runs, rescored, strict=True):
        logged = run.predictions("test")
        shared = logged.take(np.isin(logged.patients, predictions.patients))
        assert 1 < len(shared) < len(logged)
        assert predictions.target == logged.target
        assert predictions.outputs == pytest.approx(shared.outputs, abs=1e-4)
