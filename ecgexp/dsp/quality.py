"""Which parts of a signal can be read, and whether it is an ECG at all."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask, Signal
from ecgexp.dsp.band import band_filter
from ecgexp.dsp.bridging import bridged, gaps, united
from ecgexp.dsp.filters import derivative
from ecgexp.dsp.pieces import Piece, around, pieces
from ecgexp.dsp.qrs import BAND_HZ, detect_without_gaps
from ecgexp.dsp.threads import in_threads

GAP_S = 0.02
"""Shorter runs of missing samples cannot hide a beat, and are bridged."""
HALF_COMPLEX_S = 0.1
FLAT_S = 2.0
SATURATED_S = 0.3
"""Longer than a clipped R peak, which is still a beat."""
NOISE_S = 10.0
BLOCK_S = 0.1
_PARABOLAS = np.vander(np.linspace(-1, 1, 101), 3)
_TO_PARABOLA = np.linalg.pinv(_PARABOLAS).T
"""Fits a parabola, which is the baseline's wander, to a second of signal sampled at 100 Hz."""


class Stretch(NamedTuple):
    """Samples `start` to `stop`, exclusive, that cannot be read."""

    start: int
    stop: int
    reason: str
    """`gap`, `flat`, `saturated` or `noise`."""


@dataclass(frozen=True, eq=False)
class Survey:
    signal: Signal
    """The signal with straight lines across its gaps and its flat and saturated stretches."""
    beats: Indices
    """R peaks outside the unreadable stretches."""
    unreadable: tuple[Stretch, ...]
    """In time order, without overlaps."""
    is_ecg: bool


def survey(signal: Signal, fs: float) -> Survey:
    """Find the unreadable stretches and the beats between them."""
    absent = gaps(signal)
    missing = [Stretch(start, stop, "gap") for start, stop in absent.tolist() if stop - start >= GAP_S * fs]
    still = _still_stretches(signal, fs)
    # The step into a still stretch would otherwise pass for a beat.
    signal = bridged(signal, united(np.vstack([absent, *(stretch[:2] for stretch in still)])))
    stretches = _disjoint(missing + still)
    beats = detect_without_gaps(signal, fs)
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


def _still_stretches(signal: Signal, fs: float) -> list[Stretch]:
    if not len(signal):
        return []
    block = max(round(BLOCK_S * fs), 2)
    low, high = _extremes(signal, block)
    missing = ~(np.isfinite(low) & np.isfinite(high))
    if missing.all():
        return []
    bottom, top = low[~missing].min(), high[~missing].max()
    low[missing], high[missing] = -np.inf, np.inf

    span = round(FLAT_S / BLOCK_S) + 1
    swing = ndimage.maximum_filter1d(high, span)
    swing -= ndimage.minimum_filter1d(low, span)
    alive = np.isfinite(swing) & (swing > 0)
    usual, baseline = 0.0, bottom
    if alive.any():
        usual, baseline = (np.median(values[alive], overwrite_input=True) for values in (swing, low))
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


def _extremes(signal: Signal, block: int) -> tuple[Floats, Floats]:
    """Return the lowest and the highest value of each block of samples."""

    def within(piece: Piece) -> Floats:
        values = signal[piece.core]
        # With a block in each column, NumPy compares whole rows at a time.
        columns = np.pad(values, (0, -len(values) % block), mode="edge").reshape(-1, block).T
        columns = np.ascontiguousarray(columns, np.result_type(values, np.float32))
        return np.stack([columns.min(axis=0), columns.max(axis=0)])

    low, high = np.hstack(list(in_threads(within, pieces(len(signal), multiple=block))))
    return low, high


def _is_digital(signal: Signal, fs: float, beats: Indices) -> bool:
    """A marker channel, or the last bit of an idle converter, has only a handful of values."""
    half, values = round(fs / 2), set[float]()
    for beat in beats[:: len(beats) // 100 + 1].tolist():
        values.update(signal[max(beat - half, 0) : beat + half].tolist())
        if len(values) >= 8:
            return False
    return True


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


def _traits(signal: Signal, fs: float, beats: Indices) -> _Traits:
    band = band_filter(fs, *BAND_HZ, order=2)
    second = np.round(np.arange(-50, 51) / 100 * fs).astype(np.int64)
    tiny = np.finfo(np.float32).tiny

    def within(piece: Piece) -> tuple[Floats, ...]:
        raw = np.asarray(signal[piece.padded], dtype=np.float64)
        filtered = band(raw)
        first, stop = np.searchsorted(beats, [piece.core.start, piece.core.stop])
        at = around(beats[first:stop] - piece.padded.start, second, len(raw))
        slope = np.abs(derivative(filtered, fs)[at])
        steps = np.diff(raw[at[:, 38:63:2]])
        rise, fall = steps.max(axis=1), -steps.min(axis=1)
        shape = filtered[at[:, 30:71]]
        contrast = slope[:, 42:59].max(axis=1) / (np.sort(slope)[:, 40] + tiny)
        rebound = np.minimum(rise, fall) / (np.maximum(rise, fall) + tiny)
        level = raw[at]
        level -= level @ _TO_PARABOLA @ _PARABOLAS.T
        sharpness = np.ptp(shape[:, 10:31], axis=1) / (np.ptp(level, axis=1) + tiny)
        shape /= np.linalg.norm(shape, axis=1, keepdims=True) + tiny
        return shape.astype(np.float32), contrast, rebound, sharpness

    # Shapes would outweigh all else that is known of the beats, so only the first and last two are kept.
    found, head, tail = [], np.empty((0, 41), np.float32), np.zeros((2, 41), np.float32)
    for shapes, *others in in_threads(within, pieces(len(signal), band.memory + round(fs))):
        found.append((_likeness_to_earlier(tail, shapes), *others))
        head, tail = np.vstack([head, shapes[:2]])[:2], np.vstack([tail, shapes[-2:]])[-2:]
    earlier, contrast, rebound, sharpness = map(np.concatenate, zip(*found, strict=True))
    earlier[:2] = _likeness_to_earlier(tail, head)
    return _Traits(contrast, np.maximum(earlier.max(axis=1), np.roll(earlier[:, 0], -1)), rebound, sharpness)


def _likeness_to_earlier(two_before: Floats, shapes: Floats) -> Floats:
    """Return each shape's correlations with the last one and the last but one, shape (beats, 2)."""
    joined = np.vstack([two_before, shapes])
    return np.column_stack([np.einsum("ij,ij->i", shapes, joined[2 - lag : -lag]) for lag in (1, 2)])


def _is_ecg(traits: _Traits) -> bool:
    """A little ECG is enough: the rest may be noise, or a rhythm without clear complexes."""
    contrast, likeness, rebound, sharpness = (ndimage.median_filter(trait, 9) for trait in traits)
    repeats = (likeness > 0.85) & (contrast > 3) | (likeness > 0.65) & (contrast > 10)
    convincing = repeats & (rebound > 0.25) & (sharpness > 0.28)
    return bool(convincing.sum() >= min(0.1 * len(convincing), 300))


def _noise(traits: _Traits, beats: Indices, fs: float, length: int) -> list[Stretch]:
    # In pure noise these medians are about 0.35 and 4.5. A noisy ECG dips that far only in passing.
    likeness, contrast = (ndimage.median_filter(trait, 31) for trait in (traits.likeness, traits.contrast))
    bounds = np.concatenate([[0], (beats[:-1] + beats[1:]) // 2, [length]])
    return [
        Stretch(int(bounds[first]), int(bounds[stop]), "noise")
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
