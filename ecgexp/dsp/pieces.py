"""Cuts a long signal into overlapping pieces, so that working memory does not grow with its length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Indices

PIECE_SAMPLES = 1 << 18
NO_SPANS: Indices = np.empty((0, 2), np.int64)


class Piece(NamedTuple):
    core: slice
    """The samples that this piece answers for. Cores do not overlap."""
    padded: slice
    """The core and its margins."""

    @property
    def inner(self) -> slice:
        """Where the core lies within the padded piece."""
        return slice(self.core.start - self.padded.start, self.core.stop - self.padded.start)


def pieces(length: int, margin: int = 0, multiple: int = 1, holes: Indices = NO_SPANS) -> Iterator[Piece]:
    """Yield pieces with at least `margin` samples on each side, which start at multiples of `multiple`.

    A piece is left out if it lies inside one of `holes`, starts and stops of shape (holes, 2), and touches
    neither end of it. So the first and the last piece are always there.
    """
    margin += -margin % multiple
    size = max(PIECE_SAMPLES, 4 * margin)
    size += -size % multiple
    long_holes = holes[holes[:, 1] - holes[:, 0] > size]
    for start in range(0, length, size):
        stop = min(start + size, length)
        padded = slice(max(start - margin, 0), min(stop + margin, length))
        if not np.any((long_holes[:, 0] < padded.start) & (padded.stop < long_holes[:, 1])):
            yield Piece(slice(start, stop), padded)


def no_spans() -> Indices:
    """Return no starts and stops, as the default of a field."""
    return NO_SPANS


def offsets_within(seconds: float, fs: float) -> Indices:
    """Return the offsets, in samples, from so many seconds before a sample to as many after it."""
    return np.arange(-round(seconds * fs), round(seconds * fs) + 1)


def around(centres: Indices, offsets: Indices, length: int) -> Indices:
    """Return sample numbers of shape (centres, offsets), mirrored at the ends of `length` samples."""
    last = length - 1
    samples: Indices = centres[:, None] + offsets
    outer = (centres + offsets.min() < 0) | (centres + offsets.max() > last)
    samples[outer] = np.abs(last - np.abs(last - samples[outer])).clip(max=last)
    return samples
