from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from ecgexp.beats.scheme import Scheme
from ecgexp.errors import EcgexpError
from ecgexp.examples.beats import Beats
from ecgexp.examples.strips import Strips
from ecgexp.inference.labelling import label_recording
from ecgexp.recordings.recording import Recording
from ecgexp.training.final_fit import predict_test_set
from ecgexp.training.task import load_task
from ecgexp.wording import clock


@pytest.mark.parametrize("fs", [100, 128, 360, 2000])
def test_beats_are_found_and_labelled_at_the_recordings_own_rate(classifier, ecg, fs):
    found = label_recording(Recording(resample_poly(ecg.signal, fs, 360), fs), classifier)
    assert found.samples / fs == pytest.approx(ecg.annotations.samples / 360, abs=0.06)
    assert ((found.labels == "PVC") == (ecg.annotations.symbols == "V")).mean() > 0.95
    assert (found.labels == "PVC").any()


@pytest.mark.parametrize(("reason", "value"), [("gap", np.nan), ("flat", 0.0), ("saturated", 8.0)])
def test_an_unreadable_stretch_gets_no_beats_and_moves_no_others(classifier, ecg, reason, value):
    whole = label_recording(ecg, classifier)
    ecg.signal[20 * 360 : 30 * 360] = value
    found = label_recording(ecg, classifier)
    (stretch,) = found.summary()["unreadable"]
    assert stretch == pytest.approx({"start_s": 20, "stop_s": 30, "reason": reason}, abs=0.25)
    assert not (np.abs(found.samples / 360 - 25) < 5).any()
    far, before = (np.abs(it.samples / 360 - 25) > 7 for it in (found, whole))
    assert found.samples[far].tolist() == whole.samples[before].tolist()
    assert found.labels[far].tolist() == whole.labels[before].tolist()
    assert found.summary()["heart_rate_bpm"] == pytest.approx(whole.summary()["heart_rate_bpm"], rel=0.03)


def test_beats_on_both_sides_of_a_week_without_signal_are_prepared_without_reading_it(classifier, ecg):
    week, read = 7 * 86_400 * 360, []

    class Interrupted:
        def __len__(self):
            return week + len(ecg.signal)

        def __getitem__(self, span):
            start, stop, _ = span.indices(len(self))
            read.append(stop - start)
            return ecg.signal.take(np.arange(start, stop) % week, mode="clip")

    peaks = ecg.annotations.samples
    found = classifier.probabilities(Interrupted(), 360, np.append(peaks, peaks + week))
    assert sum(read) < 4 * len(ecg.signal)
    assert found[: len(peaks)].argmax(axis=1).tolist() == found[len(peaks) :].argmax(axis=1).tolist()


def test_pieces_give_the_same_beats_as_one_piece(classifier, ecg, monkeypatch):
    long = replace(ecg, signal=np.tile(ecg.signal, 8))
    whole = label_recording(long, classifier)
    monkeypatch.setattr("ecgexp.dsp.pieces.PIECE_SAMPLES", 5000)
    pieces = label_recording(long, classifier)
    assert pieces.samples.tolist() == whole.samples.tolist()
    assert pieces.labels.tolist() == whole.labels.tolist()


@pytest.mark.parametrize("fs", [90, 128, 360])
def test_stretches_give_the_same_windows_as_one_stretch(classifier, ecg, monkeypatch, fs):
    """Context is another matter: it compares a beat with the others of its stretch."""
    preparation = replace(classifier.description.preparation, fs=fs, context=())
    peaks = ecg.annotations.samples + 21_600 * np.arange(4)[:, None]
    arguments = np.tile(ecg.signal, 4), 360, peaks.ravel()
    (whole,) = preparation.prepare(*arguments)
    monkeypatch.setattr("ecgexp.beats.preparation.STRETCH_BEATS", 50)
    windows = np.concatenate([stretch.beat for stretch in preparation.prepare(*arguments)])
    assert np.abs(windows - whole.beat).max() < 1e-4


@pytest.mark.parametrize(
    ("signal", "fs", "message"),
    [
        (np.empty(0), 360, "is empty"),
        (np.ones(100), 360, "too short: 100 samples"),
        (np.zeros(3600), 360, r"no readable beats.*flat"),
        (np.full(3600, np.nan), 360, r"no readable beats.*gap"),
        (np.random.default_rng(0).normal(size=10_000), 360, "does not look like an ECG"),
        (np.sin(np.arange(10_000) / 50), 360, "does not look like an ECG"),
        (np.ones(3600), 1, "sampled at 1 Hz"),
        (np.ones(3600), np.nan, "sampled at nan Hz"),
    ],
)
def test_what_cannot_be_labelled_is_named(classifier, signal, fs, message):
    with pytest.raises(EcgexpError, match=message):
        label_recording(Recording(signal, fs), classifier)


def test_given_beats_get_the_probabilities_that_training_would_give_them(classifier, recipe_of):
    described = classifier.description
    recipe = recipe_of("dataset=simulated", "dataset.options={patients:8,minutes:1}", "protocol.folds=0")
    data = replace(recipe.data, scheme=described.scheme)
    recipe = replace(recipe, data=data, preparation=described.preparation)
    tested = predict_test_set(recipe, load_task(recipe), classifier)
    record = tested.table["record"][0]
    tested = tested.take((tested.table["record"] == record).to_numpy())

    recording = data.selections[0].source.open().read(record)
    peaks = recording.annotations.beats().samples
    found = label_recording(recording, classifier, beats=peaks[::-1])
    assert found.samples.tolist() == peaks.tolist()
    scored = np.isin(peaks, tested.table["sample"])
    assert scored.sum() > 40
    assert found.outputs[scored] == pytest.approx(tested.outputs, abs=1e-5)


@pytest.mark.parametrize("beats", [[], [0.5, 1.3], ["a"], [[1, 2], [3]], [-1, 300], [300, 10**9], [np.nan]])
def test_beats_that_are_not_samples_of_the_signal_are_refused(classifier, ecg, beats):
    with pytest.raises(EcgexpError, match="beat"):
        label_recording(ecg, classifier, beats)


def test_the_summary_counts_what_was_labelled(classifier, ecg):
    found = label_recording(ecg, classifier)
    labels = np.array([0] * 6 + [1] + [2] * 3)
    every_second = np.arange(10) * 360
    found = replace(found, samples=every_second, beats=every_second, outputs=np.eye(3)[labels])
    lines = found.lines()
    assert lines["Beats"] == "10: normal 6, APB 1, PVC 3"
    assert lines["Ectopic burden"] == "40.0 % (APB + PVC)"
    assert lines["Heart rate"] == "60 bpm"
    assert found.annotations().symbols.tolist() == list("NNNNNNAVVV")


def test_a_model_says_what_its_labels_cannot_mean(classifier, variant, ecg):
    assert Beats().caveats(classifier.description) == []
    assert "simulated" in Beats().caveats(variant(simulated=True).description)[0]
    without_normal = variant(scheme=Scheme("3", {"LBBB": ("L",), "RBBB": ("R",), "APB": ("A",)}))
    assert "no normal class" in Beats().caveats(without_normal.description)[0]
    assert label_recording(ecg, without_normal).summary()["ectopic_burden"] is None


def test_every_class_has_a_wfdb_symbol():
    classes = {"ok": ("sinus",), "S": tuple("AaJS"), "PVC": ("pvc", "V"), "abnormal": ("*",)}
    assert list(Scheme("own", classes, normal="ok").class_symbols.values()) == ["N", "S", "V", "Q"]


def test_a_rhythm_model_labels_the_whole_recording(classifier, rhythm_classifier, ecg):
    (row,) = Strips().label(ecg, rhythm_classifier).table().to_dict("records")
    mean = label_recording(ecg, classifier).outputs.mean(axis=0)
    assert [row["p_normal"], row["p_AF"], row["p_noisy"]] == pytest.approx(mean, abs=1e-5)
    noise = Recording(np.random.default_rng(0).normal(size=10_000), 360)
    assert "Label" in Strips().label(noise, rhythm_classifier).lines()


def test_times_read_like_a_clock():
    assert [clock(it) for it in (5, 59.97, 3725.5, 90_000)] == ["0:05.0", "1:00.0", "1:02:05.5", "25:00:00.0"]
