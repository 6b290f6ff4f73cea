"""A run that starts from a classifier knows that classifier's patients (rule 8)."""

import json
import re
import shutil

import numpy as np
import pytest

import ecgexp as api
from ecgexp.recordings.databases.synthesis import simulate
from tests.search.harness import TINY, runs_of

SMALL = ["model.filters=[4]", "model.dense=[8]", "dataset.fs=90", "model.context=[intervals]"]


def weights(run):
    return run.classifier.predictor.network.get_weights()


def test_it_starts_from_the_parents_weights_and_keeps_count_of_its_patients(folder):
    parent = api.train(*TINY, *SMALL, "protocol.folds=0")
    api.promote(parent, "parent")
    start = [*TINY, "trainer.init=parent", "trainer.lr=1e-9"]

    again = api.train(*start, "name=same")
    for ours, theirs in zip(weights(again), weights(parent), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert again.classifier.description.preparation == parent.classifier.description.preparation
    assert again.params["trainer.init"] == "parent/1"
    assert runs_of("same", "single")[0].data.tags["ecgexp.patients"] == "shared"
    assert "starting classifier had learned from the same patients" in repr(again)
    assert "both sides" not in repr(again)

    new = api.train(*start, "name=new", "dataset.options.seed=5", "dataset.scheme=aami", "protocol.folds=0")
    assert runs_of("new", "single")[0].data.tags["ecgexp.patients"] == "apart"
    assert set(parent.classifier.description.patients) < set(new.classifier.description.patients)
    np.testing.assert_allclose(weights(new)[0], weights(parent)[0], atol=1e-6)
    assert weights(new)[-1].shape == (5,)


def test_promoting_a_fine_tuning_that_did_harm_says_so(folder, run_in_process):
    api.promote(api.train(*TINY, *SMALL, "protocol.folds=0", "trainer.epochs=8"), "parent")
    api.train(*TINY, "trainer.init=parent", "trainer.lr=1", "protocol.folds=0", "name=harmed")
    said = run_in_process("promote", "harmed", "--as", "harmed", cwd=folder).stdout
    before, after = re.search(r"macro_f1 (\S+) before and (\S+) after", said).groups()
    assert float(after) < float(before)


def test_the_shipped_classifier_has_seen_mit_bih(mitdb, workplace):
    from ecgexp.config.compose import complete, compose
    from ecgexp.runner.setup import Setup

    settings = [f"dataset.path={mitdb}", "dataset.records=[100,101,119,200]", "dataset.scheme=2"]
    task = Setup.of(complete(compose([*settings, "protocol.folds=2", "trainer.init=shipped"]))).task
    assert task.known_patients == ("mitdb/100", "mitdb/101", "mitdb/119", "mitdb/200")


def test_an_estimator_cannot_be_fine_tuned(folder):
    api.train(*TINY[:-1], "model=svm", "model.components=9", "protocol.folds=0").classifier.save(
        folder / "svm"
    )
    with pytest.raises(api.EcgexpError, match="no Keras network"):
        api.train(*TINY, "trainer.init=./svm")


def lab_of(svdb, folder, *records):
    (folder / "lab").mkdir()
    for record in records:
        for path in svdb.glob(f"{record}.*"):
            shutil.copy(path, folder / "lab")
    return ["dataset=folder", "dataset.path=lab", "dataset.lead=ECG1"]


@pytest.mark.long
def test_before_and_after_are_what_evaluate_gives_on_the_unseen_patients(svdb, folder, run_in_process):
    """Shipped has learned from record 800, and finds fibrillation in 865, where its rule changes labels."""
    lab = lab_of(svdb, folder, 800, 801, 803, 865)
    held_out = ["protocol.folds=0", "protocol.test_records=[800,801,865]"]
    run = api.train(*lab, *held_out, "trainer=finetune", "trainer.steps_per_epoch=10", "name=tuned")
    run.classifier.save(folder / "tuned")

    def evaluated(model, *settings):
        words = ["evaluate", model, *lab, *settings, "--annotated", "name=scored"]
        run_in_process(*words, cwd=folder)
        return runs_of("scored", "evaluation")[-1].data.metrics["test/macro_f1"]

    assert evaluated("./tuned", "dataset.exclude=803") == pytest.approx(run.metrics["test/macro_f1"])
    before, after = evaluated("shipped", "--unseen", "dataset.exclude=803"), evaluated("./tuned", "--unseen")
    assert run.metrics["fine_tuning/test/macro_f1/before"] == pytest.approx(before)
    assert run.metrics["fine_tuning/test/macro_f1/after"] == pytest.approx(after)
    assert "learned from 1 more patient, left out" in repr(run)

    compared = json.loads(run_in_process("compare", "shipped", run.run_id, "--json", cwd=folder).stdout)
    assert (compared["on"], compared["patients"]) == ("test", 2)
    assert compared["differences"]["macro_f1"]["value"] == pytest.approx(before - after)
    assert "Neither" in run_in_process("compare", "shipped", "./tuned", cwd=folder, ok=False).stderr


@pytest.mark.long
def test_one_patient_who_lacks_a_class_is_split_by_time(folder, run_in_process):
    (folder / "lab").mkdir()
    signal, beats = simulate(7, 120, seed=0)
    np.save(folder / "lab/one.npy", signal[:, 0])
    marks = zip(beats.samples, np.where(beats.symbols == "V", "V", "N"), strict=True)
    (folder / "lab/one.labels.csv").write_text(
        "sample,label\n" + "".join(f"{at},{kind}\n" for at, kind in marks)
    )
    api.load_classifier().save(folder / "start")
    lab = ["dataset=folder", "dataset.path=lab", "dataset.options.fs=360", "protocol.folds=2"]
    run = api.train(*lab, "trainer=finetune", "trainer.init=./start", "trainer.steps_per_epoch=5")
    assert run.classifier.classes == ("N", "S", "V", "F", "Q")
    assert run.predictions("cv")["sample"].max() < run.predictions("test")["sample"].min()
    assert "same patients are on both sides" in repr(run)

    shutil.rmtree(folder / "start")
    printed = run_in_process("repeat", run.run_id, cwd=folder).stdout
    assert "Before and after fine-tuning, on the folds" in printed
    assert "Before and after fine-tuning, on the test set" in printed
