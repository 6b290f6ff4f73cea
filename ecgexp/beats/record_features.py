"""What a model may know about a whole record besides its samples. Nothing here sees a label."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices

MEDIAN_BEAT_S = np.arange(-0.26, 0.46, 0.02)
_REFRACTORY_S = 0.24
_MOST_LEVELS = 30


@dataclass(frozen=True)
class Column:
    """A column of the table of records, such as age or sex, and how it becomes inputs."""

    name: str
    levels: tuple[str, ...] = ()
    """The values of a column of words, each of which is an input. Without any, it holds numbers."""
    mean: float = 0
    spread: float = 1

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> "Column":
        filled = [cell for cell in cells if cell]
        numbers = np.array([as_number(cell) for cell in filled])
        if filled and np.isfinite(numbers).all():
            # Rounded, so that a few more records change nothing.
            return cls(name, (), float(f"{numbers.mean():.2g}"), float(f"{numbers.std():.1g}") or 1)
        levels, counts = np.unique([_level(cell) for cell in filled], return_counts=True)
        return cls(name, tuple(sorted(levels[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]].tolist())))

    def features(self, facts: Mapping[str, str]) -> list[float]:
        """What is not known gives zeros, and a number says so in an input of its own."""
        cell = facts.get(self.name.casefold(), "")
        if self.levels:
            return [float(_level(cell) == level) for level in self.levels]
        number = (as_number(cell) - self.mean) / self.spread
        return [float(np.clip(number, -6, 6)), 0] if np.isfinite(number) else [0, 1]


def as_number(cell: str) -> float:
    """Return NaN for text that is none. A decimal comma will do."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _level(cell: str) -> str:
    word = cell.strip().casefold()
    return {"m": "male", "f": "female"}.get(word, word)


def qrs_peaks(signal: Floats, fs: float) -> Indices:
    """Find beats by the slopes of all leads together, which one lead's noise seldom spoils."""
    step = max(round(0.02 * fs), 1)
    slopes = np.abs(signal[step:] - signal[:-step])
    slopes /= np.sqrt(np.square(slopes).mean(axis=0)) + 1e-3
    energy = ndimage.gaussian_filter1d(np.square(slopes.mean(axis=1)), 0.025 * fs)
    tallest = ndimage.maximum_filter1d(energy, 2 * round(_REFRACTORY_S * fs) + 1)
    usual = _median(ndimage.maximum_filter1d(energy, round(2 * fs)))
    return np.flatnonzero((energy == tallest) & (energy > 0.2 * usual)) + step // 2


def rhythm(signal: Floats, fs: float, peaks: Indices) -> Floats:
    """Return how fast and how regular the beats are, and how alike, each of about unit spread."""
    if len(peaks) < 4:
        return np.zeros(24)
    intervals = np.log(np.diff(peaks).clip(1) / fs)
    usual, changes = _median(intervals), np.diff(intervals)
    every_other = np.abs(intervals[2:] - intervals[:-2])
    deviations = _percentiles(intervals - usual, [0, 10, 25, 75, 90, 100])
    unrest = [*_percentiles(np.abs(changes), [25, 50, 75, 100]), _median(every_other), intervals.std()]
    alternation = (changes[1:] * changes[:-1]).sum() / (np.square(changes).sum() + 1e-4)
    complexes = _beats(signal, fs, peaks, np.arange(-0.08, 0.12, 0.01)).reshape(len(peaks), -1)
    template = _median(complexes)
    unlike = np.log(np.abs(complexes - template).mean(axis=1) / (np.abs(template).mean() + 1e-3) + 0.02) + 1.5
    earliest = int(intervals.argmin()) + 1
    rate = 60 / np.exp(intervals).mean()
    return np.array(
        [
            4 * (usual + 0.2),
            *np.tanh((rate - np.array([50, 60, 100])) / 5),
            *np.arcsinh(12 * deviations),
            *(np.log(np.array(unrest) + 0.01) + 3),
            2 * alternation,
            3 * (intervals - usual < -0.15).mean(),
            *_percentiles(unlike, [50, 75, 100]),
            unlike[earliest],
            np.arcsinh(8 * (intervals[min(earliest, len(intervals) - 1)] - usual)),
            1,
        ]
    )


def median_beat(signal: Floats, fs: float, peaks: Indices) -> Floats:
    """Return each lead's median beat at 50 Hz, from the P wave to the end of the T wave."""
    if not len(peaks):
        return np.zeros(len(MEDIAN_BEAT_S) * signal.shape[1])
    beat = _median(_beats(signal, fs, peaks, MEDIAN_BEAT_S))
    return np.asarray(np.arcsinh(5 * (beat - _median(beat))).T.ravel())


def _median(values: Floats) -> Floats:
    """Along the first axis. On so few values, NumPy's own functions spend most of their time on checks."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2)


def _percentiles(values: Floats, percents: list[int]) -> Floats:
    return np.asarray(np.interp(percents, np.linspace(0, 100, len(values)), np.sort(values)))


def _beats(signal: Floats, fs: float, peaks: Indices, seconds: Floats) -> Floats:
    """Return shape (beats, seconds, leads), each beat less its mean."""
    places = (peaks[:, None] + np.rint(seconds * fs).astype(int)).clip(0, len(signal) - 1)
    return np.asarray(signal[places] - signal[places].mean(axis=1, keepdims=True))


# Saved classifiers name these, so what a name computes must never change.
RECORD_FEATURES: dict[str, Callable[[Floats, float, Indices], Floats]] = {
    "rhythm": rhythm,
    "median_beat": median_beat,
}
