import numpy as np
import pytest
import wfdb

from ecgexp.dsp.qrs import pan_tompkins
from ecgexp.dsp.quality import survey
from ecgexp.recordings.formats.channel import Samples

TIMES = np.arange(0.5, 90, 0.8)
T = np.arange(30 * 250) / 250
NOISE = np.random.default_rng(0).normal(size=len(T))
NOT_ECG = {
    "white noise": NOISE,
    "random walk": NOISE.cumsum(),
    "slow sine": np.sin(2 * np.pi * 1.2 * T),
    "fast sine": np.sin(2 * np.pi * 10 * T),
    "mains": np.sin(2 * np.pi * 50 * T),
    "respiration": np.round(100 * np.sin(2 * np.pi * 0.25 * T)),
    "pulse wave": np.exp(-(((T % 0.8 - 0.2) / 0.09) ** 2)) + 0.4 * np.exp(-(((T % 0.8 - 0.45) / 0.12) ** 2)),
    "counter": np.arange(len(T)) % 256.0,
    "four-bit counter": np.arange(len(T)) % 16.0,
    "time": T,
    "square wave": np.sign(np.sin(6 * T)) + 0.01 * NOISE,
    "idle converter": np.round(NOISE / 4),
    "constant": np.ones(len(T)),
    "missing": np.full(len(T), np.nan),
    "empty": np.empty(0),
}


@pytest.mark.parametrize("name", NOT_ECG)
def test_other_signals_are_not_an_ecg(name):
    assert not survey(NOT_ECG[name], 250).is_ecg


@pytest.mark.parametrize(
    ("reason", "values"),
    [
        ("gap", np.nan),
        ("flat", 0.5),
        ("flat", np.random.default_rng(0).normal(0.5, 0.001, 7200)),
        ("saturated", 5),
        ("saturated", -5),
    ],
)
def test_a_spoilt_stretch_is_reported_and_the_rest_keeps_its_beats(draw, reason, values):
    signal = draw(TIMES, 90)
    signal[7200:14400] = values
    found = survey(signal, 360)
    [stretch] = found.unreadable
    assert found.is_ecg
    assert stretch == (pytest.approx(7200, abs=72), pytest.approx(14400, abs=72), reason)
    np.testing.assert_allclose(found.beats / 360, TIMES[(TIMES < 20) | (TIMES > 40)], atol=0.006)


def test_a_loose_electrode_is_reported_as_noise(draw):
    signal = draw(TIMES, 90)
    signal[7200:21600] = np.random.default_rng(0).normal(0, 0.5, 14400)
    found = survey(signal, 360)
    assert found.is_ecg
    assert found.unreadable == ((pytest.approx(7200, abs=1000), pytest.approx(21600, abs=1000), "noise"),)


def test_pieces_and_threads_give_the_same_survey(draw, small_pieces, monkeypatch):
    signal = draw(TIMES, 90)
    signal[1900:4100], signal[6000:7000], signal[9000:9500] = np.nan, 0.5, 5
    signal[14400:28800] = np.random.default_rng(0).normal(0, 0.5, 14400)
    whole = survey(signal, 360)
    small_pieces()
    monkeypatch.setattr("ecgexp.dsp.threads.allowed_cores", lambda: 3)
    found = survey(signal, 360)
    assert [stretch.reason for stretch in whole.unreadable] == ["gap", "flat", "saturated", "noise"]
    assert found.unreadable == whole.unreadable
    np.testing.assert_array_equal(found.beats, whole.beats)


def test_a_mostly_flat_recording_keeps_its_few_beats(draw):
    found = survey(np.append(draw(TIMES[:12], 10), np.zeros(200_000)), 360)
    assert found.is_ecg
    np.testing.assert_allclose(found.beats / 360, TIMES[:12], atol=0.006)


def test_single_missing_samples_and_clipped_peaks_are_readable(draw):
    signal = draw(TIMES, 90).clip(max=0.7)
    signal[::97] = np.nan
    found = survey(signal, 360)
    assert found.unreadable == ()
    np.testing.assert_allclose(found.beats / 360, TIMES, atol=0.01)


def test_baseline_wander_ten_times_the_r_peak_is_still_an_ecg(draw):
    signal = 0.3 * draw(TIMES, 90) + 3 * np.sin(2 * np.pi * 0.3 * np.arange(90 * 360) / 360)
    found = survey(signal, 360)
    assert found.is_ecg
    np.testing.assert_allclose(found.beats / 360, TIMES, atol=0.01)


@pytest.mark.parametrize("record", ["101", "108", "203", "207"])
def test_noisy_leads_of_mit_bih_are_ecgs(mitdb, record):
    for lead in wfdb.rdsamp(str(mitdb / record))[0].T:
        assert survey(lead, 360).is_ecg


def test_a_complex_cut_by_a_gap_is_not_a_beat(draw):
    signal = draw(np.arange(0.5, 30), 30)
    signal[round(10.52 * 360) : round(12.2 * 360)] = np.nan
    expected = [time for time in np.arange(0.5, 30) if not 10 < time < 12]
    assert survey(signal, 360).beats / 360 == pytest.approx(expected, abs=0.01)


def test_a_long_gap_is_read_only_once_and_changes_no_beat(draw, small_pieces):
    small_pieces()
    signal, gap, lengths = draw(TIMES, 90), 2 * 3600 * 360, []
    signal[-3600:] = 0.5
    with_gap = Samples.of(signal).with_gaps(np.array([0, 14400]), np.array([0, 14400 + gap]))

    def decode(start, stop):
        lengths.append(stop - start)
        return with_gap[start:stop]

    found = survey(Samples(len(with_gap), decode), 360)
    assert sum(lengths) < 1.2 * gap
    assert found.unreadable == (
        (14400, 14400 + gap, "gap"),
        (pytest.approx(gap + 80 * 360, abs=72), len(with_gap), "flat"),
    )
    times = TIMES[TIMES < 80]
    expected = times + 7200 * (times > 40)
    np.testing.assert_allclose(found.beats / 360, expected, atol=0.006)
    np.testing.assert_allclose(pan_tompkins(with_gap, 360)[: len(times)] / 360, expected, atol=0.006)
