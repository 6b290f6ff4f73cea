import numpy as np
import pandas as pd
import pytest

import ecgexp
from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.experiments import data_export

COHORT = [
    "dataset=simulated",
    "dataset.options={patients:6,minutes:0.5}",
    "dataset.scheme=2",
    "protocol.folds=2",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(data_export, "_CELLS", 10_000)  # So that a file is written in several pieces.


def test_an_npz_holds_what_training_uses():
    dispatch(["data", "export", *COHORT, "model.context=[intervals]"])
    beats, saved = ecgexp.load_beats(*COHORT, "model.context=[intervals]"), np.load("beats.npz")
    for name in ("windows", "context", "labels", "classes", "patients", "test"):
        assert np.array_equal(saved[name], getattr(beats, name))
    assert np.array_equal(np.flatnonzero(saved["folds"] == 1), beats.folds[1][1])
    assert np.array_equal(np.flatnonzero(saved["folds"] == -1), beats.test)


@pytest.mark.parametrize(("name", "read"), [("out.csv", pd.read_csv), ("out.parquet", pd.read_parquet)])
def test_a_flat_export_keeps_patients_apart_and_is_read_back_as_a_table(name, read):
    dispatch(["data", "export", *COHORT, "--out", name])
    beats, saved = ecgexp.load_beats(*COHORT), read(name)
    assert saved.groupby("patient")[["fold", "split"]].nunique().max().tolist() == [1, 1]
    assert np.array_equal(np.flatnonzero(saved["split"] == "test"), beats.test)
    again = ecgexp.load_beats("dataset=table", f"dataset.path={name}", "protocol.folds=2")
    assert np.array_equal(again.windows, beats.windows)
    assert np.array_equal(np.take(again.classes, again.labels), np.take(beats.classes, beats.labels))
    assert [patient.removeprefix("table/") for patient in again.patients] == beats.patients.tolist()
    with pytest.raises(EcgexpError, match="among the files that the beats come from"):
        dispatch(["data", "export", "table", f"dataset.path={name}", "protocol.folds=2", "--out", name])


@pytest.mark.long
def test_a_patients_name_is_no_formula_in_a_spreadsheet(beats_of):
    windows, labels = beats_of(60)
    patients = np.repeat(["=1+1", "+SUM(A1)", "-2+3", "@x", "plain", "other"], 10)
    pd.DataFrame(windows).assign(patient=patients, label=labels).to_csv("own.csv", index=False)
    # A database's name leads each of its patients' names.
    settings = ["dataset=table", "dataset.path=own.csv", "dataset.name='=HYPERLINK(1)'", "protocol.folds=2"]
    dispatch(["data", "export", *settings, "--out", "out.csv"])
    written = pd.read_csv("out.csv")
    assert set(written["database"]) == {"'=HYPERLINK(1)"}
    assert set(written["patient"]) == {f"'=HYPERLINK(1)/{patient}" for patient in patients}
    assert written["x0"].min() < 0  # A negative number stays a number.


def test_each_column_of_a_sequence_of_two_leads_says_what_it_holds():
    settings = [*COHORT, "model=sequence_net", "dataset.leads=[1,2]", "model.context=[intervals]"]
    dispatch(["data", "export", *settings, "--format", "parquet"])
    beats, saved = ecgexp.load_beats(*settings), pd.read_parquet("beats.parquet")
    assert np.array_equal(saved["step2_channel1_x7"], beats.windows[:, 2, 7, 1])
    assert np.array_equal(saved["step4_context1"], beats.context[:, 4, 1])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--out beats.xlsx", "does not end in .npz"),
        ("mitdb svdb", "one task"),
        ("out.npz", "Write --out out.npz"),
    ],
)
def test_a_mistake_is_named(words, message):
    with pytest.raises(EcgexpError, match=message):
        dispatch(["data", "export", *words.split()])
