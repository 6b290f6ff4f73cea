"""Every shipped study runs, at a tiny size. None of them scores a real test set here."""

import json

import pandas as pd
import pytest
from sklearn.metrics import accuracy_score, f1_score, roc_auc_score

import ecgexp
from ecgexp.cli.main import dispatch
from ecgexp.config.catalog import options
from ecgexp.tracking.runs import logged_config
from ecgexp.tracking.store import Store

pytestmark = pytest.mark.long

COHORT = "dataset=simulated dataset.options.patients=12 dataset.options.minutes=2 dataset.records=all"
SMALL = "trainer.epochs=1 trainer.steps_per_epoch=2 trainer.batch_size=16 protocol.folds=2"
UNSEEN = f"{COHORT} protocol=patient dataset.also=[] protocol.test_records=null protocol.test_dataset=null"
SHRUNK = {
    "broad": f"{COHORT} model=resnet1d model.filters=4 model.blocks=1",
    "demo": f"{COHORT} model=cnn1d",
    "katfaan2021": f"{COHORT} dataset.exclude=[] dataset.scheme=2 dataset.normal_cap=200,100 "
    "protocol.test_size=0.2 model.dense=[8]",
    "tighilt2022": f"{COHORT} model.image_size=16 model.dense=[8]",
    "ferrao2023": f"{COHORT} model.filters=4 model.blocks=1",
    "ghebremeskel2019": f"{COHORT} model.image_size=16 model.filters=2 model.blocks=1 model.dense=8",
    "cinc2017_cnn": "dataset.beats_per_record=3 model=cnn1d_rhythm model.filters=[4] "
    "trainer.augment.copies=2",
    "same_patients": f"{COHORT} model=context_net",
    "interpatient": f"{UNSEEN} trainer.augment.rhythms=1",
    "shipped": f"{UNSEEN} dataset.exclude=[] trainer.augment.rhythms=1 trainer.augment.recorded_noise=0",
    "screen": f"{UNSEEN} dataset.positions=threshold dataset.threshold=0.3 dataset.noise=0",
    "rhythm": f"{UNSEEN} dataset.scheme=aami",
    "fibrillation": f"{UNSEEN} dataset.exclude=[] dataset.scheme=2 trainer.augment.recorded_noise=0",
    "cinc2017": "dataset.beats_per_record=2",
}


def rescored(run_id, folds=2):
    """Return a trial's objective as scikit-learn finds it from the logged probabilities."""
    store = Store.open()
    config = logged_config(store, run_id)
    beats = pd.read_parquet(store.client.download_artifacts(run_id, "cv/predictions.parquet"))
    scheme, objective = config["definitions"]["scheme"], config["search"]["objective"]
    columns = [f"p_{name}" for name in scheme["classes"]]
    assert beats[columns].sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-3)
    assert set(beats["fold"]) == set(range(folds))
    truth, predicted = beats["label"], beats[columns].idxmax(axis=1).str.removeprefix("p_")
    if objective == "challenge_score":
        whole = beats.groupby("record", observed=True)
        truth, predicted = whole["label"].first(), whole[columns].mean().idxmax(axis=1).str.removeprefix("p_")
    elif objective == "accuracy":
        return accuracy_score(truth, predicted)
    assert objective in ("macro_f1", "challenge_score")
    scored = sorted(set(truth) - set(scheme.get("unscored", ())))
    return f1_score(truth, predicted, labels=scored, average="macro")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("studies")


# These have tests of their own, below or in test_auto.py.
TESTED_ELSEWHERE = {"auto", "auto_0_2", "ptbxl", "shipped_ptbxl"}


@pytest.mark.parametrize("study", sorted(set(options("studies")) - TESTED_ELSEWHERE))
def test_a_study_runs_to_a_refitted_winner(study, folder, monkeypatch, capsys, request, recipe_of):
    monkeypatch.chdir(folder)
    recipe_of(f"study={study}")  # Its best setting, as run without -m, is valid too.
    overrides = f"study={study} {SMALL} {SHRUNK[study]} search.trials=1 search.workers=1".split()
    if study.startswith("cinc2017"):
        data = request.getfixturevalue("cinc2017")
        records = ",".join(f"A{number:05}" for number in range(1, 201))
        overrides += [f"dataset.path={data}", f"dataset.records=[{records}]"]
        overrides += ["protocol.test_records=null"]
    dispatch(["train", "-m", *overrides, "search.refit=true"])
    assert "its classifier is in run" in capsys.readouterr().out

    dispatch(["report", study, "--json"])
    trials = json.loads(capsys.readouterr().out)["trials"]
    assert len(trials) == (2 if study in ("katfaan2021", "cinc2017_cnn") else 1)
    for trial in trials:
        assert trial["state"] == "complete"
        assert trial["value"] == pytest.approx(rescored(trial["run_id"]))


@pytest.mark.parametrize(
    "command",
    [
        "-m study=ptbxl search.longer=[] search.total_minutes=90 search.workers=1",
        "study=shipped_ptbxl trainer.steps_per_epoch=150",
    ],
)
def test_a_study_of_ptbxl_learns_and_is_tested_on_fold_10(
    command, ptbxl_sample, tmp_path, run_in_process, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    run_in_process("train", *command.split(), f"dataset.path={ptbxl_sample}", cwd=tmp_path)
    client = Store.open().client
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    (run,) = client.search_runs(experiments, "metrics.`test/macro_roc_auc` > 0")
    records = pd.read_parquet(client.download_artifacts(run.info.run_id, "test/predictions.parquet"))
    folds = pd.read_csv(ptbxl_sample / "ptbxl_database.csv", index_col="ecg_id")["strat_fold"]
    assert set(folds[records["record"].astype(int)]) == {10}
    truth = records["label"].astype(str).str.get_dummies(";")
    by_label = [roc_auc_score(truth[label], records[f"p_{label}"]) for label in truth]
    assert run.data.metrics["test/macro_roc_auc"] == pytest.approx(sum(by_label) / len(by_label))
    assert run.data.metrics["test/macro_roc_auc"] > 0.8


def test_auto_goes_through_all_its_stages_to_a_champion_that_labels(folder, run_in_process, monkeypatch):
    """The count of trials ends it before the time limit does, so a slow machine gets as far."""
    monkeypatch.chdir(folder)
    small = "dataset.options.minutes=1 trainer.steps_per_epoch=4 search.trials=5 search.workers=1"
    small += " search.total_minutes=90"
    run_in_process("train", "-m", "study=auto", *COHORT.split(), *small.split(), cwd=folder)
    report = json.loads(run_in_process("report", "auto", "--json", cwd=folder).stdout)
    trials = sorted(report["trials"], key=lambda trial: trial["number"])
    assert {trial["state"] for trial in trials} <= {"complete", "pruned"}
    *trained, _ensemble = trials
    configs = [logged_config(Store.open(), trial["run_id"]) for trial in trained]
    models = {"context_net", "gradient_boosting", "sequence_net"}
    assert {config["model"]["name"] for config in configs} == models
    assert [config["protocol"]["draw"] for config in configs] == [0] * 5 + [1] * 3
    (task,) = report["tasks"]
    assert task["gain"]["value"] >= 0
    assert task["ensemble"]["members"]
    assert trials[0]["value"] == pytest.approx(rescored(trials[0]["run_id"], folds=3))

    assert "now champion" in run_in_process("promote", "auto", "--as", "auto", cwd=folder).stdout
    unseen = ["evaluate", "auto", *COHORT.split(), "dataset.options.minutes=1", "--unseen", "--annotated"]
    scores = json.loads(run_in_process(*unseen, "--json", cwd=folder).stdout)["scores"]
    assert scores["macro_f1"]["value"] == pytest.approx(task["test"]["macro_f1"]["value"])


def test_the_demo_learns_far_more_than_the_commonest_class(folder, monkeypatch):
    monkeypatch.chdir(folder)
    small = (
        "model=cnn1d model.filters=[8] model.dense=[32] trainer.epochs=5 protocol.folds=0 dataset.scheme=2"
    )
    run = ecgexp.train("study=demo", *COHORT.split(), *small.split(), "name=learns", "protocol=beat")
    assert run.metrics["test/macro_f1"] > 0.8  # Naming one class of two scores under 0.5.
