"""To and from Arrow's arrays. Its own conversions import pandas, which takes longer than a strip to label."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from ecgexp.arrays import Indices, Mask


def strings(texts: Iterable[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(encoded), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))


def string(text: str) -> pa.Scalar:
    return strings([text])[0]


def as_text(cells: pa.Array) -> pa.Array:
    """Return numbers or text as text, with an empty cell for a null."""
    text = cells.cast(pa.string())
    return pc.coalesce(text, string("")) if text.null_count else text


def lines_of(text: str) -> pa.Array:
    content = np.frombuffer(text.encode(errors="replace"), np.uint8)
    ends = np.flatnonzero(content == ord("\n"))
    return spans(content, np.append(0, ends + 1), np.append(ends, len(content)))


def spans(content: NDArray[np.uint8], starts: Indices, stops: Indices) -> pa.Array:
    """Return successive stretches of UTF-8 as cells. Twice as quick as Arrow's own splitting."""
    bounds = np.empty(2 * len(starts), np.int32)
    bounds[::2], bounds[1::2] = starts, stops
    with_gaps = pa.StringArray.from_buffers(len(bounds) - 1, pa.py_buffer(bounds), pa.py_buffer(content))
    return pick(with_gaps, np.arange(0, len(bounds), 2, dtype=np.int32))


def to_arrow(values: NDArray[Any]) -> pa.Array:
    if values.dtype == bool:
        return to_arrow(values.view(np.uint8)).cast(pa.bool_())
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])


def to_numpy(values: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    """Return a new array, with NaN for a null if `dtype` has it, and else 0."""
    kind = np.dtype(dtype)
    if not len(values):
        return np.empty(0, kind)
    plain = values.cast(pa.uint8() if kind.kind == "b" else pa.from_numpy_dtype(kind), safe=False)
    result = np.frombuffer(plain.buffers()[1], kind, len(plain), plain.offset * kind.itemsize).copy()
    if plain.null_count:
        result[to_numpy(plain.is_null(), bool)] = np.nan if kind.kind == "f" else 0
    return result


def matches(cells: pa.Array, pattern: str) -> Mask:
    return to_numpy(pc.match_substring_regex(cells, pattern), bool)


def pick(cells: pa.Array, rows: NDArray[Any]) -> pa.Array:
    """Return the cells at some positions, or those that a mask marks."""
    return cells.filter(to_arrow(rows)) if rows.dtype == bool else cells.take(to_arrow(rows))


def bytes_of(cells: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """Return the text of all cells without a copy, and where in it each starts and the last one ends."""
    _, offsets, content = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    return np.frombuffer(content or b"", np.uint8)[bounds[0] : bounds[-1]], bounds - bounds[0]


def holds(cells: pa.Array, characters: str) -> bool:
    """Whether any of these ASCII characters occurs at all: a hundred times quicker than a search by cell."""
    content = bytes_of(cells)[0].tobytes() if len(cells) else b""
    return any(character in content for character in characters.encode())
