"""What sets a QRS complex apart from other peaks."""

from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Floats, Indices, Signal
from ecgexp.dsp.band import band_filter
from ecgexp.dsp.filters import derivative
from ecgexp.dsp.pieces import Piece, around, pieces
from ecgexp.dsp.qrs import BAND_HZ
from ecgexp.dsp.threads import in_threads

# A peak is looked at over one second at 100 Hz, with the peak in column 50.
_TIMES_S = np.arange(-50, 51) / 100
_PARABOLAS = np.vander(np.linspace(-1, 1, 101), 3)
_TO_PARABOLA = np.linalg.pinv(_PARABOLAS).T
"""Fits the baseline's wander."""
_SHAPE = slice(30, 71)
_COMPLEX = slice(40, 61)
_T_WAVE = slice(63, 91)
_KIN = 16
_TINY = np.finfo(np.float32).tiny


class Traits(NamedTuple):
    """A number for each peak. Only `bend` depends on the gain, and none on polarity."""

    likeness: Floats
    """Its best correlation with the next peak or one of the last two: low in noise."""
    kinship: Floats
    """Its best correlation with any of the 16 peaks on either side: high for an ectopic beat that recurs."""
    contrast: Floats
    """Its steepest slope over the usual slope around it: low in noise and sine waves."""
    rebound: Floats
    """The lesser of its steepest rise and fall over the greater: low in counters and square waves."""
    sharpness: Floats
    """The share of the signal's swing that lies in the QRS band: low in respiration and pulse waves."""
    bend: Floats
    """Its largest second difference over 10 ms."""
    pointedness: Floats
    """Its bend over its height: low in T waves."""
    aftermath: Floats
    """The swing where its own T wave would lie, over its height: low in T waves, which have none."""


def traits_of(signal: Signal, fs: float, peaks: Indices) -> Traits:
    """Measure at least two peaks of a signal without gaps."""
    band = band_filter(fs, *BAND_HZ, order=2)
    second = np.round(_TIMES_S * fs).astype(np.int64)
    until_next_s = np.diff(peaks, append=peaks[-1] + fs) / fs

    def within(piece: Piece) -> tuple[Floats, Floats]:
        raw = np.asarray(signal[piece.padded], dtype=np.float64)
        filtered = band(raw)
        own = slice(*np.searchsorted(peaks, [piece.core.start, piece.core.stop]))
        centres = peaks[own] - piece.padded.start
        at = around(centres, second, len(raw))
        slope, waves, shape = np.abs(derivative(filtered, fs)[at]), raw[at], filtered[at[:, _SHAPE]]
        steps = np.diff(waves[:, 38:63:2])
        rise, fall = steps.max(axis=1), -steps.min(axis=1)
        contrast = slope[:, 42:59].max(axis=1) / (np.sort(slope)[:, 40] + _TINY)
        rebound = np.minimum(rise, fall) / (np.maximum(rise, fall) + _TINY)
        swing = np.ptp(waves - waves @ _TO_PARABOLA @ _PARABOLAS.T, axis=1)
        sharpness = np.ptp(shape[:, 10:31], axis=1) / (swing + _TINY)
        shape /= np.linalg.norm(shape, axis=1, keepdims=True) + _TINY

        bend, height = _bends(raw, fs, centres), np.ptp(waves[:, _COMPLEX], axis=1) + _TINY
        before_next = _TIMES_S[_T_WAVE] < until_next_s[own, None] - 0.08
        later = np.where(before_next, waves[:, _T_WAVE], waves[:, _T_WAVE.start, None])
        measures = contrast, rebound, sharpness, bend, bend / height, np.ptp(later, axis=1) / height
        return shape.astype(np.float32), np.stack(measures)

    # Shapes would outweigh all else that is known of the peaks, so only the first and last few are kept.
    head, tail = np.empty((0, 41), np.float32), np.zeros((_KIN, 41), np.float32)
    measures, earlier = np.empty((6, len(peaks))), np.empty((2, len(peaks)), np.float32)
    kinship, done = np.zeros(_KIN + len(peaks), np.float32), 0
    for shapes, measured in in_threads(within, pieces(len(signal), band.memory + round(fs))):
        found, new = _likeness_to_earlier(tail, shapes), slice(done, done + len(shapes))
        measures[:, new], earlier[:, new] = measured, found[:2]
        for lag, values in [(0, found.max(axis=0)), *enumerate(found, 1)]:
            best = kinship[_KIN - lag :][new]
            np.maximum(best, values, out=best)
        head, tail, done = np.vstack([head, shapes[:2]])[:2], np.vstack([tail, shapes])[-_KIN:], new.stop
    earlier[:, :2] = _likeness_to_earlier(tail, head)[:2]  # The first peaks have the last for neighbours.
    return Traits(np.maximum(earlier.max(axis=0), np.roll(earlier[0], -1)), kinship[_KIN:], *measures)


def _likeness_to_earlier(before: Floats, shapes: Floats) -> Floats:
    """Return each shape's correlation with the last one, the last but one and so on, shape (lags, peaks)."""
    joined = np.vstack([before, shapes])
    return np.stack([np.einsum("ij,ij->i", shapes, joined[_KIN - lag : -lag]) for lag in range(1, _KIN + 1)])


def _bends(signal: Floats, fs: float, centres: Indices) -> Floats:
    # Taking the nearest samples would put kinks into a smooth wave.
    fraction, whole = np.modf(_TIMES_S[42:59] * fs + round(fs))
    left, right = (signal[around(centres, whole.astype(int) - round(fs) + n, len(signal))] for n in (0, 1))
    bends: Floats = np.abs(np.diff(left + fraction * (right - left), 2)).max(axis=1)
    return bends
