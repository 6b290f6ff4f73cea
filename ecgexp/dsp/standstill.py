"""When the ventricles stand still, the detector lowers its threshold until it finds P waves or noise.

These rules take such peaks away again, and tell a pause from a stretch in which beats may be hidden.
"""

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask, Signal
from ecgexp.dsp.bridging import united
from ecgexp.dsp.false_beats import runs
from ecgexp.dsp.filters import running_percentile
from ecgexp.dsp.qrs import pan_tompkins
from ecgexp.dsp.traits import Traits
from ecgexp.dsp.waveforms import NEARBY, TIMES_S, heights, repetition, waveforms, widths_ms

PAUSE_S = 3.0
_FAINT, _FAINTEST = 0.4, 0.15
"""Shares of the slope of the recording's QRS complexes."""
_JUDGED_PEAKS = 60
_QUIET, _QUIET_HUM = 0.5, 0.1
"""In a pause, no second swings by more than this share of a QRS complex. Hum may be a loose lead."""
_T_WAVE_S, _P_WAVE_S = 0.6, 0.2


def without_beats(beats: Indices, excluded: Indices, fs: float, length: int) -> Indices:
    """Return the spans of `PAUSE_S` or more that hold no beat and none of the `excluded` spans."""
    taken = united(np.vstack([np.column_stack([beats, beats]), excluded, [[0, 0], [length, length]]]))
    between = taken.ravel()[1:-1].reshape(-1, 2)
    return between[between[:, 1] - between[:, 0] >= PAUSE_S * fs]


def in_standstill(signal: Signal, fs: float, peaks: Indices, traits: Traits) -> Mask:
    """Find the peaks that are faint for seconds on end, and are P waves or noise and not small complexes."""
    found = np.zeros(len(peaks), bool)
    recurring = (traits.recurrence > 0.9) & (traits.contrast > 5)
    if recurring.sum() < 3:
        return found
    usual = _usual_slopes(running_percentile(traits.slope[recurring], 5))
    share = traits.slope / np.interp(peaks, peaks[recurring], usual)
    bounds = np.concatenate([[0], peaks, [len(signal)]])
    # A ventricular tachycardia can be as round as P waves, and lack T waves too.
    is_tall = traits.height > _QUIET * np.median(traits.height[recurring & (share >= _FAINT)])
    is_fast = np.diff(bounds[:-1]) < fs / 2
    for run in runs((share < _FAINT) & (running_percentile(1.0 * (is_tall & is_fast), 5) < 1)):
        if bounds[run.stop + 1] - bounds[run.start] < PAUSE_S * fs:
            continue
        parts = (run.stop - run.start) // _JUDGED_PEAKS + 1
        for part in np.array_split(np.arange(run.start, run.stop), parts):
            waves = waveforms(signal, fs, peaks[part])
            is_noise = np.median(share[part]) < _FAINTEST and not _are_beats(waves, peaks[part], fs)
            found[part] = is_noise or _are_p_waves(waves, peaks[part], fs)
    return found


def _usual_slopes(slopes: Floats) -> Floats:
    """Return the lesser of what is steep before and after each peak. A lead that stays small has moved."""
    overall = np.full(len(slopes), np.percentile(slopes, 90))
    if len(slopes) <= NEARBY:
        return overall
    whole = running_percentile(slopes, NEARBY + 1, 90)[NEARBY // 2 : -NEARBY // 2]
    # Near an end, one side is too short to count.
    sides = [np.pad(whole, ends, constant_values=np.inf) for ends in ((NEARBY, 0), (0, NEARBY))]
    least = np.minimum(*sides)
    return np.where(np.isfinite(least), least, overall)


def restless(signal: Signal, fs: float, gap: tuple[int, int], height: float) -> Indices:
    """Return the spans of a gap between beats that could hide a beat of this height, shape (spans, 2)."""
    start, stop = gap[0] + round(_T_WAVE_S * fs), gap[1] - round(_P_WAVE_S * fs)
    found = [np.empty((0, 2), np.int64)]
    edges = np.linspace(start, stop, (stop - start) // round(30 * fs) + 2).astype(int)
    for first, last in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        values = np.asarray(signal[first:last], np.float64)
        peaks = pan_tompkins(values, fs)
        waves = waveforms(values, fs, peaks)
        if _are_beats(waves, peaks, fs) and not _are_p_waves(waves, peaks, fs):
            found.append(np.array([[first, last]]))  # The lead has faded, and the heart goes on.
            continue
        size = round(fs / 2)
        starts = np.append(np.arange(0, len(values) - size, size // 2), len(values) - size)
        blocks, ramp = values[starts[:, None] + np.arange(size)], np.linspace(-1, 1, size)
        blocks -= np.outer(blocks @ ramp / (ramp @ ramp), ramp)
        power = np.abs(np.fft.rfft(blocks)) ** 2
        hums = power[:, np.fft.rfftfreq(size, 1 / fs) > 35].max(axis=1) > 0.3 * power[:, 3:].sum(axis=1)
        is_restless = np.ptp(blocks, axis=1) > np.where(hums, _QUIET_HUM, _QUIET) * height
        found.append(first + starts[is_restless, None] + np.array([0, size]))
    spans = united(np.vstack(found))
    # What is left between them is too short to be a pause, and too doubtful to be called readable.
    reach = round(PAUSE_S / 2 * fs) * np.array([-1, 1])
    return np.asarray(united(spans + reach) - reach)


def _are_beats(waves: Floats, peaks: Indices, fs: float) -> bool:
    """Whether the peaks are like each other or keep time, as those of noise do not."""
    if len(peaks) < 3:
        return False
    intervals = np.diff(peaks) / fs
    keeps_time = len(peaks) > 4 and np.median(np.abs(np.diff(np.log(intervals.clip(0.1))))) < 0.06
    return bool(np.median(intervals) > 0.35 and (keeps_time or repetition(waves) > 0.8))


def _are_p_waves(waves: Floats, peaks: Indices, fs: float) -> bool:
    """A P wave is round, and no T wave follows it."""
    interval_s = np.median(np.diff(peaks)) / fs if len(peaks) > 1 else 1
    wave = np.median(waves, axis=0)
    later = wave[(TIMES_S > 0.12) & (interval_s - 0.15 > TIMES_S)]
    return bool(len(later) > 10 and widths_ms(wave) > 17 and np.ptp(later) < 0.2 * heights(wave))
