import numpy as np
import pytest
import wfdb

from ecgexp.dsp.qrs import amplitude_peaks, pan_tompkins
from ecgexp.recordings.recording import BEAT_SYMBOLS

TIMES = np.arange(0.5, 60, 0.8)


def assert_found(signal, times, fs=360):
    np.testing.assert_allclose(pan_tompkins(signal, fs) / fs, times, atol=0.011)


@pytest.mark.parametrize("fs", [100, 128, 250, 512.508, 2000])
def test_every_rate_gives_the_r_peaks(draw, fs):
    assert_found(draw(TIMES, 60, fs), TIMES, fs)


@pytest.mark.parametrize("per_minute", [25, 40, 150, 220])
def test_slow_and_fast_hearts(draw, per_minute):
    times = np.arange(0.5, 59.8, 60 / per_minute)
    assert_found(draw(times, 60), times)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-3, 0), (200, 32768)])
def test_gain_polarity_and_offset_do_not_matter(draw, gain, offset):
    signal = draw(TIMES, 60)
    np.testing.assert_array_equal(pan_tompkins(gain * signal + offset, 360), pan_tompkins(signal, 360))


def test_beats_at_the_very_edges(draw):
    times = np.linspace(0.03, 9.96, 12)
    assert_found(draw(times, 10), times)


def test_t_waves_taller_than_the_r_peak_are_not_beats(draw):
    assert_found(draw(TIMES, 60, t_wave=1.5), TIMES)


def test_search_back_finds_a_small_beat(draw):
    assert_found(draw(TIMES, 60, sizes=np.where(np.arange(len(TIMES)) == 30, 0.2, 1)), TIMES)


def test_a_long_pause_stays_empty(draw):
    times = TIMES[(TIMES < 20) | (TIMES > 32)]
    assert_found(draw(times, 60), times)


@pytest.mark.parametrize("change", [0.2, 5])
def test_a_sudden_change_of_amplitude_loses_no_beat(draw, change):
    assert_found(draw(TIMES, 60, sizes=np.where(TIMES > 30, change, 1)), TIMES)


def test_a_huge_artefact_costs_only_the_beats_under_it(draw):
    signal = draw(TIMES, 60)
    signal[360:720] += np.random.default_rng(0).normal(0, 50, 360)
    found = pan_tompkins(signal, 360) / 360
    np.testing.assert_allclose(found[found > 2.5], TIMES[TIMES > 2.5], atol=0.011)


@pytest.mark.parametrize("signal", [[], [1.0], np.zeros(5000), np.full(5000, 1024.0), np.full(5000, np.nan)])
def test_no_signal_no_beats(signal):
    assert pan_tompkins(np.array(signal), 360).tolist() == []


def test_amplitude_peaks_take_what_is_high_enough(draw):
    sizes = np.resize([1, 0.5], len(TIMES))
    found = amplitude_peaks(500 * draw(TIMES, 60, sizes=sizes) + 1000, 360, height=0.75)
    np.testing.assert_allclose(found / 360, TIMES[::2], atol=0.006)


@pytest.mark.parametrize("record", ["106", "108", "203", "208"])
def test_hard_records_of_mit_bih(mitdb, record, small_pieces):
    signal = wfdb.rdsamp(str(mitdb / record))[0][:, 0]
    annotations = wfdb.rdann(str(mitdb / record), "atr")
    reference = annotations.sample[np.isin(annotations.symbol, BEAT_SYMBOLS)]
    found = pan_tompkins(signal, 360)
    close = np.abs(found[:, None] - reference) <= 54
    assert close.any(axis=0).mean() > 0.985
    assert close.any(axis=1).mean() > 0.985
    small_pieces()
    np.testing.assert_array_equal(pan_tompkins(signal, 360), found)
