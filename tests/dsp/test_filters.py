import math

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from ecgexp.dsp.filters import butterworth, energy, fill_gaps, gaps, resample
from ecgexp.errors import EcgexpError

NOISE = np.random.default_rng(0).normal(size=40_000)


def test_butterworth_is_scipys_zero_phase_filter():
    expected = sosfiltfilt(butter(4, 40, fs=360, output="sos"), NOISE)
    np.testing.assert_allclose(butterworth(NOISE, 360, None, 40, 4)[200:-200], expected[200:-200], atol=1e-6)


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
