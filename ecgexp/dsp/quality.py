"""Which parts of a signal can be read, and whether it is an ECG at all."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask, Signal
from ecgexp.dsp.bridging import bridged, gaps, united
from ecgexp.dsp.false_beats import noise, runs, steady_trains, t_waves
from ecgexp.dsp.filters import running_percentile
from ecgexp.dsp.matching import outside, within
from ecgexp.dsp.oscillations import oscillations
from ecgexp.dsp.pieces import Piece, no_spans, pieces
from ecgexp.dsp.qrs import detect_bridged
from ecgexp.dsp.standstill import in_standstill, restless, without_beats
from ecgexp.dsp.threads import in_threads
from ecgexp.dsp.traits import Traits, traits_of

GAP_S = 0.02
"""Shorter runs of missing samples cannot hide a beat, and are bridged."""
HALF_COMPLEX_S = 0.1
FLAT_S = 2.0
SATURATED_S = 0.3
"""Longer than a clipped R peak, which is still a beat."""
BLOCK_S = 0.1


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
    flutter: Indices = field(default_factory=no_spans)
    """The first and stop samples of ventricular flutter or fibrillation, which has no beats."""
    steady: Indices = field(default_factory=no_spans)
    """Those of fast trains of like peaks that keep time, which are no noise whatever their shape."""
    height: float = 0
    """Of the usual QRS complex."""
    certain: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    """The peaks that, like both neighbours, stand out and recur so clearly that they need no screen."""

    def pauses(self, fs: float) -> Indices:
        excluded = np.vstack([spans_of(self.unreadable), self.flutter])
        return without_beats(self.beats, excluded, fs, len(self.signal))


def survey(signal: Signal, fs: float) -> Survey:
    """Find the unreadable stretches and the beats between them."""
    absent = gaps(signal)
    missing = [Stretch(start, stop, "gap") for start, stop in absent.tolist() if stop - start >= GAP_S * fs]
    still = _still_stretches(signal, fs, absent)
    # The step into a still stretch would otherwise pass for a beat.
    holes = united(np.vstack([absent, *(stretch[:2] for stretch in still)]))
    signal = bridged(signal, holes)
    stretches = disjoint(missing + still)
    beats = detect_bridged(signal, fs, holes)
    # A complex cut by a gap would pass for an abnormal one. Still stretches have a margin already.
    margin = round(HALF_COMPLEX_S * fs)
    near_gaps = [
        Stretch(start - margin, stop + margin, reason) for start, stop, reason in stretches if reason == "gap"
    ]
    beats = beats[readable(beats, stretches) & readable(beats, disjoint(near_gaps))]
    if len(beats) < 2 or _is_digital(signal, fs, beats):
        return Survey(signal, beats, stretches, is_ecg=False)
    traits = traits_of(signal, fs, beats, holes)
    steady = steady_trains(traits, beats, fs)
    is_ecg = _is_ecg(traits, within(beats, steady))
    beats, traits = _only(~in_standstill(signal, fs, beats, traits), beats, traits)
    clear = (traits.recurrence > 0.9) & (traits.contrast > 5)
    height = float(np.median(traits.height[clear if clear.sum() > 2 else slice(None)]))
    flutter, hum = oscillations(
        signal, fs, _indistinct(traits, beats, stretches, len(signal)), steady, height
    )
    noisy: Indices = np.array(noise(traits, beats, fs, len(signal)), np.int64).reshape(-1, 2)
    noisy = outside(united(np.vstack([outside(united(noisy), steady), hum])), flutter)
    stretches = disjoint([*stretches, *(Stretch(start, stop, "noise") for start, stop in noisy.tolist())])
    kept = readable(beats, stretches) & ~within(beats, flutter) & ~t_waves(traits, beats, fs)
    # On development data, with noise added, this passes one in 2,914 of the peaks that the screen drops.
    certain = ndimage.minimum_filter1d((traits.recurrence > 0.97) & (traits.contrast > 10), 3)
    return Survey(signal, beats[kept], stretches, is_ecg, flutter, steady, height, beats[certain])


def with_gaps_judged(found: Survey, fs: float) -> Survey:
    """Mark as noise whatever has no beats and is not quiet either, which leaves the pauses."""
    hiding = [
        Stretch(start, stop, "noise")
        for gap in found.pauses(fs).tolist()
        for start, stop in restless(found.signal, fs, gap, found.height).tolist()
    ]
    noisy = united(spans_of([*hiding, *(each for each in found.unreadable if each.reason == "noise")]))
    stretches = [Stretch(start, stop, "noise") for start, stop in outside(noisy, found.flutter).tolist()]
    stretches += [stretch for stretch in found.unreadable if stretch.reason != "noise"]
    return replace(found, unreadable=disjoint(stretches))


def _only(chosen: Mask, peaks: Indices, traits: Traits) -> tuple[Indices, Traits]:
    return peaks[chosen], Traits(*(trait[chosen] for trait in traits))


def _indistinct(traits: Traits, peaks: Indices, unreadable: tuple[Stretch, ...], length: int) -> Indices:
    """Return the spans whose peaks hardly stand out from what lies between them."""
    bounds = np.concatenate([[0], peaks, [length]])
    low = ndimage.maximum_filter1d(running_percentile(traits.contrast, 5) < 9, 5)
    spans = np.array([(bounds[run.start], bounds[run.stop + 1]) for run in runs(low)], np.int64)
    return outside(united(spans.reshape(-1, 2)), spans_of(unreadable))


def readable(samples: Indices, unreadable: tuple[Stretch, ...]) -> Mask:
    """Say of each sample number whether it lies outside all of a survey's stretches."""
    return ~within(samples, spans_of(unreadable))


def spans_of(stretches: Sequence[Stretch]) -> Indices:
    """Return their starts and stops, shape (stretches, 2)."""
    return np.array([stretch[:2] for stretch in stretches], np.int64).reshape(-1, 2)


def _still_stretches(signal: Signal, fs: float, absent: Indices) -> list[Stretch]:
    if not len(signal):
        return []
    block = max(round(BLOCK_S * fs), 2)
    starts, low, high = _extremes(signal, block, absent)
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
    flat = ndimage.maximum_filter1d(swing <= 0.01 * usual, span)

    # The lowest value of an ECG without Q or S waves is its baseline, which is not a rail.
    railed = (low >= top - 0.002 * usual) & (top - baseline > usual / 3)
    railed |= (high <= bottom + 0.002 * usual) & (baseline - bottom > usual / 3)
    railed = ndimage.binary_opening(railed, np.ones(round(SATURATED_S / BLOCK_S)))
    found = []
    for reason, blocks in (("saturated", railed), ("flat", flat & ~railed)):
        for run in runs(blocks):
            # One block more on each side takes in the step itself.
            start, stop = int(starts[run.start]) - block, int(starts[run.stop - 1]) + 2 * block
            found.append(Stretch(max(start, 0), min(stop, len(signal)), reason))
    return found


def _extremes(signal: Signal, block: int, absent: Indices) -> tuple[Indices, Floats, Floats]:
    """Return each block's first sample and its lowest and highest value. Most of a long gap is left out."""

    def of_piece(piece: Piece) -> tuple[Indices, Floats, Floats]:
        values = signal[piece.core]
        # With a block in each column, NumPy compares whole rows at a time.
        columns = np.pad(values, (0, -len(values) % block), mode="edge").reshape(-1, block).T
        columns = np.ascontiguousarray(columns, np.result_type(values, np.float32))
        return np.arange(piece.core.start, piece.core.stop, block), columns.min(axis=0), columns.max(axis=0)

    found = in_threads(of_piece, pieces(len(signal), multiple=block, holes=absent))
    starts, low, high = map(np.concatenate, zip(*found, strict=True))
    return starts, low, high


def _is_digital(signal: Signal, fs: float, beats: Indices) -> bool:
    """A marker channel, or the last bit of an idle converter, has only a handful of values."""
    half, values = round(fs / 2), set[float]()
    for beat in beats[:: len(beats) // 100 + 1].tolist():
        values.update(signal[max(beat - half, 0) : beat + half].tolist())
        if len(values) >= 8:
            return False
    return True


def _is_ecg(traits: Traits, steady: Mask) -> bool:
    """A little ECG is enough: the rest may be noise, or a rhythm without clear complexes."""
    measures = traits.contrast, traits.likeness, traits.symmetry, traits.sharpness
    contrast, likeness, symmetry, sharpness = (ndimage.median_filter(trait, 9) for trait in measures)
    repeats = ((likeness > 0.85) & (contrast > 3)) | ((likeness > 0.65) & (contrast > 10))
    convincing = repeats & (symmetry > 0.25) & (sharpness > 0.28)
    # The complexes of a fast ventricular tachycardia run into each other.
    convincing |= steady & (symmetry > 0.12) & (contrast > 2)
    return bool(convincing.sum() >= min(0.1 * len(convincing), 300))


def disjoint(stretches: list[Stretch]) -> tuple[Stretch, ...]:
    """Join overlapping stretches under the reason of the longer one."""
    joined: list[Stretch] = []
    for stretch in sorted(stretches):
        if joined and stretch.start < joined[-1].stop:
            last = joined.pop()
            longer = max(last, stretch, key=lambda span: span.stop - span.start)
            stretch = Stretch(last.start, max(last.stop, stretch.stop), longer.reason)
        joined.append(stretch)
    return tuple(joined)
