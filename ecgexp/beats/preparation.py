"""The one path from a signal and its beat positions to a network's inputs, in training and in use."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import call
from typing import Annotated, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Le
from numpy.lib.stride_tricks import sliding_window_view

from ecgexp.arrays import Floats, Indices, Signal
from ecgexp.beats.context.features import CONTEXTS, own_context
from ecgexp.beats.context.series import Series
from ecgexp.beats.context.timing import interval_channels
from ecgexp.beats.record_features import Column
from ecgexp.beats.window import Window
from ecgexp.bounds import Positive
from ecgexp.dsp.filters import butterworth, energy, fill_gaps, resample
from ecgexp.dsp.threads import in_threads
from ecgexp.extensions.parts import Part, code_paths

# A half-hour record is one stretch. Longer recordings are scaled, and get their context, stretch by stretch.
STRETCH_BEATS = 4000
_MARGIN_BEATS = 32
_MARGIN_S = 20
_LONGEST_GAP_S = 3600
_TIMED_BEATS, _TIMED_MARGIN = 8000, 200


class Inputs(NamedTuple):
    beat: Floats
    """Shape (beats, samples, channels), float32. The leads come first, and other channels in their order."""
    context: Floats
    """Shape (beats, features), float32; there may be no features."""

    def take(self, rows: Indices | slice) -> "Inputs":
        """Rows of shape (beats, steps) make sequences, with an axis of steps after that of the beats."""
        return Inputs(self.beat[rows], self.context[rows])

    def sample(self, rows: Indices, rng: np.random.Generator) -> "Inputs":
        return self.take(rows)

    def every(self, rows: Indices, size: int) -> Iterator[tuple["Inputs", Indices]]:
        for start in range(0, len(rows), size):
            yield self.take(rows[start : start + size]), np.arange(start, min(start + size, len(rows)))

    def window_count(self, rows: Indices) -> int:
        return len(rows)

    def repeating(self) -> "Inputs":
        return self

    def with_features(self, features: Floats | None) -> "Inputs":
        if features is None:
            return self
        return Inputs(self.beat, np.concatenate([self.context, features], axis=1, dtype=np.float32))

    @classmethod
    def joined(cls, parts: Iterable["Inputs"]) -> "Inputs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Job(NamedTuple):
    """A stretch of consecutive beats that is yet to be prepared."""

    beats: slice
    run: Callable[[], Inputs]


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
    signal: Literal["ecg", "energy", "slope_energy", "intervals"] = "ecg"
    """With `intervals`, a window holds the times of the beats around, and counts beats and not samples."""
    scaling: Literal["none", "record_minmax", "record_robust", "beat_minmax", "beat_zscore"] = "beat_zscore"
    context: tuple[Part, ...] = ()
    leads: tuple[str, ...] = ()
    """A beat's channels, by name or position. None are named where any one lead will do."""
    neighbours: Annotated[int, Ge(0), Le(_MARGIN_BEATS)] = 0
    """With any, each beat is the middle of a sequence that has this many on either side."""
    columns: tuple[Column, ...] = ()
    """Those of a whole record's facts that `context` names."""

    @property
    def uses_rr_only(self) -> bool:
        return self.signal == "intervals"

    @property
    def lead_count(self) -> int:
        return len(self.leads) or 1

    @property
    def own_contexts(self) -> list[Part]:
        return [part for part in self.context if code_paths(part)]

    def prepare(
        self, signal: Signal | Sequence[Signal], fs: float, peaks: Indices, features: Floats | None = None
    ) -> Iterator[Inputs]:
        """Yield the inputs of consecutive stretches of beats.

        `signal` is one lead or a list of them, and `peaks` are sorted sample numbers at `fs`. `features`,
        of shape (beats, n), join the context.
        """
        jobs = [job.run for job in self.jobs(signal, fs, peaks, features)]
        # A user's own features may not be safe to call from two threads.
        return in_threads(call, jobs, threaded=not self.own_contexts)

    def jobs(
        self, signal: Signal | Sequence[Signal], fs: float, peaks: Indices, features: Floats | None = None
    ) -> list[Job]:
        """As `prepare`, for a caller that chooses which stretches to prepare, and where."""
        signals = signal if isinstance(signal, Sequence) else [signal]
        peaks = np.asarray(peaks, dtype=np.int64).clip(0, len(signals[0]) - 1)
        if self.uses_rr_only:
            return self.timed_jobs(peaks / fs, features)
        margin = round((_MARGIN_S + self.window.length / self.fs) * fs)

        def prepared(beats: slice, series: slice) -> Inputs:
            span = _widened(beats, _MARGIN_BEATS, series)
            around = peaks[span]
            # Starting on a whole second keeps every stretch on one grid when it is resampled.
            offset = round(max(int(around[0]) - margin, 0) // fs * fs)
            pieces = [lead[offset : int(around[-1]) + margin] for lead in signals]
            return self._inner(self._stretch(pieces, fs, around - offset), features, beats, span)

        # A stretch reads all of the signal between its beats, so it must not span a long gap.
        gaps, jobs = np.flatnonzero(np.diff(peaks) > _LONGEST_GAP_S * fs) + 1, []
        for first, stop in pairwise([0, *gaps, len(peaks)]):
            count = math.ceil((stop - first) / STRETCH_BEATS)
            edges = first + np.linspace(0, stop - first, count + 1).astype(int)
            stretches = [slice(*pair) for pair in pairwise(edges)]
            jobs += [Job(beats, partial(prepared, beats, slice(first, stop))) for beats in stretches]
        return jobs

    def timed_jobs(self, times_s: Floats, features: Floats | None = None) -> list[Job]:
        """As `jobs`, for `signal="intervals"`."""

        def prepared(beats: slice) -> Inputs:
            span = _widened(beats, _TIMED_MARGIN, slice(0, len(times_s)))
            around, reach = times_s[span], (self.window.before, self.window.after)
            padded = np.pad(interval_channels(around), (reach, (0, 0)), "reflect")
            windows = sliding_window_view(padded, self.window.length, axis=0).swapaxes(1, 2)
            context = self.inputs([windows[:, :1, 0]], around, [], np.empty(0, np.int64)).context
            return self._inner(Inputs(windows, context), features, beats, span)

        edges = [*range(0, len(times_s), _TIMED_BEATS), len(times_s)]
        return [Job(slice(*pair), partial(prepared, slice(*pair))) for pair in pairwise(edges)]

    def _inner(self, inputs: Inputs, features: Floats | None, beats: slice, span: slice) -> Inputs:
        """Return the inputs of `beats` from those of the wider `span`."""
        rows = self.steps(np.arange(beats.start, beats.stop) - span.start, 0, len(inputs.beat) - 1)
        return inputs.with_features(None if features is None else features[span]).take(rows)

    def already_cut(self, windows: Floats) -> Inputs:
        """Return the inputs of a table's beats, shape (beats, samples), which are only scaled."""
        return Inputs(self._scale(windows, windows)[..., None], np.empty((len(windows), 0), np.float32))

    def steps(self, rows: Indices, first: Indices | int, last: Indices | int) -> Indices:
        """Return the rows that each beat is shown with. Past an end of its series, that end is repeated."""
        if not self.neighbours:
            return rows
        around: Indices = (
            (rows + np.arange(-self.neighbours, self.neighbours + 1)[:, None]).clip(first, last).T
        )
        return around

    def inputs(self, windows: list[Floats], times_s: Floats, signals: list[Floats], peaks: Indices) -> Inputs:
        """Add the context to each lead's scaled windows of consecutive beats.

        Only a user's own features look at `signals`, filtered and at `self.fs`, and at `peaks` in them.
        """
        series = [Series(lead, times_s, self.fs, self.window.before) for lead in windows]
        contexts = []
        for part in self.context:
            if part in self.own_contexts:
                contexts += [own_context(part, signal, self.fs, peaks) for signal in signals]
            else:
                contexts += map(CONTEXTS[str(part)], series)
        channels = [lead[..., None] for lead in windows]
        channels += [context.channels for context in contexts if context.channels is not None]
        features = [context.features for context in contexts if context.features is not None]
        return Inputs(
            np.concatenate(channels, axis=2, dtype=np.float32),
            np.concatenate([np.empty((len(times_s), 0)), *features], axis=1, dtype=np.float32),
        )

    def _stretch(self, signals: list[Floats], fs: float, peaks: Indices) -> Inputs:
        signals = [self._filtered(signal, fs) for signal in signals]
        places = np.floor(peaks * self.fs / fs + 0.5).astype(np.int64)
        windows = []
        for signal in signals:
            if self.signal != "ecg":
                signal = energy(signal, self.fs, band_pass=self.signal == "energy")
            windows.append(self._scale(self.window.cut(signal, places), signal))
        return self.inputs(windows, peaks / fs, signals, places.clip(0, len(signals[0]) - 1))

    def _filtered(self, signal: Floats, fs: float) -> Floats:
        signal = resample(fill_gaps(signal), fs, self.fs)
        if self.filter.highpass or self.filter.lowpass:
            return butterworth(signal, self.fs, self.filter.highpass, self.filter.lowpass, self.filter.order)
        return signal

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


def _widened(beats: slice, margin: int, limits: slice) -> slice:
    return slice(max(beats.start - margin, limits.start), min(beats.stop + margin, limits.stop))
