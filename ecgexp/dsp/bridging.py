"""Finds the holes in a signal, and bridges them with straight lines as it is read."""

from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats, Indices, Signal
from ecgexp.dsp.pieces import Piece, pieces
from ecgexp.dsp.threads import in_threads


def gaps(signal: Signal) -> Indices:
    """Return the start and stop of each run of NaN or infinity, shape (gaps, 2)."""

    def within(piece: Piece) -> Indices:
        finite = np.isfinite(signal[piece.core])
        changes = finite[:0] if finite.all() else np.diff(finite, prepend=True, append=True)
        return np.flatnonzero(changes) + int(piece.core.start)

    edges = np.concatenate([np.empty(0, np.int64), *in_threads(within, pieces(len(signal)))])
    return united(edges.reshape(-1, 2))


def united(spans: Indices) -> Indices:
    """Sort starts and stops of shape (spans, 2), and join those that touch or overlap."""
    if len(spans) < 2:
        return spans
    starts, stops = np.sort(spans, axis=0).T
    apart = starts[1:] > stops[:-1]
    return np.column_stack([starts[np.append(True, apart)], stops[np.append(apart, True)]])


def bridged(signal: Signal, holes: Indices) -> Signal:
    """Return the signal with a straight line across each of the `united` holes."""
    return _Bridged(signal, *np.ascontiguousarray(holes.T)) if len(holes) else signal


@dataclass(frozen=True, eq=False)
class _Bridged:
    signal: Signal
    starts: Indices
    stops: Indices

    def __len__(self) -> int:
        return len(self.signal)

    def __getitem__(self, span: slice) -> Floats:
        start, stop, _ = span.indices(len(self))
        inside = slice(np.searchsorted(self.stops, start, "right"), np.searchsorted(self.starts, stop))
        starts, stops = self.starts[inside], self.stops[inside]
        if not len(starts) or start >= stop:
            return np.asarray(self.signal[start:stop], dtype=np.float32)
        values = np.array(self.signal[start:stop], dtype=np.float32)
        # The lines run between the samples on either side of each hole.
        anchors = np.union1d(starts - 1, stops)
        anchors = anchors[(anchors >= 0) & (anchors < len(self))]
        if not len(anchors):
            return np.zeros_like(values)
        heights = values.take(anchors - start, mode="clip")
        for beyond in np.flatnonzero((anchors < start) | (anchors >= stop)):
            heights[beyond] = self.signal[int(anchors[beyond]) : int(anchors[beyond]) + 1][0]
        # Runs of samples, by turns present and missing.
        edges = np.column_stack([starts, stops]).ravel().clip(start, stop)
        lengths = np.diff(edges, prepend=start, append=stop)
        missing = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
        for piece in pieces(len(values)):
            places = piece.core.start + np.flatnonzero(missing[piece.core])
            values[places] = np.interp(start + places, anchors, heights)
        return values
