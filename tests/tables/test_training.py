"""From a table to a champion that labels tables."""

import json
import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest

import ecgexp
from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from tests.conftest import SAMPLES, real_data

TABLE = ["dataset=table", "dataset.path=train.csv", "protocol.folds=2"]
BAYES = ["model=estimator", "model.estimator=sklearn.naive_bayes.GaussianNB"]


@pytest.fixture(scope="module")
def trained(beats_of, tmp_path_factory):
    """A folder in which a classifier of tables is champion."""
    folder = tmp_path_factory.mktemp("trained")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, seed in (("train.csv", 0), ("test.csv", 1)):
            np.savetxt(name, np.column_stack(beats_of(90, seed)), delimiter=",")
        run = ecgexp.train(*TABLE, *BAYES)
        ecgexp.promote(run, "rows")
    return folder, run


@pytest.fixture
def run(trained, monkeypatch):
    monkeypatch.chdir(trained[0])
    return trained[1]


def test_without_patients_it_splits_by_beat_and_says_what_that_means(run, capsys, caplog):
    dispatch(["train", *TABLE, *BAYES, "dataset.options.test=test.csv", "name=said", "dataset.fs=125"])
    said = capsys.readouterr().out
    assert "may be on both sides of the split" in said
    assert "much lower scores on new patients" in said
    assert "dataset.fs has no effect" in caplog.text
    tags = mlflow.get_run(run.run_id).data.tags
    assert (tags["ecgexp.protocol"], tags["ecgexp.patients"]) == ("beat", "shared")
    assert run.metrics["test/macro_f1"] > 0.9


def test_a_test_file_is_the_test_set_and_the_beats_are_as_they_were(run, beats_of):
    beats = ecgexp.load_beats(*TABLE, "dataset.options.test=test.csv", "model=context_net")
    windows, labels = beats_of(90, seed=1)
    assert (beats.windows[beats.test, :, 0] == windows).all()
    assert (beats.labels[beats.test] == labels).all()
    assert (beats.classes, beats.context.shape) == (("0", "1", "2"), (180, 0))
    assert sorted(np.concatenate([held for _, held in beats.folds])) == list(range(90))


def test_with_patients_they_are_kept_apart(beats_of, save):
    windows, labels = beats_of(90)
    save("train.csv", np.arange(90) // 9, windows, labels - 1)
    beats = ecgexp.load_beats(*TABLE, "dataset.options.patient=1")
    sides = [set(beats.patients[rows]) for rows in (beats.test, *beats.folds[0])]
    assert sum(map(len, sides)) == len(set(beats.patients)) == 10
    assert beats.classes == ("minus1", "0", "1")


def test_its_classifier_labels_tables_wherever_it_is_used(run, beats_of, tmp_path, capsys):
    windows, labels = beats_of(90, seed=1)
    dispatch(["predict", "test.csv", "--model", "rows", "--out", str(tmp_path / "out.csv"), "--json"])
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written) == ["row", "label", "confidence", "p_0", "p_1", "p_2", "given_label"]
    assert (written["given_label"] == labels).all()
    assert (written["label"] == labels).mean() > 0.9
    assert json.loads(capsys.readouterr().out)["recordings"][0]["beats"] == 90
    model = mlflow.pyfunc.load_model("models:/rows@champion")
    for found in (
        ecgexp.label_beats(windows, run.classifier),
        ecgexp.label_beats(pd.read_csv("test.csv", header=None), run.classifier),
        model.predict(windows.tolist()),
    ):
        assert found["p_1"].to_numpy() == pytest.approx(written["p_1"], abs=1e-4)


def test_a_label_in_another_code_page_is_read_and_is_no_formula(run, beats_of, tmp_path):
    given = ["=1+1", "@SUM(A1)", "норма", "-2+3", "1", "2"]
    table = pd.DataFrame(beats_of(6)[0]).add_prefix("x").assign(label=given)
    table.to_csv(tmp_path / "own.csv", index=False, encoding="cp1251")
    flags = ["--model", "rows", "--encoding", "cp1251", "--out", str(tmp_path / "out.csv")]
    dispatch(["predict", str(tmp_path / "own.csv"), *flags])
    written = pd.read_csv(tmp_path / "out.csv")["given_label"]
    assert list(written) == ["'=1+1", "'@SUM(A1)", "норма", "'-2+3", "1", "2"]


def test_its_classifier_says_why_it_cannot_label_a_recording(run, tmp_path):
    signal = np.sin(np.arange(3600) / 10)
    np.savetxt(tmp_path / "ecg.csv", np.column_stack([np.arange(3600) / 360, signal]), delimiter=",")
    (tmp_path / "ecg.edf").write_bytes(bytes(range(256)) * 9)
    for attempt in (
        lambda: dispatch(["predict", str(tmp_path / "ecg.csv"), "--model", "rows"]),
        lambda: dispatch(["predict", str(tmp_path / "ecg.edf"), "--model", "rows"]),
        lambda: ecgexp.label_beats(signal, run.classifier, fs=360),
        lambda: ecgexp.label_beats(signal, run.classifier),
        lambda: mlflow.pyfunc.load_model("models:/rows@champion").predict({"signal": signal, "fs": 360}),
    ):
        with pytest.raises(Exception, match="cannot label a recording, because a table does not say"):
            attempt()


@pytest.mark.long
def test_the_gate_compares_on_the_beats_that_neither_learned_from(run):
    worse = ecgexp.train(
        *TABLE,
        "model=estimator",
        "model.estimator=sklearn.dummy.DummyClassifier",
        "protocol.test_size=0.5",
        "protocol.seed=1",
    )
    with pytest.warns(UserWarning, match="lower than the champion's"):
        assert not ecgexp.promote(worse, "rows").champion
    unseen = set(run.predictions("test")["sample"]) & set(worse.predictions("test")["sample"])
    gates = mlflow.search_runs(search_all_experiments=True, filter_string="tags.`ecgexp.role` = 'gate'")
    assert set(gates["metrics.gate/patients"]) == {len(unseen)}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("dataset.path=null", "needs dataset.path=FILE"),
        ("dataset.path=absent.csv", "does not exist"),
        ("dataset.path=.", "is a folder"),
        ("protocol=patient", "train.csv names none"),
        ("dataset.options.test=train.csv", "is the file to learn from"),
        ("dataset.options.test=short.csv", "have 24 samples, and those of short.csv 23"),
        ("dataset.also=[simulated]", "cannot be mixed with recordings"),
        ("model=sequence_net", "a table's rows have none"),
        ("trainer.init=shipped", "learned from recordings"),
    ],
)
def test_a_mistake_is_named(beats_of, save, mistake, message):
    windows, labels = beats_of(30)
    save("train.csv", windows, labels)
    save("short.csv", windows[:, 1:], labels)
    with pytest.raises(EcgexpError, match=message):
        dispatch(["train", *TABLE, mistake])
    assert not Path("mlruns").exists()


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "classes"), [("mitbih_train.csv", ["0", "2"]), ("ECG5000_TRAIN.txt", ["1", "3"])]
)
def test_both_public_layouts_sweep_promote_and_label(name, classes, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(real_data(SAMPLES, "awkward", "ECGEXP_TEST_SAMPLES") / name, name)
    network = ["model.filters=[8]", "model.dense=[16]", "trainer.batch_size=8", "trainer.lr=3e-3,1e-2"]
    dispatch(
        [
            "train",
            "-m",
            "name=t",
            "dataset=table",
            f"dataset.path={name}",
            "protocol.folds=2",
            *network,
            "search.workers=1",
        ]
    )
    dispatch(["report", "t"])
    dispatch(["promote", "t", "--as", "rows"])
    assert "names no patients" in capsys.readouterr().out
    dispatch(["predict", name, "--model", "rows", "--out", "out.csv"])
    found = pd.read_csv("out.csv", dtype=str)
    assert found["given_label"].value_counts().to_dict() == dict.fromkeys(classes, 30)
    assert (found["label"] == found["given_label"]).mean() > 0.9
    with pytest.raises(EcgexpError, match="dataset=table"):
        dispatch(["predict", name])


def test_a_table_may_label_artefacts_though_it_has_no_detector(tmp_path, monkeypatch, beats_of):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(beats_of(40, 0)[0]).add_prefix("x").assign(label=["N", "N", "N", "|"] * 10)
    table.to_csv("train.csv", index=False)
    beats = ecgexp.load_beats(*TABLE, "dataset.scheme=peaks")
    assert [beats.classes[label] for label in beats.labels] == ["beat", "beat", "beat", "artefact"] * 10
