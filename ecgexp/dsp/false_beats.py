"""Tells which of the detector's peaks are no beats: those in noise, and tall T waves.

Weights and limits were set on MIT-BIH's DS1, so that its first lead keeps its beats. They are cautious:
a run of ventricular beats looks much like movement, and an early ventricular beat much like a T wave.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.dsp.bridging import united
from ecgexp.dsp.filters import running_percentile
from ecgexp.dsp.traits import Traits

LONG_NOISE_S = 10.0
LATEST_T_WAVE_S = 0.48


def noise(traits: Traits, peaks: Indices, fs: float, length: int) -> list[tuple[int, int]]:
    """Return the first and stop samples of stretches whose peaks are noise. They may overlap."""
    bounds = np.concatenate([[0], (peaks[:-1] + peaks[1:]) // 2, [length]])
    found = [*_long_noise(traits, bounds / fs), *_bursts(traits, peaks)]
    return [(int(bounds[run.start]), int(bounds[run.stop])) for run in found]


def t_waves(traits: Traits, peaks: Indices, fs: float) -> Mask:
    """Find the peaks that come soon after a beat, are rounder than a QRS complex, and have no T wave."""
    delay = np.diff(peaks, prepend=-np.inf) / fs
    curvature = traits.curvature / (running_percentile(traits.curvature, 15, 75) + np.finfo(np.float32).tiny)
    early = delay < LATEST_T_WAVE_S
    # In a fast run of ventricular beats, the one before is as round.
    rounder = (curvature < 0.55) & (traits.curvature < 0.6 * np.roll(traits.curvature, 1))
    blunt = (traits.pointedness < 0.2) & (traits.t_wave_size < 0.25)
    clear: Mask = _first_of_runs(early & rounder & blunt)
    # T waves are tall after beat upon beat. One such peak alone may be ectopic.
    repeated = ndimage.convolve1d(clear.astype(np.int8), np.ones(21), mode="constant") >= 3
    clear &= repeated
    if not clear.any():
        return clear
    # Where that is so, less clear ones give themselves away by coming as long after their beat.
    usual = np.interp(peaks, peaks[clear], running_percentile(delay[clear], 5, 50))
    punctual = repeated & early & (np.abs(delay - usual) < 0.1 * usual)
    likely = punctual & (curvature < 0.8) & (traits.pointedness < 0.35)
    return clear | _first_of_runs(clear | likely)


def steady_trains(traits: Traits, peaks: Indices, fs: float) -> Indices:
    """Return the spans of six or more like peaks that keep time at over 120 a minute, shape (spans, 2)."""
    intervals = np.diff(peaks)
    even = np.abs(np.diff(intervals)) < 0.12 * intervals[1:]
    linked = even & (intervals[1:] < fs / 2) & (traits.likeness[1:-1] > 0.9)
    half = round(0.1 * fs)
    trains = [run for run in runs(linked) if run.stop - run.start >= 4]
    spans = [(peaks[run.start] - half, peaks[run.stop + 1] + half) for run in trains]
    return united(np.array(spans, np.int64).reshape(-1, 2))


def runs(mask: Mask) -> list[slice]:
    """Return the stretches in which the mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [slice(*pair) for pair in edges.tolist()]


def closed(mask: Mask, longest: int) -> Mask:
    """Fill the lapses between true values that are no longer than this."""
    filled = mask.copy()
    for lapse in runs(~mask):
        filled[lapse] = lapse.start > 0 and lapse.stop < len(mask) and lapse.stop - lapse.start <= longest
    return filled


def _long_noise(traits: Traits, bounds_s: Floats) -> Iterator[slice]:
    # In pure noise these medians are about 0.35 and 4.5. A noisy ECG dips that far only in passing.
    likeness, contrast = (ndimage.median_filter(trait, 31) for trait in (traits.likeness, traits.contrast))
    for run in runs((likeness < 0.55) & (contrast < 7)):
        long = bounds_s[run.stop] - bounds_s[run.start] >= LONG_NOISE_S
        if long and np.median(likeness[run]) < 0.45 and np.median(contrast[run]) < 5.5:
            yield run


def _bursts(traits: Traits, peaks: Indices) -> Iterator[slice]:
    """Yield runs of peaks that stand out far less than the beats around them, and have no look-alike."""
    contrast = np.log(traits.contrast.clip(2, 200))
    recurrence = np.arctanh(0.99 * traits.recurrence.clip(0.3))
    shortfall = running_percentile(contrast, 101, 75) - contrast
    for run, evidence in _suspects(8.5 - 1.6 * contrast - 3.3 * recurrence, 10):
        clear = np.median(shortfall[run]) > 1.3 or evidence > 3 * (run.stop - run.start)
        # The waves of ventricular flutter stand out as little, but each is like the last.
        if clear and np.median(traits.likeness[run]) < 0.68:
            yield run
    # A moving electrode makes peaks that resemble each other. Unlike a heart's, they come at random.
    for run, _ in _suspects(0.95 * contrast - 3 * recurrence + 4.45 * shortfall - 4, 20):
        irregularity = np.median(np.abs(np.diff(np.log(np.diff(peaks[run]).clip(1)))))
        apart = np.median(traits.contrast[run]) > 7  # Unlike the waves of flutter.
        unlike = np.median(traits.likeness[run]) < 0.88 and np.median(shortfall[run]) > 1.5
        if irregularity > 0.4 and apart and unlike:
            yield run


def _suspects(log_odds: Floats, enough: float) -> Iterator[tuple[slice, float]]:
    """Yield the runs of peaks whose log-odds of being noise add up to `enough`, each with that sum."""
    log_odds = log_odds.clip(-3, 4)
    for run in runs((log_odds > 0) | (running_percentile(log_odds, 5, 50) > 0)):
        evidence = float(log_odds[run].sum())
        if run.stop - run.start >= 4 and evidence > enough:
            yield run, evidence


def _first_of_runs(mask: Mask) -> Mask:
    """What follows a T wave is not another."""
    return np.asarray(mask & ~np.append(False, mask[:-1]))
