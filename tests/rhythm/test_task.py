"""Fibrillation is trained, promoted, evaluated and carried like any other task."""

import json
import shutil

import numpy as np
import pytest

import ecgexp
from ecgexp.cli.main import dispatch
from ecgexp.config.compose import complete, compose
from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import Classifier
from ecgexp.recordings.databases.synthesis import simulate
from ecgexp.runner.setup import Setup
from ecgexp.training.rearranging import can_rearrange
from tests.rhythm.conftest import FS, course

COHORT = ["dataset=simulated", "dataset.options.patients=6", "dataset.options.minutes=1"]
SHORT = ["trainer.epochs=1", "trainer.steps_per_epoch=60", "trainer.lr=5e-3", "protocol.folds=0"]


def of(times):
    return ["dataset=ltafdb", f"dataset.path={times}", "dataset.scheme=af"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("rhythm"))
        yield folder


@pytest.fixture(scope="module")
def trained(store, times):
    run = ecgexp.train(*of(times), "model=timing_net", "model.dense=[8]", *SHORT)
    ecgexp.promote(run.run_id, name="af")
    return run


def test_each_beat_takes_the_rhythm_that_it_lies_in(times):
    beats = ecgexp.load_beats(*of(times), "model=timing_net", "protocol.folds=0")
    assert beats.classes == ("other", "AF")
    assert beats.labels.tolist() == ([0] * 150 + [1] * 120 + [0] * 150) * 8


def test_beat_times_alone_tell_fibrillation(trained):
    assert trained.metrics["test/f1/AF"] > 0.95


def test_a_model_of_the_signal_says_that_it_is_absent(times):
    with pytest.raises(EcgexpError, match=r"(?s)signal of ltafdb record 00 is not here.*model=timing_net"):
        ecgexp.load_beats(*of(times))


def test_describe_counts_the_annotations_without_signals(times, capsys):
    dispatch(["data", "describe", *of(times), "--json"])
    assert json.loads(capsys.readouterr().out)["counts"] == {"other": 2400, "AF": 960}


@pytest.mark.parametrize("setting", ["model.context=[template]", "trainer.augment.recorded_noise=0.1"])
def test_what_needs_the_signal_is_refused_for_beat_times(recipe_of, setting):
    with pytest.raises(EcgexpError, match=f"{setting.partition('=')[0]} needs the signal"):
        recipe_of("model=timing_net", setting)


@pytest.mark.parametrize(("scheme", "able"), [("aami", True), ("af", False), ("peaks", False)])
def test_series_are_rearranged_only_for_a_scheme_of_beats(recipe_of, scheme, able):
    recipe = recipe_of(f"dataset.scheme={scheme}", "dataset.positions=pan_tompkins")
    assert can_rearrange(recipe) == able


def test_evaluate_adds_episodes_and_durations(trained, times, capsys):
    dispatch(["evaluate", "af", *of(times)[:2], "--json"])
    found = json.loads(capsys.readouterr().out)
    gross = found["af"]["gross"]
    assert found["ec57"] is None
    assert [gross["episode"][key] for key in ("reference", "found", "test")] == [8, 8, 8]
    seconds = sum(np.diff(list(course(seed)[1]))[1] for seed in range(8)) / FS
    assert gross["duration"]["reference"] == pytest.approx(seconds)
    assert found["af"]["intervals"]["f1"]["value"] > 0.95


@pytest.fixture(scope="module")
def carrier(trained):
    return ecgexp.train(
        *COHORT, *SHORT, "model=linear", "model.context=[intervals]", "trainer.stages.rhythm=af"
    )


def test_a_classifier_carries_its_stage_and_knows_its_patients(carrier, trained, tmp_path):
    carrier.classifier.save(tmp_path / "saved")
    loaded = Classifier.load(shutil.move(tmp_path / "saved", tmp_path / "moved"))
    assert set(trained.classifier.description.patients) < set(loaded.description.patients)
    signal, _ = simulate(7, 60, seed=0)
    assert list(ecgexp.label_beats(signal[:, 0], loaded, fs=360))[-1] == "rhythm"
    assert ecgexp.network_inputs(signal[:, 0], loaded, fs=360)["context"].shape[1] == 2 + 4


def test_a_carrier_without_signals_is_scored_by_its_stage(carrier, times, tmp_path, capsys, caplog):
    carrier.classifier.save(tmp_path)
    dispatch(["evaluate", str(tmp_path), *of(times)[:2]])
    printed = capsys.readouterr()
    assert "only the rhythm stage is scored" in caplog.text + printed.err
    assert "episode Se" in printed.out


def test_a_stages_patients_are_not_unseen_and_a_run_names_its_version(trained, times):
    setup = Setup.of(complete(compose([*of(times), "model=timing_net", "trainer.stages.rhythm=af"])))
    assert setup.task.known_patients == trained.classifier.description.patients
    assert setup.config["trainer"]["stages"]["rhythm"] == "af/1"


def test_a_classifier_that_cannot_be_a_stage_is_refused(trained):
    with pytest.raises(EcgexpError, match="cannot be that stage"):
        ecgexp.load_beats(*COHORT, "trainer.stages.screen=af")


def test_a_temperature_flattens_the_probabilities_and_keeps_the_labels(trained, times):
    warm = ecgexp.train(*of(times), "model=timing_net", "model.dense=[8]", *SHORT, "trainer.temperature=2")
    plain, tempered = (run.predictions("test")[["p_other", "p_AF"]].to_numpy() for run in (trained, warm))
    np.testing.assert_allclose(
        tempered, np.sqrt(plain) / np.sqrt(plain).sum(axis=1, keepdims=True), atol=1e-4
    )
