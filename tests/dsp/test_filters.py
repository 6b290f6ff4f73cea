import math

import numpy as np
import pytest
from scipy.signal import butter, firwin, resample_poly, sosfiltfilt

from ecgexp.dsp.band import Band
from ecgexp.dsp.bridging import bridged, gaps, united
from ecgexp.dsp.filters import butterworth, energy, fill_gaps, resample
from ecgexp.dsp.polyphase import polyphase
from ecgexp.errors import EcgexpError

NOISE = np.random.default_rng(0).normal(size=40_000)


def test_butterworth_is_scipys_zero_phase_filter():
    expected = sosfiltfilt(butter(4, 40, fs=360, output="sos"), NOISE)
    np.testing.assert_allclose(butterworth(NOISE, 360, None, 40, 4)[200:-200], expected[200:-200], atol=1e-6)


@pytest.mark.parametrize("length", [1, 2, 25, 49, 700, 40_000])
@pytest.mark.parametrize(
    ("fs", "highpass", "lowpass", "order"),
    [
        (360, 4.5, 25, 2),
        (128, 0.5, 40, 3),
        (128, None, 32, 1),
        (360, 0.5, 40, 12),
        (360, 39.99, 40, 12),
        (100, 0.5, 49.9, 4),
        (10_000, 0.05, None, 5),
        (20_000, 2, 25, 2),
    ],
)
def test_the_band_is_scipys_up_to_the_ends_of_any_signal(fs, highpass, lowpass, order, length):
    cutoffs = {"highpass": highpass, "lowpass": lowpass}
    sections = np.vstack([butter(order, hz, kind, fs=fs, output="sos") for kind, hz in cutoffs.items() if hz])
    band, signal = Band(fs, highpass, lowpass, order), 100 + NOISE[:length]
    expected = sosfiltfilt(sections, signal, padtype="even", padlen=min(band.memory, length - 1))
    np.testing.assert_allclose(band(signal), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("length", [1, 7, 5001])
@pytest.mark.parametrize(("up", "down"), [(16, 45), (1, 4), (45, 16), (3, 1), (64, 65), (124, 497), (1, 1)])
def test_polyphase_is_scipys(up, down, length):
    widest = max(up, down, 2)
    taps = firwin(20 * widest + 1, 1 / widest, window=("kaiser", 5.0))
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    expected = resample_poly(NOISE[:length], up, down, window=taps, padtype="edge")
    np.testing.assert_allclose(polyphase(NOISE[:length], up, down), expected, rtol=0, atol=1e-12)


def test_a_cutoff_at_nyquist_is_skipped():
    np.testing.assert_array_equal(butterworth(NOISE, 100, 1, 50, 2), butterworth(NOISE, 100, 1, None, 2))


def test_crossed_cutoffs_are_refused():
    with pytest.raises(EcgexpError, match="let nothing through"):
        butterworth(NOISE, 360, 40, 5, 2)


@pytest.mark.parametrize(("fs", "target"), [(512.508, 360), (130, 360), (2000, 125), (360.01, 360)])
def test_resampling_keeps_time_and_ignores_an_offset(fs, target):
    def wave(samples, rate):
        return 30_000 + 100 * np.cos(2 * np.pi * 7 * np.arange(samples) / rate)

    result = resample(wave(600_000, fs), fs, target)
    assert len(result) == math.ceil(600_000 * target / fs)
    error = np.abs(result - wave(len(result), target))
    assert error[20:-20].max() < 0.5
    assert error.max() < 30


def test_energy_has_no_delay():
    pulse = np.exp(-0.5 * ((np.arange(2000) - 1000) / 4) ** 2)
    result = energy(pulse, 360)
    assert np.average(np.arange(2000), weights=result) == pytest.approx(1000, abs=0.01)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: butterworth(x, 360, 0.5, 40, 3),
        lambda x: energy(x / 10, 360),
        lambda x: resample(x, 128, 360),
        lambda x: resample(x, 512.508, 360),
        lambda x: fill_gaps(np.where(x > 0, np.nan, x)),
    ],
)
def test_pieces_give_the_same_as_one(function, small_pieces):
    whole = function(NOISE)
    small_pieces()
    assert whole.dtype == np.float32
    np.testing.assert_allclose(function(NOISE), whole, atol=1e-6)
    assert len(function(NOISE[:0])) == 0
    assert np.isfinite(function(NOISE[:2])).all()


def test_gaps_are_bridged():
    signal = np.array([np.nan, 1, np.inf, np.nan, 4, -np.inf])
    assert gaps(signal).tolist() == [[0, 1], [2, 4], [5, 6]]
    assert fill_gaps(signal).tolist() == [1, 1, 2, 3, 4, 4]
    assert fill_gaps(np.full(2, np.nan)).tolist() == [0, 0]
    assert fill_gaps(NOISE) is NOISE


def test_any_stretch_of_a_bridged_signal_lies_on_the_lines_of_the_whole():
    holes = united(np.array([[20, 26], [0, 3], [8, 12], [12, 15], [10, 11], [16, 17], [28, 30]]))
    assert holes.tolist() == [[0, 3], [8, 15], [16, 17], [20, 26], [28, 30]]
    sound = np.setdiff1d(np.arange(30), np.concatenate([np.arange(*hole) for hole in holes]))
    expected, signal = np.interp(np.arange(30), sound, NOISE[sound]), bridged(NOISE[:30], holes)
    for start in range(31):
        for stop in range(start, 33):
            np.testing.assert_allclose(signal[start:stop], expected[start:stop], atol=1e-6)
