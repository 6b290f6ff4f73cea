"""The one path from a signal and its beat positions to a network's inputs, in training and in use."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Le

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.context.features import CONTEXTS
from ecgexp.beats.context.series import Series
from ecgexp.beats.window import Window
from ecgexp.bounds import Positive
from ecgexp.dsp.filters import butterworth, energy, fill_gaps, resample

# A half-hour record is one stretch. Longer recordings are scaled, and get their context, stretch by stretch.
STRETCH_BEATS = 4000
_MARGIN_BEATS = 32
_MARGIN_S = 20


class Inputs(NamedTuple):
    beat: Floats
    """Shape (beats, samples, channels), float32. The first channel is the signal."""
    context: Floats
    """Shape (beats, features), float32; there may be no features."""


@dataclass(frozen=True)
class Filter:
    """A zero-phase Butterworth filter. Cut-offs are in Hz."""

    highpass: Positive | None = None
    lowpass: Positive | None = None
    order: Annotated[int, Ge(1), Le(12)] = 2


@dataclass(frozen=True)
class Preparation:
    fs: Annotated[float, Ge(25), Le(10_000)]
    window: Window
    filter: Filter = Filter()
    signal: Literal["ecg", "energy", "slope_energy"] = "ecg"
    scaling: Literal["none", "record_minmax", "record_robust", "beat_minmax", "beat_zscore"] = "beat_zscore"
    context: tuple[str, ...] = ()

    def prepare(self, signal: Floats, fs: float, peaks: Indices) -> Iterator[Inputs]:
        """Yield the inputs of consecutive stretches of beats. `peaks` are sorted sample numbers at `fs`."""
        peaks = np.asarray(peaks, dtype=np.int64).clip(0, len(signal) - 1)
        edges = np.linspace(0, len(peaks), math.ceil(len(peaks) / STRETCH_BEATS) + 1).astype(int)
        margin = round((_MARGIN_S + self.window.length / self.fs) * fs)
        for start, stop in pairwise(edges):
            first = max(start - _MARGIN_BEATS, 0)
            around = peaks[first : stop + _MARGIN_BEATS]
            # Starting on a whole second keeps every stretch on one grid when it is resampled.
            offset = round(max(int(around[0]) - margin, 0) // fs * fs)
            beat, context = self._stretch(signal[offset : around[-1] + margin], fs, around - offset)
            inner = slice(start - first, stop - first)
            yield Inputs(beat[inner], context[inner])

    def _stretch(self, signal: Floats, fs: float, peaks: Indices) -> Inputs:
        signal = resample(fill_gaps(signal), fs, self.fs)
        if self.filter.highpass or self.filter.lowpass:
            signal = butterworth(
                signal, self.fs, self.filter.highpass, self.filter.lowpass, self.filter.order
            )
        if self.signal != "ecg":
            signal = energy(signal, self.fs, band_pass=self.signal == "energy")
        windows = self.window.cut(signal, np.floor(peaks * self.fs / fs + 0.5).astype(np.int64))
        return self.inputs(self._scale(windows, signal), peaks / fs)

    def inputs(self, windows: Floats, times_s: Floats) -> Inputs:
        """Add the context to the scaled windows of consecutive beats."""
        series = Series(windows, times_s, self.fs, self.window.before)
        contexts = [CONTEXTS[name](series) for name in self.context]
        channels = [windows[..., None], *(it.channels for it in contexts if it.channels is not None)]
        features = [np.empty((len(times_s), 0)), *(it.features for it in contexts if it.features is not None)]
        return Inputs(
            np.concatenate(channels, axis=2, dtype=np.float32),
            np.concatenate(features, axis=1, dtype=np.float32),
        )

    def _scale(self, windows: Floats, signal: Floats) -> Floats:
        match self.scaling:
            case "none":
                return windows
            case "record_minmax":
                zero, unit = signal.min(), np.ptp(signal)
            case "record_robust":
                zero, unit = np.median(windows[:, ::8]), np.median(np.ptp(windows, axis=1))
            case "beat_minmax":
                zero, unit = windows.min(axis=1, keepdims=True), np.ptp(windows, axis=1, keepdims=True)
            case "beat_zscore":
                zero, unit = windows.mean(axis=1, keepdims=True), windows.std(axis=1, keepdims=True)
        scaled: Floats = (windows - zero) / np.where(unit > 0, unit, np.float32(1))
        return scaled
