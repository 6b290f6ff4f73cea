"""What every reader returns: one lead, whose samples stay on disk until a stretch of them is asked for."""

import math
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ecgexp.arrays import Floats, Indices, Signal
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.leads import choose_lead, distinct_names
from ecgexp.recordings.recording import Recording
from ecgexp.recordings.units import MILLIVOLTS, parse_unit
from ecgexp.wording import counted

PIECE = 2**20
"""Samples decoded at a time."""
RATE_GUESS = "The rate is a guess:"
RATE_REMEDY = "Give the sampling rate with --fs HZ."
_HELD_BYTES = 2**24
_Held = TypeVar("_Held", bound=Signal)


class UnknownRateError(EcgexpError):
    """The file does not settle its sampling rate."""


class NoRecordingError(EcgexpError):
    """The file is whole, and holds something other than a recording."""


def cut_beats_error(path: Path, size: str) -> NoRecordingError:
    return NoRecordingError(
        f"{path} is a table of beats that are already cut, one to a row ({size}), and not a recording. "
        f"Train on it with `ecgexp train dataset=table dataset.path={path}`; such a classifier labels tables."
    )


@dataclass(frozen=True, eq=False)
class Samples:
    """A signal that is sliced like an array, `samples[start:stop]`, from any thread. NaN marks a gap."""

    length: int
    decode: Callable[[int, int], Floats]
    """Returns the samples from `start` to `stop`, which lie inside the signal and at most `PIECE` apart."""

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice) -> Floats:
        """Return a new float32 array."""
        start, stop, step = span.indices(self.length)
        if step != 1:
            raise IndexError("Samples are read in whole stretches.")
        values = np.empty(max(stop - start, 0), np.float32)
        for first in range(start, stop, PIECE):
            last = min(first + PIECE, stop)
            with np.errstate(over="ignore", invalid="ignore"):
                values[first - start : last - start] = self.decode(first, last)
        values[np.isinf(values)] = np.nan
        return values

    def scaled(self, factor: float) -> "Samples":
        if factor == 1:
            return self
        return Samples(self.length, lambda start, stop: self[start:stop] * factor)

    def with_gaps(self, firsts: Indices, places: Indices) -> "Samples":
        """Move the stretches that begin at the samples `firsts` to `places`, with NaN between them."""
        ends = places + np.diff(firsts, append=self.length)

        def decode(start: int, stop: int) -> Floats:
            values = np.full(stop - start, np.nan, np.float32)
            inside = slice(np.searchsorted(ends, start, "right"), np.searchsorted(places, stop))
            lows, highs = np.maximum(places[inside], start), np.minimum(ends[inside], stop)
            if len(lows):
                sources = lows - places[inside] + firsts[inside]
                held = self[int(sources.min()) : int((sources + highs - lows).max())]
                for low, high, source in zip(lows, highs, sources - sources.min(), strict=True):
                    values[low - start : high - start] = held[source : source + high - low]
            return values

        return Samples(int(ends[-1]), decode)

    @staticmethod
    def of(values: "Floats | Indices | Spool") -> "Samples":
        return Samples(len(values), lambda start, stop: np.asarray(values[start:stop], np.float32))


class Spool:
    """Numbers that can be parsed only in order. All but a few go to a temporary file, to be read again."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._file = SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        self.length = 0
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self.length

    def append(self, values: Floats) -> None:
        self._file.seek(self.length * self._dtype.itemsize)
        with np.errstate(over="ignore"):
            self._file.write(np.ascontiguousarray(values, self._dtype).data)
        self.length += len(values)

    def __getitem__(self, span: slice) -> Floats:
        start, stop, _ = span.indices(self.length)
        values = np.empty(max(stop - start, 0), self._dtype)
        with self._lock:
            self._file.seek(start * self._dtype.itemsize)
            self._file.readinto(values.data)
        return values


@dataclass(frozen=True, eq=False)
class Channel:
    """One lead of a file."""

    signal: Samples
    lead: str
    fs: float
    unit: str | None
    """None when the file does not say."""
    notes: tuple[str, ...]
    """How the lead and the rate were chosen, for the user to check."""
    guesses: tuple[str, ...] = ()
    """As in `Recording`."""
    name: str = ""

    def in_millivolts(self, unit: str | None = None) -> "Channel":
        """Return the channel in `mV`, or in `counts` if the gain is unknown. `unit` overrides the file's."""
        if unit is not None:
            taken = parse_unit(unit)
            if taken is None:
                raise EcgexpError(f"--unit {unit} is not a unit. Choose one of mV, uV, V, counts.")
            note = f"unit {taken}, as asked"
        elif self.unit is None:
            taken, note = "counts", "no unit in the file: taken as raw counts (--unit sets one)"
        else:
            taken, note = self.unit, f"unit {self.unit}, from the file"
        signal = self.signal.scaled(MILLIVOLTS.get(taken, 1.0))
        scale = "mV" if taken in MILLIVOLTS else "counts"
        return replace(self, signal=signal, unit=scale, notes=(*self.notes, note))

    def recording(self) -> Recording:
        """Read all samples into memory."""
        with within_memory(self.name):
            return self.holding(self.signal[:])

    def holding(self, signal: _Held) -> Recording[_Held]:
        """Return the recording, with its samples in memory or still on disk."""
        unit = self.unit or "counts"
        return Recording(signal, self.fs, self.lead, unit, self.name, notes=self.notes, guesses=self.guesses)


class OpenFile(NamedTuple):
    """A file whose header or layout is known, so that each further lead costs only its samples."""

    leads: Callable[[], list[str]]
    """Returns the names of the channels that hold a signal, ECG or not."""
    open_lead: Callable[[str | None, float | None], Channel]
    """Returns one channel in the file's own unit. It takes the user's lead and rate, which override it."""


class LoadedLead(NamedTuple):
    values: Floats
    unit: str | None
    fs: float
    notes: tuple[str, ...] = ()


def open_loaded(path: Path, names: list[str], read: Callable[[int], LoadedLead]) -> OpenFile:
    """Open a file that is in memory. `read` is given a position among `names`."""
    limits.check_channels(path, len(names))
    names = distinct_names(names)

    def open_lead(lead: str | None, fs: float | None) -> Channel:
        choice = choose_lead(names, lead, path)
        values, unit, stated, notes = read(choice.position)
        rate, rate_note = header_rate(stated, fs, path)
        notes = (choice.note, rate_note, *notes)
        return Channel(Samples.of(values), names[choice.position], rate, unit, notes, choice.guesses)

    return OpenFile(names.copy, open_lead)


@contextmanager
def within_memory(name: object) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise EcgexpError(f"{name} does not fit in memory. Split it into shorter recordings.") from None


def header_rate(stated: float, asked: float | None, where: object) -> tuple[float, str]:
    """Return the sampling rate of a file whose header has one, and a note on where it came from."""
    if asked is not None and asked != stated:
        return asked, f"{asked:g} Hz, as asked; the header says {stated:g} Hz"
    if not 0 < stated < math.inf:
        raise UnknownRateError(
            f"{where} gives a sampling rate of {stated:g} Hz. Give the true one with --fs HZ."
        )
    return stated, f"{stated:g} Hz, from the header"


def gap_notes(gaps: Floats | Indices, fs: float) -> list[str]:
    """Describe gaps of so many samples each."""
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return []
    return [f"{counted(len(gaps), 'gap')} in time, {gaps.sum() / fs:g} s in all"]
