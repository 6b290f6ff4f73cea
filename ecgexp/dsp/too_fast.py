"""Measures a pulse that is too fast for the detector, such as a mouse's."""

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Signal

FASTEST_BPM = 300
_EXCERPT_S, _EXCERPTS = 2.0, 5
_PERIODS_S = (0.06, 0.97 * 60 / FASTEST_BPM)


def too_fast_bpm(signal: Signal, fs: float) -> float | None:
    """Return the rate at which most of the signal repeats a spike, if that is above `FASTEST_BPM`."""
    size = min(round(_EXCERPT_S * fs), len(signal))
    starts = np.linspace(0, len(signal) - size, _EXCERPTS).astype(int).tolist()
    periods = [_period_s(np.asarray(signal[start : start + size], np.float64), fs) for start in starts]
    fast = [period for period in periods if _PERIODS_S[0] < period < _PERIODS_S[1]]
    return 60 / float(np.median(fast)) if len(fast) > _EXCERPTS / 2 else None


def _period_s(values: Floats, fs: float) -> float:
    """Return the first lag at which the slope's power repeats itself, or 0."""
    slope = np.diff(ndimage.gaussian_filter1d(values, 0.001 * fs))
    power = np.square(slope)
    is_two_sided = min(slope.max(), -slope.min()) > 0.25 * np.abs(slope).max()
    if not is_two_sided or np.mean(power**2) < 3.5 * np.mean(power) ** 2:  # A sine has 1.5, and noise 3.
        return 0
    power = ndimage.gaussian_filter1d(power, 0.008 * fs)
    spectrum = np.fft.rfft(power - power.mean(), 2 * len(power))
    echo = np.fft.irfft(np.abs(spectrum) ** 2)[: round(0.7 * fs)]
    tops = 1 + np.flatnonzero((echo[1:-1] > echo[:-2]) & (echo[1:-1] >= echo[2:]))
    # The two slopes of one wide complex echo each other too, but less than whole beats do.
    tops = tops[echo[tops] > max(0.6 * echo[0], 0.9 * echo[tops].max(initial=0))]
    if not len(tops):
        return 0
    before, top, after = echo[tops[0] - 1 : tops[0] + 2]
    return float(tops[0] + 0.5 * (before - after) / (before - 2 * top + after)) / fs
