"""Recorded noise, from records written here: a slow wave to learn from, and a fast one in the last third."""

import json

import numpy as np
import pytest
import wfdb

import ecgexp
from ecgexp.beats.noise import KINDS, Noise
from ecgexp.beats.preparation import Inputs
from ecgexp.cli.main import dispatch
from ecgexp.dsp.quality import Survey
from ecgexp.errors import EcgexpError
from ecgexp.inference.screening import screened
from ecgexp.recordings.databases.synthesis import simulate
from ecgexp.recordings.recording import Recording
from ecgexp.training.task import load_task

LEARNING_HZ, TESTING_HZ = 7, 13
COHORT = ["dataset=simulated", "dataset.options.patients=4", "dataset.options.minutes=1"]


@pytest.fixture(autouse=True)
def nstdb(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGEXP_DATA", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nstdb").mkdir()
    seconds = np.arange(90 * 360) / 360
    wave = np.sin(2 * np.pi * seconds * np.where(seconds < 60, LEARNING_HZ, TESTING_HZ))
    for kind in KINDS:
        both = np.column_stack([wave, 3 * wave])
        wfdb.wrsamp(kind, 360, ["mV"] * 2, ["noise1", "noise2"], both, fmt=["16"] * 2, write_dir="nstdb")


def main_hz(values, fs):
    return round(np.abs(np.fft.rfft(values)).argmax() * fs / len(values))


def test_a_stress_test_adds_the_last_third_at_the_ratio_asked_for():
    signal, beats = simulate(0, 60, seed=0)
    clean = Recording(signal[:, 0].astype(np.float32), 360)
    added = Noise(testing=True).throughout(clean, "em", 6).signal - clean.signal
    height = np.median([np.ptp(clean.signal[beat - 54 : beat + 55]) for beat in beats.samples])
    assert 10 * np.log10(height**2 / 8 / added.var()) == pytest.approx(6, abs=0.3)
    assert main_hz(added, 360) == TESTING_HZ


def test_augmentation_draws_on_the_first_two_thirds_for_half_of_the_beats(recipe_of):
    recipe = recipe_of("trainer.augment.recorded_noise=0.2")
    beats = Inputs(
        np.tile(np.linspace(0, 1, 360, dtype=np.float32)[:, None], (200, 1, 1)), np.empty((200, 0))
    )
    changed = recipe.trainer.augment.perturb(beats, np.random.default_rng(0), 1, recipe.noise_pieces)
    added = [row for row in (changed.beat - beats.beat)[..., 0] if row.any()]
    assert 80 < len(added) < 120
    assert {main_hz(row, 360) for row in added} == {LEARNING_HZ}


def test_bursts_give_a_scheme_of_peaks_its_artefacts_and_are_part_of_the_task(recipe_of):
    settings = [*COHORT, "dataset.scheme=peaks", "dataset.positions=pan_tompkins", "protocol.folds=0"]
    beats = ecgexp.load_beats(*settings, "dataset.noise=0.5", "model.context=[peaks]")
    assert 0.02 < beats.labels.mean() < 0.6
    assert np.isfinite(beats.context).all()
    assert recipe_of(*settings).task_settings() != recipe_of(*settings, "dataset.noise=0.5").task_settings()


def test_a_scheme_of_peaks_needs_a_detector(recipe_of):
    with pytest.raises(EcgexpError, match=r"dataset\.positions=pan_tompkins"):
        load_task(recipe_of("dataset=simulated", "dataset.scheme=peaks"))


@pytest.mark.parametrize("positions", ["annotations", "pan_tompkins"])
def test_an_artefact_symbol_among_the_unknown_beats_changes_nothing(tmp_path, monkeypatch, positions):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "conf/scheme").mkdir(parents=True)
    for name, symbols in {"plain": "[V, A]", "listed": '[V, A, "|"]'}.items():
        (tmp_path / f"conf/scheme/{name}.yaml").write_text(f"classes:\n  N: [N]\n  other: {symbols}\n")
    settings = [*COHORT, f"dataset.positions={positions}", "dataset.noise=0.5", "protocol.folds=0"]
    plain, listed = (ecgexp.load_beats(*settings, f"dataset.scheme={it}") for it in ("plain", "listed"))
    assert listed.labels.tolist() == plain.labels.tolist()


def test_a_lone_false_peak_is_dropped_and_a_crowd_is_unreadable_but_for_its_clear_beats():
    peaks, false = np.arange(50, 6000, 100), np.zeros(60)
    crowd = [30, 31, 32, 33, 34, 36, 37]
    false[5], false[8], false[crowd] = 0.99, 0.6, 0.6
    found = screened(Survey(np.zeros(6000), peaks, (), is_ecg=True), false)
    assert found.unreadable == ((3000, 3500, "noise"), (3600, 3800, "noise"))
    assert found.beats.tolist() == np.delete(peaks, [5, *crowd]).tolist()


def test_evaluate_follows_the_scores_down_the_ratios(tmp_path, capsys):
    dispatch(["evaluate", *COHORT, "--stress", "--snr", "30", "-30", "--plot", "stress.png", "--json"])
    levels = json.loads(capsys.readouterr().out)["stress"]["levels"]
    assert [level["snr_db"] for level in levels] == [None, 30, -30]
    assert levels[1]["qrs/sensitivity"] > 0.95
    assert levels[2]["qrs/sensitivity"] < 0.5
    assert (tmp_path / "stress.png").read_bytes().startswith(b"\x89PNG")
