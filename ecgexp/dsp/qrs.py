"""Finds the R peaks of an ECG.

The stages are Pan and Tompkins'. Their thresholds follow running means of the past, which one artefact
can throw off for many seconds; these follow medians of both past and future.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask, Signal
from ecgexp.dsp.band import band_filter
from ecgexp.dsp.bridging import bridged, gaps
from ecgexp.dsp.filters import derivative, fill_gaps, odd_window
from ecgexp.dsp.pieces import Piece, around, offsets_within, pieces
from ecgexp.dsp.threads import in_threads

# Wider than the paper's 5 to 15 Hz, which loses both very wide and very narrow complexes.
BAND_HZ = (4.5, 25.0)
REFRACTORY_S = 0.22
P_WAVE_S = 0.3
T_WAVE_S = 0.36
# Thresholds are shares of the way from the noise level to the signal level.
FIRST_THRESHOLD = 0.25
THRESHOLD = 0.33
SEARCH_BACK_THRESHOLD = 0.13
SEARCH_BACK_GAP = 1.4
"""An interval this many times the usual one is searched again."""


class _Peaks(NamedTuple):
    """The local maxima of the integrated signal, of which some are beats."""

    time: Floats
    height: Floats
    slope: Floats
    noise: Floats
    racing: Mask
    """It is one of a train of like peaks, which may come sooner than the refractory period allows."""


def pan_tompkins(signal: Signal, fs: float) -> Indices:
    """Return the sample numbers of the R peaks, the same for any gain and either polarity."""
    holes = gaps(signal)
    return detect_bridged(bridged(signal, holes), fs, holes)


def detect_bridged(signal: Signal, fs: float, holes: Indices) -> Indices:
    """As `pan_tompkins`, for a signal that is `bridged` across `holes`. Long holes cost no time."""
    if len(signal) < REFRACTORY_S * fs:
        return np.empty(0, np.int64)
    peaks = _integrated_peaks(signal, fs, holes)
    if not len(peaks.time):
        return np.empty(0, np.int64)
    found = _r_peaks(signal, fs, peaks.time[_beats(peaks)], holes)
    # The filters mirror the signal at its ends, which turns any steep slope there into a peak.
    return found[(found > 0) & (found < len(signal) - 1)]


def amplitude_peaks(signal: Floats, fs: float, height: float) -> Indices:
    """Return the maxima above `height` of the record scaled to [0, 1], a refractory period apart."""
    from scipy.signal import find_peaks  # Slow to import, and needed nowhere else in labelling.

    signal = fill_gaps(signal)
    if not len(signal):
        return np.empty(0, np.int64)
    lowest, highest = float(signal.min()), float(signal.max())
    found = []
    for piece in pieces(len(signal), margin=round(30 * fs)):
        peaks, _ = find_peaks(
            signal[piece.padded], height=lowest + height * (highest - lowest), distance=REFRACTORY_S * fs
        )
        found.append(piece.padded.start + peaks[(peaks >= piece.inner.start) & (peaks < piece.inner.stop)])
    return np.concatenate(found).astype(np.int64)


def _integrated_peaks(signal: Signal, fs: float, holes: Indices) -> _Peaks:
    band = band_filter(fs, *BAND_HZ, order=2)
    step = max(int(fs / 170), 1)
    rate = fs / step
    window = np.hanning(odd_window(0.16, rate) + 2)
    coarse = max(round(rate / 20), 1)

    def within(piece: Piece) -> _Peaks:
        raw = signal[piece.padded]
        filtered = band(raw)[::step]
        slope = np.abs(derivative(filtered, rate))
        # The root keeps the levels in proportion to amplitude, so one large beat does not hide the others.
        envelope = np.sqrt(ndimage.correlate1d(slope**2, window / window.sum()))
        at = np.flatnonzero(envelope == ndimage.maximum_filter1d(envelope, odd_window(0.32, rate)))
        at = at[(at * step >= piece.inner.start) & (at * step < piece.inner.stop)]
        # A flat line has maxima too, made of rounding errors.
        at = at[envelope[at] > 1e-4 * np.abs(raw[at * step]) + 1e-12]
        steepest = slope[around(at, offsets_within(0.05, rate), len(slope))].max(axis=1)
        noise = ndimage.percentile_filter(envelope[::coarse], 40, size=41)[at // coarse]
        racing = _racing(filtered, rate, at)
        return _Peaks((piece.padded.start + at * step) / fs, envelope[at], steepest, noise, racing)

    found = in_threads(within, pieces(len(signal), band.memory + round(2 * fs), step * coarse, holes))
    return _Peaks(*map(np.concatenate, zip(*found, strict=True)))


def _racing(filtered: Floats, rate: float, at: Indices) -> Mask:
    """Find the peaks of a heart near 300 a minute. The two slopes of a wide complex are not alike."""
    soon = np.flatnonzero(np.diff(at) < 1.1 * REFRACTORY_S * rate)
    offsets = offsets_within(0.08, rate)
    earlier, later = (filtered[around(at[soon + lag], offsets, len(filtered))] for lag in (0, 1))
    alike = np.zeros(len(at))
    alike[soon] = np.square(earlier - later).sum(axis=1) < 0.25 * (earlier**2 + later**2).sum(axis=1)
    return np.asarray(ndimage.maximum_filter1d(ndimage.uniform_filter1d(alike, 9) > 0.6, 9))


def _beats(peaks: _Peaks) -> Indices:
    """Return the indices of the peaks that are beats."""
    level, floor = _first_level(peaks)
    beats = _above(peaks, _threshold(peaks, np.maximum(level, floor), FIRST_THRESHOLD))
    if len(beats) < 3:
        return beats
    # The level now follows the smaller beats, which in bigeminy may be a fraction of the larger ones.
    smaller = ndimage.percentile_filter(peaks.height[beats], 30, size=15)
    level = np.maximum(np.interp(peaks.time, peaks.time[beats], smaller), floor)
    beats = _above(peaks, _threshold(peaks, level, THRESHOLD))
    beats = _drop(peaks, beats, _interrupts_rhythm)
    return _search_back(peaks, beats, _threshold(peaks, level, SEARCH_BACK_THRESHOLD))


def _first_level(peaks: _Peaks) -> tuple[Floats, Floats]:
    """Return at each peak the usual height of the tallest peak in two seconds, and a floor for pauses."""
    half_second = (peaks.time * 2).astype(np.int64)
    tallest = np.zeros(half_second[-1] + 1)
    np.maximum.at(tallest, half_second, peaks.height)
    tallest = ndimage.maximum_filter1d(tallest, 4)
    # Gaps are left out, so that the level is carried across them.
    filled = tallest > 0
    tallest, place = tallest[filled], filled.cumsum()[half_second] - 1
    floor = np.maximum(0.3 * _running_median(tallest, 241), 0.01 * np.median(tallest))
    return _running_median(tallest, 17)[place], floor[place]


def _threshold(peaks: _Peaks, level: Floats, share: float) -> Floats:
    noise = np.minimum(peaks.noise, level / 2)
    return np.asarray(noise + share * (level - noise))


def _above(peaks: _Peaks, threshold: Floats) -> Indices:
    return _drop(peaks, np.flatnonzero(peaks.height > threshold), _belongs_to_neighbour)


def _drop(peaks: _Peaks, beats: Indices, suspect: Callable[[_Peaks, Indices], Mask]) -> Indices:
    """Remove suspects. Of two in a row the smaller goes first, since that may clear the other."""
    while len(beats) > 1:
        suspects = suspect(peaks, beats)
        if not suspects.any():
            break
        height = np.pad(np.where(suspects, peaks.height[beats], np.inf), 1, constant_values=np.inf)
        beats = beats[~((height[1:-1] <= height[:-2]) & (height[1:-1] < height[2:]))]
    return beats


def _belongs_to_neighbour(peaks: _Peaks, beats: Indices) -> Mask:
    """The refractory period and the T-wave test, which is also applied backwards, to P waves."""
    interval, height, slope = np.diff(peaks.time[beats]), peaks.height[beats], peaks.slope[beats]
    refractory = (interval < REFRACTORY_S) & ~peaks.racing[beats[1:]]
    rising = height[1:] > height[:-1]
    t_wave = (interval < T_WAVE_S) & (slope[1:] < slope[:-1] / 2)
    p_wave = (interval < P_WAVE_S) & (slope[:-1] < slope[1:] / 2)
    later = (refractory & ~rising) | t_wave
    earlier = (refractory & rising) | p_wave
    return np.asarray(np.append(False, later) | np.append(earlier, False))


def _interrupts_rhythm(peaks: _Peaks, beats: Indices) -> Mask:
    """A small peak between two beats that are one usual interval apart is nearly always noise."""
    interval, height = np.diff(peaks.time[beats]), peaks.height[beats]
    squeezed = interval[:-1] + interval[1:] < 1.15 * _running_median(interval, 31)[1:]
    return np.pad(squeezed & (height[1:-1] < 0.8 * np.minimum(height[:-2], height[2:])), 1)


def _search_back(peaks: _Peaks, beats: Indices, threshold: Floats) -> Indices:
    """Add the tallest peak above `threshold` to each interval that is too long, until there is none."""
    if len(beats) < 3:
        return beats
    others = np.setdiff1d(np.flatnonzero(peaks.height > threshold), beats, assume_unique=True)
    others = others[(others > beats[0]) & (others < beats[-1])]
    others = others[np.argsort(-peaks.height[others], kind="stable")]
    intervals = _running_median(np.diff(peaks.time[beats]), 31)
    usual = intervals[np.searchsorted(beats, others) - 1]
    while True:
        following = np.searchsorted(beats, others)
        since = peaks.time[others] - peaks.time[beats[following - 1]]
        until = peaks.time[beats[following]] - peaks.time[others]
        fits = since + until > SEARCH_BACK_GAP * usual
        fits &= (since > np.maximum(0.3, 0.45 * usual)) & (until > np.maximum(0.25, 0.45 * usual))
        if not fits.any():
            return beats
        others, usual = others[fits], usual[fits]
        beats = np.sort(np.append(beats, others[np.unique(following[fits], return_index=True)[1]]))


def _r_peaks(signal: Signal, fs: float, times: Floats, holes: Indices) -> Indices:
    """Move each beat to the main extremum of its complex."""
    band = band_filter(fs, 2.0, 25.0, order=2)
    centres = np.round(times * fs).astype(np.int64)

    def within(piece: Piece) -> tuple[Indices, Indices, Floats, Floats]:
        smooth = band(signal[piece.padded])
        first, stop = np.searchsorted(centres, [piece.core.start, piece.core.stop])
        near = around(centres[first:stop] - piece.padded.start, offsets_within(0.08, fs), len(smooth))
        rows, complexes = np.arange(len(near)), smooth[near]
        top, bottom = near[rows, complexes.argmax(axis=1)], near[rows, complexes.argmin(axis=1)]
        return top + piece.padded.start, bottom + piece.padded.start, smooth[top], -smooth[bottom]

    found = in_threads(within, pieces(len(signal), band.memory, holes=holes))
    top, bottom, up, down = map(np.concatenate, zip(*found, strict=True))
    # Where R and S are about equal, taking the larger would flip from beat to beat. The earlier one is
    # favoured, and so is the choice of the neighbouring beats.
    upward = np.log(np.maximum(up, 1e-30) / np.maximum(down, 1e-30)) + np.log(1.5) * np.sign(bottom - top)
    upward += np.log(1.3) * np.sign(_running_median(upward, 61))
    return np.asarray(np.where(upward > 0, top, bottom), dtype=np.int64)


def _running_median(values: Floats, size: int) -> Floats:
    median: Floats = ndimage.median_filter(values, size=size)
    return median
