"""Nothing dangerous passes for normal. The files are record 103 with one synthetic stretch."""

import json

import numpy as np
import pytest

import ecgexp as api
from ecgexp.inference.events import ectopic_runs, sustained_rates
from ecgexp.recordings.formats.annotations import read_annotations

FILES = """pause_6s pause_20s p_waves_only vt_150_alone vt_210_alone vt_180_5min vt_250 hum_50 hum_wander
    electrode_motion"""


@pytest.fixture(scope="module")
def label():
    shipped = api.load_classifier()
    return lambda path: api.label_beats(api.read_recording(path), shipped)


def share(spans, start, stop):
    return sum(max(min(span["stop_s"], stop) - max(span["start_s"], start), 0) for span in spans) / (
        stop - start
    )


def of_kind(beats, kind):
    return [event for event in beats.attrs["events"] if event["kind"] == kind]


@pytest.mark.filterwarnings("ignore:The complexes are wide and fast")
@pytest.mark.parametrize("name", FILES.split())
def test_a_dangerous_stretch_is_told(label, dangerous, name):
    truth, start, stop = json.loads((dangerous / "expected.json").read_text())[f"{name}.hea"].values()
    beats = label(dangerous / f"{name}.hea")
    inside = beats["label"][beats["time_s"].between(start + 0.5, stop - 0.5)]
    told = {
        "pause": of_kind(beats, "pause"),
        "ventricular": of_kind(beats, "ventricular_run"),
        "no ECG": beats.attrs["unreadable"],
    }
    assert share(told.pop(truth), start, stop) > 0.95
    assert not any(told.values())
    assert set(inside) == ({"V"} if truth == "ventricular" else set())
    assert not beats.attrs["episodes"]


def test_hearts_are_counted_up_to_300_a_minute(label, faulty):
    with pytest.warns(UserWarning, match="280 bpm"):
        assert len(label(faulty / "tachycardia_280.csv")) == 93
    with pytest.raises(api.EcgexpError, match=r"about 5[45]\d beats a minute"):
        label(faulty / "mouse_550.csv")


def test_real_pauses_tachycardia_and_flutter(label, mitdb):
    assert len(of_kind(label(mitdb / "232.hea"), "pause")) == pytest.approx(31, abs=1)
    assert share(of_kind(label(mitdb / "223.hea"), "ventricular_run"), 582, 612) == pytest.approx(1)
    # It ends in an atrial tachycardia with bundle branch block.
    with pytest.warns(UserWarning, match="wide and fast at 29:13"):
        assert share(of_kind(label(mitdb / "207.hea"), "ventricular_flutter"), 1560, 1635) > 0.9


@pytest.mark.parametrize("record", ["107", "109", "212"])
def test_pacing_and_bundle_branch_block_are_no_ventricular_tachycardia(label, mitdb, record):
    assert not of_kind(label(mitdb / f"{record}.hea"), "ventricular_run")


def with_tachycardia(mitdb, record, donor, bpm):
    """Label a record's first 90 s, followed by 30 s of another patient's median ventricular beat."""
    marks = read_annotations(mitdb / f"{donor}.atr", 360)
    peaks = marks.samples[marks.symbols == "V"][2:100]
    wave = np.median(api.read_recording(mitdb / donor).signal[peaks[:, None] + np.arange(-90, 162)], axis=0)
    impulses = np.arange(30 * 360) % round(60 * 360 / bpm) == 0
    train = np.convolve(impulses, wave - np.linspace(wave[0], wave[-1], len(wave)))[: len(impulses)]
    own = api.read_recording(mitdb / record).signal[: 90 * 360]
    return api.label_beats(np.append(own, own[-1] + train), api.load_classifier(), fs=360)


def test_a_round_tachycardia_is_not_taken_for_p_waves(mitdb):
    assert share(of_kind(with_tachycardia(mitdb, "118", "208", 160), "ventricular_run"), 90, 120) > 0.9


@pytest.mark.parametrize(("record", "donor", "bpm"), [("109", "228", 220), ("112", "223", 130)])
def test_a_sudden_wide_tachycardia_like_the_usual_beats_is_doubted(mitdb, record, donor, bpm):
    with pytest.warns(UserWarning, match=r"wide and fast at 1:(29|3\d)\.\d to 1:59"):
        with_tachycardia(mitdb, record, donor, bpm)


def test_a_run_has_three_beats_and_a_rate_must_last():
    beats, linked = np.arange(8) * 50, np.ones(7, bool)
    (run,) = ectopic_runs("ventricular_run", beats, np.array([1, 1, 0, 1, 1, 1, 0, 1], bool), linked)
    assert run.as_json(100) == {
        "kind": "ventricular_run",
        "start_s": 1.5,
        "stop_s": 2.5,
        "beats": 3,
        "bpm": 120,
    }
    beats = np.cumsum([80] * 30 + [150] * 20 + [80] * 30 + [40] * 10 + [80] * 30)
    (slow,) = sustained_rates(beats, np.ones(len(beats) - 1, bool), 100)
    assert (slow.kind, slow.bpm(100)) == ("bradycardia", pytest.approx(40, abs=2))


def test_a_long_recording_has_a_table_by_hour(mitdb):
    signal = np.tile(api.read_recording(mitdb / "119.hea").signal[::3], 3)
    beats = api.label_beats(signal, api.load_classifier(), fs=120)
    first, second = beats.attrs["hours"]
    assert (first["beats"], second["beats"]) == tuple(np.bincount((beats["time_s"] // 3600).astype(int)))
    assert first["counts"]["V"] == pytest.approx(2 * 444, rel=0.02)
