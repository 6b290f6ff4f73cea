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
_NEIGHBOURS = 16
_TINY = np.finfo(np.float32).tiny


class Traits(NamedTuple):
    """A number for each peak. None depends on polarity; `curvature`, `slope` and `height` do on gain."""

    likeness: Floats
    """Its best correlation with the next peak or one of the last two: low in noise."""
    recurrence: Floats
    """Its best correlation with any of the 16 peaks on either side: high for an ectopic beat that recurs."""
    contrast: Floats
    """Its steepest slope over the usual slope around it: low in noise and sine waves."""
    symmetry: Floats
    """The lesser of its steepest rise and fall over the greater: low in counters and square waves."""
    sharpness: Floats
    """The share of the signal's swing that lies in the QRS band: low in respiration and pulse waves."""
    curvature: Floats
    """Its largest second difference over 10 ms."""
    pointedness: Floats
    """Its curvature over its height: low in T waves."""
    t_wave_size: Floats
    """The swing where its own T wave would lie, over its height: low in T waves, which have none."""
    slope: Floats
    """Its steepest, in the QRS band."""
    height: Floats


def traits_of(signal: Signal, fs: float, peaks: Indices, holes: Indices) -> Traits:
    """Measure at least two peaks of a signal that is `bridged` across `holes`."""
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
        steepest = slope[:, 42:59].max(axis=1)
        contrast = steepest / (np.sort(slope)[:, 40] + _TINY)
        symmetry = np.minimum(rise, fall) / (np.maximum(rise, fall) + _TINY)
        swing = np.ptp(waves - waves @ _TO_PARABOLA @ _PARABOLAS.T, axis=1)
        sharpness = np.ptp(shape[:, 10:31], axis=1) / (swing + _TINY)
        shape /= np.linalg.norm(shape, axis=1, keepdims=True) + _TINY

        curvature = _curvatures(raw, fs, centres)
        height = np.ptp(waves[:, _COMPLEX], axis=1) + _TINY
        before_next = _TIMES_S[_T_WAVE] < until_next_s[own, None] - 0.08
        later = np.where(before_next, waves[:, _T_WAVE], waves[:, _T_WAVE.start, None])
        t_wave_size = np.ptp(later, axis=1) / height
        measures = contrast, symmetry, sharpness, curvature, curvature / height, t_wave_size, steepest, height
        return shape.astype(np.float32), np.stack(measures)

    # Shapes would outweigh all else that is known of the peaks, so only the first and last few are kept.
    head, tail = np.empty((0, 41), np.float32), np.zeros((_NEIGHBOURS, 41), np.float32)
    measures = np.empty((8, len(peaks)))
    earlier = np.empty((2, len(peaks)), np.float32)
    recurrence = np.zeros(_NEIGHBOURS + len(peaks), np.float32)
    done = 0
    for shapes, measured in in_threads(within, pieces(len(signal), band.memory + round(fs), holes=holes)):
        found, new = _likeness_to_earlier(tail, shapes), slice(done, done + len(shapes))
        measures[:, new], earlier[:, new] = measured, found[:2]
        for lag, values in [(0, found.max(axis=0)), *enumerate(found, 1)]:
            best = recurrence[_NEIGHBOURS - lag :][new]
            np.maximum(best, values, out=best)
        head, tail = np.vstack([head, shapes[:2]])[:2], np.vstack([tail, shapes])[-_NEIGHBOURS:]
        done = new.stop
    earlier[:, :2] = _likeness_to_earlier(tail, head)[:2]  # The first peaks have the last for neighbours.
    likeness = np.maximum(earlier.max(axis=0), np.roll(earlier[0], -1))
    return Traits(likeness, recurrence[_NEIGHBOURS:], *measures)


def _likeness_to_earlier(before: Floats, shapes: Floats) -> Floats:
    """Return each shape's correlation with the last one, the last but one and so on, shape (lags, peaks)."""
    joined = np.vstack([before, shapes])
    lags = range(1, _NEIGHBOURS + 1)
    return np.stack([np.einsum("ij,ij->i", shapes, joined[_NEIGHBOURS - lag : -lag]) for lag in lags])


def _curvatures(signal: Floats, fs: float, centres: Indices) -> Floats:
    # Taking the nearest samples would put kinks into a smooth wave.
    fraction, whole = np.modf(_TIMES_S[42:59] * fs + round(fs))
    left, right = (signal[around(centres, whole.astype(int) - round(fs) + n, len(signal))] for n in (0, 1))
    curvatures: Floats = np.abs(np.diff(left + fraction * (right - left), 2)).max(axis=1)
    return curvatures
