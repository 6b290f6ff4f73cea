"""Cuts a long signal into overlapping pieces, so that working memory does not grow with its length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Indices

PIECE_SAMPLES = 1 << 17


class Piece(NamedTuple):
    core: slice
    """The samples that this piece answers for. The cores of all pieces tile the signal."""
    padded: slice
    """The core and its margins."""

    @property
    def inner(self) -> slice:
        """Where the core lies within the padded piece."""
        return slice(self.core.start - self.padded.start, self.core.stop - self.padded.start)


def pieces(length: int, margin: int = 0, multiple: int = 1) -> Iterator[Piece]:
    """Yield pieces with at least `margin` samples on each side, which start at multiples of `multiple`."""
    margin += -margin % multiple
    size = max(PIECE_SAMPLES, 4 * margin)
    size += -size % multiple
    for start in range(0, length, size):
        stop = min(start + size, length)
        yield Piece(slice(start, stop), slice(max(start - margin, 0), min(stop + margin, length)))


def around(centres: Indices, offsets: Indices, length: int) -> Indices:
    """Return sample numbers of shape (centres, offsets), mirrored at the ends of `length` samples."""
    last = length - 1
    samples: Indices = centres[:, None] + offsets
    outer = (centres + offsets.min() < 0) | (centres + offsets.max() > last)
    samples[outer] = np.abs(last - np.abs(last - samples[outer])).clip(max=last)
    return samples
