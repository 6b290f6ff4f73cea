"""Cuts a window around each beat."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgexp.arrays import Floats, Indices
from ecgexp.bounds import Whole

_CLEAR_OF_NEIGHBOUR = 10


@dataclass(frozen=True)
class Window:
    """`before + 1 + after` samples per beat.

    A `fixed` window takes them as they lie around the R peak. `neighbours` stretches the signal between
    the neighbouring peaks (less ten samples at each end) to that length, and `halfway` half as much.
    """

    before: Whole
    after: Whole
    span: Literal["fixed", "neighbours", "halfway"] = "fixed"

    @property
    def length(self) -> int:
        return self.before + 1 + self.after

    def cut(self, signal: Floats, peaks: Indices) -> Floats:
        """Return one row per peak, shape (beats, length)."""
        # Padding keeps edge beats, so trials with different windows are scored on the same beats.
        peaks = peaks.clip(0, len(signal) - 1)
        if self.span == "fixed" or len(peaks) < 2:
            padded = np.pad(signal, (self.before, self.after), mode="edge")
            return sliding_window_view(padded, self.length)[peaks]
        intervals = np.pad(np.diff(peaks), 1, mode="edge")
        reach = intervals / 2 if self.span == "halfway" else (intervals - _CLEAR_OF_NEIGHBOUR).clip(1)
        places = np.linspace(peaks - reach[:-1], peaks + reach[1:], self.length, axis=1)
        return np.interp(places, np.arange(len(signal)), signal).astype(np.float32)


def stretch(rows: Floats, places: Floats) -> Floats:
    """Read each row of shape (beats, samples, channels) at its own fractional places, shape (beats, n)."""
    places = places.clip(0, rows.shape[1] - 1)
    left = places.astype(np.intp)
    beats = np.arange(len(rows))[:, None]
    first, second = rows[beats, left], rows[beats, np.minimum(left + 1, rows.shape[1] - 1)]
    values: Floats = first + (second - first) * (places - left).astype(np.float32)[..., None]
    return values
