"""Columns with a sample to a row, whatever file they come from, and the rows of a text file as such."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.arrays import Indices, Mask
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.arrow import (
    as_text,
    bytes_of,
    lines_of,
    matches,
    pick,
    string,
    strings,
    to_numpy,
)
from ecgexp.recordings.formats.text.cells import REMARK, split_columns
from ecgexp.recordings.formats.text.layout import Layout, find_layout
from ecgexp.recordings.formats.text.vocabulary import stated_rates

_HEAD_ROWS = 2000
_EMPTY = r"^[\s,;|]*$"
_SETTING = r'^"?[A-Za-z]+='
_OTHER_MEASURE = (
    r'(?i)^"?(hrv?|rri?|bpm|ibi|pulse?|heart ?rate|batt(ery)?|temp|spo2|acc|rssi)"?[\s:=,;|]+"?-?[0-9]'
)
_ANY_MEASURE = r"^\pL[\pL _]*[\s:=,;|]+-?[0-9]"
_STARTS_A_NUMBER = np.isin(np.arange(256), list(b"0123456789+-."))


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows of some columns."""

    numbers: Indices
    """Of each row's line in the file, from 1."""
    cells: list[pa.Array]
    """Text or numbers, for each column that was asked for."""
    empty: int = 0
    """Empty rows that were left out."""

    def only(self, rows: Mask) -> "Block":
        return Block(self.numbers[rows], [pick(cells, rows) for cells in self.cells], self.empty)


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    layout: Layout
    blocks: Callable[[Sequence[int]], Iterator[Block]]
    """Reads the columns with these indices, from the first row to the last."""

    @cached_property
    def head(self) -> list[pa.Array]:
        """The first rows of every column, as text."""
        indices = range(len(self.layout.columns))
        head = [strings([]) for _ in indices]
        for block in self.blocks(indices):
            texts = (as_text(cells[:_HEAD_ROWS]) for cells in block.cells)
            head = [pa.concat_arrays(pair)[:_HEAD_ROWS] for pair in zip(head, texts, strict=True)]
            if len(head[0]) == _HEAD_ROWS:
                break
        return head


def text_table(path: Path, pieces: Callable[[], Iterable[str]]) -> Table:
    """Return the table in a text, which `pieces` yields in whole lines each time it is called."""
    head = next(iter(pieces()), "")
    if not head.strip():
        raise EcgexpError(f"{path} is empty. Export the recording again.")
    layout = find_layout(head, path)

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        done = 0
        for piece in pieces():
            lines = lines_of(piece)
            skipped = min(max(len(layout.preamble) - done, 0), len(lines))
            numbers = np.arange(done + skipped + 1, done + len(lines) + 1)
            done += len(lines)
            # Whoever wants only the first rows does not pay for the whole piece.
            cuts = [0, _HEAD_ROWS, len(numbers)] if done == len(lines) else [0, len(numbers)]
            for first, stop in pairwise(cuts):
                if len(some := lines[skipped + first : skipped + stop]):
                    rows, empty = _rows(some, numbers[first:stop], layout, path)
                    kept = some if rows.all() else pick(some, rows)
                    yield Block(numbers[first:stop][rows], _cells(kept, layout, indices), empty)

    return Table(path, layout, blocks)


def _rows(lines: pa.Array, numbers: Indices, layout: Layout, path: Path) -> tuple[Mask, int]:
    """Return which lines are rows, and not remarks, repeated headers or empty; and how many are empty."""
    content, bounds = bytes_of(lines)
    rows = np.diff(bounds) > 0
    if len(content):
        rows &= _STARTS_A_NUMBER[content.take(bounds[:-1], mode="clip")]
    doubtful = np.flatnonzero(~rows)
    if not len(doubtful):
        return rows, 0
    lines = pick(lines, doubtful)
    _check_rate(lines, numbers[doubtful], layout, path)
    patterns = [_EMPTY, REMARK, _SETTING]
    if layout.columns[0].numeric:  # Else the first cell may name the row's stream.
        patterns.append(_ANY_MEASURE if len(layout.columns) == 1 else _OTHER_MEASURE)
    others = matches(lines, "|".join(f"(?:{pattern})" for pattern in patterns))
    others |= to_numpy(pc.is_in(lines, strings(layout.preamble)), bool)
    rows[doubtful] = ~others
    return rows, int(matches(pick(lines, others), _EMPTY).sum())


def _check_rate(lines: pa.Array, numbers: Indices, layout: Layout, path: Path) -> None:
    """Joined files, and the blocks of one export, each bring a header."""
    intervals = [line for line in layout.preamble if layout.export and "Interval=" in line]
    for stated in [*stated_rates(layout.preamble).values(), *intervals]:
        key = re.split(r"[0-9]", stated)[0]
        alike = to_numpy(pc.starts_with(lines, key), bool) & (len(key) > 1)
        for row in np.flatnonzero(alike)[:1000]:
            line = lines[int(row)].as_py()
            if (stated in intervals and line != stated) or stated_rates([line]).keys() - stated_rates(
                [stated]
            ):
                raise EcgexpError(f"{path}: the rate changes at line {numbers[row]:,}. Split the file there.")


def _cells(lines: pa.Array, layout: Layout, indices: Sequence[int]) -> list[pa.Array]:
    if not layout.split:
        return split_columns(lines, layout.separator, indices)
    places = [n for n in range(len(layout.columns) + len(layout.split)) if n - 1 not in layout.split]
    joined = []
    for place in (places[index] for index in indices):
        cells, fractions = split_columns(lines, layout.separator, [place, place + 1])
        if place in layout.split:
            cells = pc.utf8_rtrim(pc.binary_join_element_wise(cells, fractions, string(",")), ",")
        joined.append(cells)
    return joined
