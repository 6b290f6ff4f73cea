"""A patient is known by the signal as well as by the name (rule 11)."""

import json
import shutil

import numpy as np
import pytest

import ecgexp as api
from ecgexp.examples.signal_ids import signal_id
from ecgexp.recordings.databases.synthesis import simulate
from tests.search.harness import runs_of

RIDGE = ["model=estimator", "model.estimator=sklearn.linear_model.RidgeClassifier", "protocol.folds=0"]
LAB = ["dataset=folder", "dataset.path=lab", "dataset.options.fs=360"]


@pytest.fixture
def lab(folder):
    (folder / "lab").mkdir()
    for number in range(10):
        signal, beats = simulate(number, 20, seed=0)
        np.save(folder / f"lab/r{number}.npy", signal[:, 0])
        rows = "".join(
            f"{sample},{symbol}\n" for sample, symbol in zip(beats.samples, beats.symbols, strict=True)
        )
        (folder / f"lab/r{number}.labels.csv").write_text("sample,label\n" + rows)
    return folder / "lab"


def name_patients(lab):
    (lab / "patients.csv").write_text("record,patient\n" + "".join(f"r{n},p{n}\n" for n in range(10)))


def train(*settings):
    return api.train(*LAB, *RIDGE, "dataset.scheme=2", *settings)


def test_an_id_outlasts_gain_offset_polarity_and_a_shorter_end():
    signal = np.rint(200 * simulate(0, 60, seed=0)[0][:, 0])
    assert signal_id(signal) == signal_id((1024 - signal[:7200]) / 200) != signal_id(signal[1000:])
    assert signal_id(np.zeros(5000)) == signal_id(np.full(5000, np.nan)) == []


def test_new_names_and_files_make_no_training_patient_unseen(lab, folder, run_in_process):
    run = train()
    run.classifier.save(folder / "saved")
    tested = set(run.predictions("test")["record"])
    name_patients(lab)
    for path in lab.glob("*.npy"):
        np.save(path, 2 * np.load(path))
    for flags in ([], ["--unseen"]):
        run_in_process("evaluate", "./saved", *LAB, "name=scored", "--annotated", *flags, cwd=folder)
    everyone, unseen = (run.data for run in runs_of("scored", "evaluation"))
    assert (everyone.tags["ecgexp.patients"], unseen.tags["ecgexp.patients"]) == ("shared", "apart")
    assert int(unseen.params["records"]) == len(tested) == 2
    assert unseen.metrics["test/macro_f1"] == pytest.approx(run.metrics["test/macro_f1"])


def test_the_gate_is_not_fooled_by_new_names(lab):
    assert api.promote(train("protocol.test_records=[r0,r1,r2]"), "lab").champion
    name_patients(lab)
    with pytest.warns(UserWarning, match="trained on every test patient"):
        api.promote(train("protocol.test_records=[r3,r4,r5]"), "lab")
    api.promote(train("protocol.test_records=[r0,r1,r2]", "name=renamed"), "lab", force=True)
    assert runs_of("renamed", "gate")[0].data.metrics["gate/patients"] == 3


def test_nor_are_a_classifier_and_a_run_of_an_earlier_release(lab, folder, run_in_process):
    first = train("protocol.test_records=[r0,r1,r2]")
    api.promote(first, "lab")
    for path in (folder / "mlruns").rglob("signal_ids.json"):
        path.unlink()
    for path in (folder / "mlruns").rglob("classifier.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"signal_ids": ""}))
    name_patients(lab)
    run_in_process("evaluate", "lab", *LAB, "name=scored", "--annotated", "--unseen", cwd=folder)
    assert runs_of("scored", "evaluation")[0].data.params["records"] == "3"
    with pytest.warns(UserWarning, match="trained on every test patient"):
        api.promote(train("protocol.test_records=[r3,r4,r5]"), "lab")


def test_a_copy_on_the_other_side_of_the_split_is_named(lab):
    for ending in ("npy", "labels.csv"):
        shutil.copy(lab / f"r5.{ending}", lab / f"copy.{ending}")
    train("protocol.test_records=[r0,copy]", "name=copied")
    assert runs_of("copied", "single")[0].data.tags["ecgexp.patients"] == "apart but for folder/copy"


def test_the_shipped_classifier_knows_a_renamed_copy_of_mit_bih(mitdb, folder, run_in_process):
    (folder / "lab").mkdir()
    shutil.copy(mitdb / "119.dat", folder / "lab/mine.dat")
    shutil.copy(mitdb / "119.atr", folder / "lab/mine.atr")
    (folder / "lab/mine.hea").write_text((mitdb / "119.hea").read_text().replace("119", "mine", 3))
    refused = run_in_process("evaluate", *LAB[:2], "dataset.lead=V1", "--unseen", cwd=folder, ok=False)
    assert "No records are left" in refused.stderr
