"""The shipped classifier, on a record that it has learned from: the test sets are left alone."""

import json

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.signal import resample_poly
from sklearn.metrics import f1_score

from ecgexp.cli.main import dispatch
from ecgexp.dsp.matching import nearest_within
from ecgexp.inference.classifier import STAGES, read_description
from ecgexp.inference.labelling import find_beats, label_recording
from ecgexp.inference.screening import SURE
from ecgexp.recordings.formats.reading import read_recording
from ecgexp.recordings.recording import Recording
from ecgexp.registry.lookup import SHIPPED, open_classifier


@pytest.fixture(scope="module")
def shipped():
    return open_classifier(None)


def test_it_is_small(shipped):
    files = [path for path in SHIPPED.rglob("*") if SHIPPED / "ptbxl" not in path.parents]
    assert sum(path.stat().st_size for path in files) < 2_000_000
    assert shipped.predictor.parameters < 200_000


@pytest.mark.parametrize("study", ["shipped", *STAGES])
def test_each_part_is_what_its_study_describes(recipe_of, study):
    description = read_description(SHIPPED if study == "shipped" else SHIPPED / study)
    recipe = recipe_of(f"study={study}")
    assert (description.preparation, description.scheme) == (recipe.preparation, recipe.data.scheme)


def test_its_rhythm_stage_ships_once_and_runs_once(shipped, mitdb, monkeypatch):
    assert not (SHIPPED / "fibrillation/rhythm").exists()
    rhythm, rows = shipped.stage("rhythm").predictor, []
    outputs = rhythm.outputs
    monkeypatch.setattr(rhythm, "outputs", lambda feed: rows.append(len(feed["beat"])) or outputs(feed))
    assert len(label_recording(read_recording(mitdb / "100"), shipped).samples) == sum(rows)


def test_it_has_not_met_its_test_patients_and_credits_what_it_has(shipped):
    met = [patient.split("/") for patient in shipped.description.patients]
    assert not [name for database, name in met if database in ("svdb", "cinc2017") and int(name[-1]) % 2]
    databases = {database for database, _ in met}
    of_times = {"ltafdb", "vitaldb_arrhythmia", "incartdb", "nsrdb"}
    assert databases == {"mitdb", "svdb", "cinc2017", "ptbxl", *of_times}
    assert len(shipped.description.credits) == len(databases) + 1  # And the noise.


def test_it_finds_fibrillation_where_the_annotators_did_and_says_so_in_every_output(
    mitdb, tmp_path, capsys, page
):
    outputs = ["--out", f"{tmp_path}/", "--annotator", "pred", "--review", f"{tmp_path}/page.html", "--json"]
    dispatch(["predict", str(mitdb / "201.hea"), *outputs])
    (summary,) = json.loads(capsys.readouterr().out)["recordings"]
    table = pd.read_csv(tmp_path / "201.beats.csv", keep_default_na=False)
    assert (table.columns[-1], set(table["rhythm"])) == ("rhythm", {"AF", ""})
    inside, marks = table["rhythm"] == "AF", wfdb.rdann(str(mitdb / "201"), "atr")
    starts, notes = zip(
        *((at, note) for at, note in zip(marks.sample, marks.aux_note, strict=True) if note[:1] == "("),
        strict=True,
    )
    truth = np.char.startswith(notes, "(AF")[np.searchsorted(starts, table["sample"]) - 1]
    assert f1_score(truth, inside) > 0.85
    assert "S" not in set(table["label"][inside])
    np.testing.assert_allclose(table.filter(regex="^p_").sum(axis=1), 1, atol=1e-3)

    spans = [(episode["start_s"], episode["stop_s"]) for episode in summary["episodes"]]
    assert [any(start <= at < stop for start, stop in spans) for at in table["time_s"]] == inside.tolist()
    assert summary["af_burden"] == pytest.approx(np.diff(spans).sum() / summary["duration_s"], abs=0.01)
    assert wfdb.rdann(str(tmp_path / "201"), "pred").aux_note.count("(AFIB") == len(spans)
    page.goto((tmp_path / "page.html").as_uri())
    assert page.locator(".overview .episode").count() == len(spans)
    page.locator(".overview a").last.dispatch_event("click")
    assert page.locator("figure:target").count() == 1


@pytest.mark.parametrize("name", ["noise_at_start.edf", "noise_burst.edf", "tall_t_waves.edf"])
def test_it_finds_no_beats_where_there_is_no_heart(shipped, awkward, name):
    true = np.array(json.loads((awkward / "expected.json").read_text())[name]["beats_s"])
    found = label_recording(read_recording(awkward / name), shipped).samples
    match = nearest_within(np.rint(360 * true).astype(int), found, 54)
    assert (match >= 0).all()
    assert len(found) >= len(true) - 1


@pytest.mark.parametrize(("fs", "gain"), [(360, 1), (125, -1), (1000, -200)])
@pytest.mark.parametrize(("record", "symbol", "label"), [("119", "V", "V"), ("220", "A", "S")])
def test_it_finds_ectopic_beats_at_any_rate_gain_and_polarity(
    shipped, mitdb, record, symbol, label, fs, gain
):
    span = {"sampfrom": 360 * 600, "sampto": 360 * 1200}
    signal = wfdb.rdrecord(mitdb / record, channels=[0], **span).p_signal[:, 0]
    marks = wfdb.rdann(str(mitdb / record), "atr", shift_samps=True, **span)
    beats = np.isin(marks.symbol, ["N", symbol])
    found = label_recording(Recording(gain * resample_poly(signal, fs, 360, padtype="edge"), fs), shipped)
    match = nearest_within(marks.sample[beats], np.rint(found.samples * 360 / fs).astype(int), 54)
    assert (match >= 0).sum() >= 0.995 * max(beats.sum(), len(match))
    truth = np.array(marks.symbol)[beats][match[match >= 0]]
    assert f1_score(truth == symbol, found.labels[match >= 0] == label) > 0.9


def test_it_has_met_no_patient_of_ptbxls_last_two_folds(shipped, ptbxl_tables):
    table = pd.read_csv(ptbxl_tables / "ptbxl_database.csv")
    names = "ptbxl/" + table["patient_id"].astype(int).astype(str)
    assert set(table["strat_fold"][names.isin(shipped.description.patients)]) == set(range(1, 9))


@pytest.mark.parametrize("name", ["203", "108"])
def test_the_screen_is_spared_the_clear_peaks_and_would_have_dropped_none(shipped, mitdb, name):
    recording, screen = read_recording(mitdb / name), shipped.stage("screen")
    found = find_beats(recording)
    certain = np.isin(found.beats, found.certain)
    every, some = (screen.probabilities(found.signal, 360, found.beats, only) for only in (None, ~certain))
    false = every[:, screen.description.scheme.artefact] > SURE
    assert certain.any()
    assert set(certain[false]) == {False}
    np.testing.assert_allclose(some, every * ~certain[:, None], atol=1e-5)


def test_frequent_ventricular_beats_are_no_fibrillation(shipped, mitdb):
    assert label_recording(read_recording(mitdb / "200"), shipped).fibrillating.mean() < 0.05
