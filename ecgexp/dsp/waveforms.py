"""The waveforms of a few chosen peaks, their width, and how they compare with the patient's own beats."""

import numpy as np

from ecgexp.arrays import Floats, Indices, Signal
from ecgexp.dsp.band import band_filter

STEP_S = 0.008
TIMES_S = STEP_S * np.arange(-20, 56)
COMPLEX = slice(8, 33)
"""A tenth of a second on either side of the peak."""
NEARBY = 900
"""About a quarter of an hour's beats."""
_LARGEST_SHIFT = 8
_MARGIN_S = 1.5
_TINY = 1e-30


def waveforms(signal: Signal, fs: float, peaks: Indices) -> Floats:
    """Return shape (peaks, `TIMES_S`), filtered to 1 to 35 Hz. Only the signal near the peaks is read."""
    if not len(peaks):
        return np.empty((0, len(TIMES_S)), np.float32)
    if len(peaks) > NEARBY:  # The signal around a day's peaks would take a gigabyte.
        groups = np.split(peaks, range(NEARBY, len(peaks), NEARBY))
        return np.concatenate([waveforms(signal, fs, group) for group in groups])
    margin, parts, places, length = round(_MARGIN_S * fs), list[Floats](), [], 0
    # The parts are joined without a step and filtered as one, since each call of the filter costs time.
    for group in np.split(peaks, np.flatnonzero(np.diff(peaks) > 2 * margin) + 1):
        start = max(int(group[0]) - margin, 0)
        part = np.asarray(signal[start : int(group[-1]) + margin], np.float64)
        parts.append(part + (parts[-1][-1] - part[0] if parts else 0))
        places.append(group - start + length)
        length += len(part)
    filtered = band_filter(fs, 1.0, 35.0, order=2)(np.concatenate(parts))
    whole, fraction = np.divmod(TIMES_S * fs, 1)
    samples = np.concatenate(places)[:, None] + whole.astype(np.int64)
    left, right = (filtered.take(samples + step, mode="clip") for step in (0, 1))
    return np.asarray(left + fraction * (right - left), np.float32)


def heights(waves: Floats) -> Floats:
    return np.asarray(np.ptp(waves[..., COMPLEX], axis=-1))


def widths_ms(waves: Floats) -> Floats:
    """Return each complex's amplitude over its slope, which needs no onset or offset to be found.

    It is about a sixth of the QRS duration: 11 to 16 for a narrow complex, and 19 to 30 for a wide one.
    """
    complexes = waves[..., COMPLEX]
    slope = np.sqrt(np.square(np.diff(complexes)).mean(axis=-1)) / STEP_S
    return np.asarray(1000 * complexes.std(axis=-1) / (slope + _TINY))


def likeness_to(waves: Floats, templates: Floats) -> Floats:
    """Return each complex's best correlation with any of the templates, wherever its peak was placed."""
    shifts = range(-_LARGEST_SHIFT, _LARGEST_SHIFT + 1)
    moved = np.vstack([templates[:, COMPLEX.start + shift : COMPLEX.stop + shift] for shift in shifts])
    return np.asarray((_unit(waves[:, COMPLEX]) @ _unit(moved).T).max(axis=1))


def repetition(waves: Floats) -> float:
    """Return how like the next complex, or the one after, most of three or more are."""
    unit = _unit(waves[:, COMPLEX])
    return max(float(np.median((unit[lag:] * unit[:-lag]).sum(axis=1))) for lag in (1, 2))


def usual_beats(signal: Signal, fs: float, peaks: Indices, most: int = 24) -> Floats:
    """Return the medians of groups of nine of the peaks, from all over the recording."""
    groups = min(max(len(peaks) // 9, 1), most)
    size = min(len(peaks), 9)
    firsts = np.linspace(0, len(peaks) - size, groups).astype(int)
    waves = waveforms(signal, fs, peaks[(firsts[:, None] + np.arange(size)).ravel()])
    return np.asarray(np.median(waves.reshape(groups, size, -1), axis=1))


def nearby(peaks: Indices, start: int, stop: int) -> Indices:
    """Return the peaks between two samples, and `NEARBY` on each side. A lead changes over a day."""
    first, last = np.searchsorted(peaks, [start, stop])
    return peaks[max(first - NEARBY, 0) : last + NEARBY]


def _unit(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + _TINY))
