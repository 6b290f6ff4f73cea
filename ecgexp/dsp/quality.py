"""Which parts of a signal can be read, and whether it is an ECG at all."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.dsp.filters import Band, derivative, fill_gaps, gaps
from ecgexp.dsp.pieces import around, pieces
from ecgexp.dsp.qrs import BAND_HZ, pan_tompkins

GAP_S = 0.02
"""Shorter runs of missing samples cannot hide a beat, and are bridged."""
HALF_COMPLEX_S = 0.1
FLAT_S = 2.0
SATURATED_S = 0.3
"""Longer than a clipped R peak, which is still a beat."""
NOISE_S = 10.0
BLOCK_S = 0.1
_PARABOLAS = np.vander(np.linspace(-1, 1, 101), 3)
_WITHOUT_WANDER = np.eye(101) - _PARABOLAS @ np.linalg.pinv(_PARABOLAS)
"""Takes the best parabola out of a second of signal, sampled at 100 Hz."""


class Stretch(NamedTuple):
    """Samples `start` to `stop`, exclusive, that cannot be read."""

    start: int
    stop: int
    reason: str
    """`gap`, `flat`, `saturated` or `noise`."""


@dataclass(frozen=True, eq=False)
class Survey:
    signal: Floats
    """The signal with straight lines across its gaps and its flat and saturated stretches."""
    beats: Indices
    """R peaks outside the unreadable stretches."""
    unreadable: tuple[Stretch, ...]
    """In time order, without overlaps."""
    is_ecg: bool


def survey(signal: Floats, fs: float) -> Survey:
    """Find the unreadable stretches and the beats between them."""
    missing = [
        Stretch(start, stop, "gap") for start, stop in gaps(signal).tolist() if stop - start >= GAP_S * fs
    ]
    still = _still_stretches(signal, fs)
    if still:
        # The step into such a stretch would otherwise pass for a beat.
        signal = np.array(signal, dtype=np.float32)
        for stretch in still:
            signal[stretch.start : stretch.stop] = np.nan
    signal = fill_gaps(signal, in_place=bool(still))
    stretches = _disjoint(missing + still)
    beats = pan_tompkins(signal, fs)
    # A complex cut by a gap would pass for an abnormal one. Still stretches have a margin already.
    margin = round(HALF_COMPLEX_S * fs)
    holes = _disjoint(
        [Stretch(it.start - margin, it.stop + margin, "gap") for it in stretches if it.reason == "gap"]
    )
    beats = beats[readable(beats, stretches) & readable(beats, holes)]
    if len(beats) < 2 or _is_digital(signal, fs, beats):
        return Survey(signal, beats, stretches, is_ecg=False)
    traits = _traits(signal, fs, beats)
    stretches = _disjoint([*stretches, *_noise(traits, beats, fs, len(signal))])
    return Survey(signal, beats[readable(beats, stretches)], stretches, _is_ecg(traits))


def readable(samples: Indices, unreadable: tuple[Stretch, ...]) -> Mask:
    """Say of each sample number whether it lies outside all of a survey's stretches."""
    edges = np.array([stretch[:2] for stretch in unreadable], dtype=np.int64).ravel()
    outside: Mask = np.searchsorted(edges, samples, side="right") % 2 == 0
    return outside


def _still_stretches(signal: Floats, fs: float) -> list[Stretch]:
    block = max(round(BLOCK_S * fs), 2)
    starts = np.arange(0, len(signal), block)
    if not len(starts):
        return []
    low, high = np.minimum.reduceat(signal, starts), np.maximum.reduceat(signal, starts)
    missing = ~(np.isfinite(low) & np.isfinite(high))
    if missing.all():
        return []
    bottom, top = low[~missing].min(), high[~missing].max()
    low, high = np.where(missing, -np.inf, low), np.where(missing, np.inf, high)

    span = round(FLAT_S / BLOCK_S) + 1
    swing = ndimage.maximum_filter1d(high, span) - ndimage.minimum_filter1d(low, span)
    alive = np.isfinite(swing) & (swing > 0)
    usual, baseline = (np.median(swing[alive]), np.median(low[alive])) if alive.any() else (0.0, bottom)
    flat = ndimage.maximum_filter1d(swing <= 0.02 * usual, span)

    # The lowest value of an ECG without Q or S waves is its baseline, which is not a rail.
    railed = (low >= top - 0.002 * usual) & (top - baseline > usual / 3)
    railed |= (high <= bottom + 0.002 * usual) & (baseline - bottom > usual / 3)
    railed = ndimage.binary_opening(railed, np.ones(round(SATURATED_S / BLOCK_S)))
    return [
        # One block more on each side takes in the step itself.
        Stretch(max((first - 1) * block, 0), min((stop + 1) * block, len(signal)), reason)
        for reason, blocks in (("saturated", railed), ("flat", flat & ~railed))
        for first, stop in _runs(blocks)
    ]


def _is_digital(signal: Floats, fs: float, beats: Indices) -> bool:
    """A marker channel, or the last bit of an idle converter, has only a handful of values."""
    some = beats[:: len(beats) // 100 + 1]
    return len(np.unique(signal[around(some, np.arange(round(-fs / 2), round(fs / 2)), len(signal))])) < 8


class _Traits(NamedTuple):
    """What sets a QRS complex apart, for each detected beat. None depends on gain or polarity."""

    contrast: Floats
    """Its steepest slope over the usual slope around it: low in noise and sine waves."""
    likeness: Floats
    """Its best correlation with a beat nearby: low in noise."""
    rebound: Floats
    """The lesser of its steepest rise and fall over the greater: low in counters and square waves."""
    sharpness: Floats
    """The share of the signal's swing that lies in the QRS band: low in respiration and pulse waves."""


def _traits(signal: Floats, fs: float, beats: Indices) -> _Traits:
    band = Band(fs, *BAND_HZ, order=2)
    second = np.round(np.arange(-50, 51) / 100 * fs).astype(np.int64)
    tiny = np.finfo(np.float32).tiny
    found = []
    for piece in pieces(len(signal), band.memory + round(fs)):
        raw = np.asarray(signal[piece.padded], dtype=np.float64)
        filtered = band(raw)
        first, stop = np.searchsorted(beats, [piece.core.start, piece.core.stop])
        at = around(beats[first:stop] - piece.padded.start, second, len(raw))
        slope = np.abs(derivative(filtered, fs))[at]
        steps = np.diff(raw[at[:, 38:63:2]])
        rise, fall = steps.max(axis=1), -steps.min(axis=1)
        shape = filtered[at[:, 30:71]]
        contrast = slope[:, 42:59].max(axis=1) / (np.sort(slope)[:, 40] + tiny)
        rebound = np.minimum(rise, fall) / (np.maximum(rise, fall) + tiny)
        sharpness = np.ptp(shape[:, 10:31], axis=1) / (np.ptp(raw[at] @ _WITHOUT_WANDER, axis=1) + tiny)
        shape /= np.linalg.norm(shape, axis=1, keepdims=True) + tiny
        found.append((contrast, shape.astype(np.float32), rebound, sharpness))
    contrast, shape, rebound, sharpness = map(np.concatenate, zip(*found, strict=True))
    neighbours = [np.einsum("ij,ij->i", shape, np.roll(shape, by, axis=0)) for by in (-1, 1, 2)]
    return _Traits(contrast, np.max(neighbours, axis=0), rebound, sharpness)


def _is_ecg(traits: _Traits) -> bool:
    """A little ECG is enough: the rest may be noise, or a rhythm without clear complexes."""
    contrast, likeness, rebound, sharpness = (ndimage.median_filter(trait, 9) for trait in traits)
    repeats = (likeness > 0.85) & (contrast > 3) | (likeness > 0.65) & (contrast > 10)
    convincing = repeats & (rebound > 0.25) & (sharpness > 0.28)
    return bool(convincing.sum() >= min(0.1 * len(convincing), 300))


def _noise(traits: _Traits, beats: Indices, fs: float, length: int) -> list[Stretch]:
    # In pure noise these medians are about 0.35 and 4.5. A noisy ECG dips that far only in passing.
    likeness, contrast = (ndimage.median_filter(trait, 31) for trait in (traits.likeness, traits.contrast))
    bounds = [0, *((beats[:-1] + beats[1:]) // 2).tolist(), length]
    return [
        Stretch(bounds[first], bounds[stop], "noise")
        for first, stop in _runs((likeness < 0.55) & (contrast < 7))
        if bounds[stop] - bounds[first] >= NOISE_S * fs
        and np.median(likeness[first:stop]) < 0.45
        and np.median(contrast[first:stop]) < 5.5
    ]


def _runs(mask: Mask) -> list[list[int]]:
    runs: list[list[int]] = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
    return runs


def _disjoint(stretches: list[Stretch]) -> tuple[Stretch, ...]:
    """Join overlapping stretches under the reason of the longer one."""
    joined: list[Stretch] = []
    for stretch in sorted(stretches):
        if joined and stretch.start < joined[-1].stop:
            last = joined.pop()
            longer = max(last, stretch, key=lambda one: one.stop - one.start)
            stretch = Stretch(last.start, max(last.stop, stretch.stop), longer.reason)
        joined.append(stretch)
    return tuple(joined)
