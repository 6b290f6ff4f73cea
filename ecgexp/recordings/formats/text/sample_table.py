"""Columns with a sample to a row, whatever file they come from, and the rows of a text file as such."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.arrays import Indices, Mask
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.splitting import (
    REMARK,
    as_text,
    even_columns,
    lines_of,
    matches,
    split_columns,
)
from ecgexp.recordings.formats.text.text_layout import TextLayout, find_layout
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


@dataclass(frozen=True, eq=False)
class SampleTable:
    path: Path
    layout: TextLayout
    blocks: Callable[[Sequence[int]], Iterator[Block]]
    """Reads the columns with these indices, from the first row to the last."""

    @cached_property
    def head(self) -> list[pa.Array]:
        """The first rows of every column, as text."""
        indices = range(len(self.layout.columns))
        head = [pa.array([], pa.string()) for _ in indices]
        for block in self.blocks(indices):
            texts = (as_text(cells[:_HEAD_ROWS]) for cells in block.cells)
            head = [pa.concat_arrays(pair)[:_HEAD_ROWS] for pair in zip(head, texts, strict=True)]
            if len(head[0]) == _HEAD_ROWS:
                break
        return head


def text_table(path: Path, pieces: Callable[[], Iterable[str]]) -> SampleTable:
    """Return the table in a text, which `pieces` yields in whole lines each time it is called."""
    head = next(iter(pieces()), "")
    if not head.strip():
        raise EcgexpError(f"{path} is empty. Export it again.")
    layout = find_layout(head, path)

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        done = len(layout.preamble)
        for piece in _below(pieces(), done):
            plain = _plain_block(piece, done, layout, indices)
            block = plain or _block(piece, done, layout, indices, path)
            done += len(plain.numbers) if plain else piece.count("\n") + 1
            yield block

    return SampleTable(path, layout, blocks)


def _below(pieces: Iterable[str], preamble: int) -> Iterator[str]:
    """The first rows come apart, so that whoever wants only them does not pay for a whole piece."""
    rest = iter(pieces)
    lines = next(rest).split("\n", preamble + _HEAD_ROWS)[preamble:]
    yield "\n".join(lines[:_HEAD_ROWS])
    yield from lines[_HEAD_ROWS:]
    yield from rest


def _plain_block(piece: str, done: int, layout: TextLayout, indices: Sequence[int]) -> Block | None:
    """Return None unless each line is a row, and all have as many cells."""
    columns = None if layout.split else even_columns(piece, layout.separator, [0, *indices])
    if not columns or not _starts_a_number(columns[0]).all():
        return None
    return Block(np.arange(done + 1, done + len(columns[0]) + 1), columns[1:])


def _block(piece: str, done: int, layout: TextLayout, indices: Sequence[int], path: Path) -> Block:
    """Leave out remarks, repeated headers, empty lines and lines such as `HR: 72`."""
    lines = lines_of(piece)
    numbers = np.arange(done + 1, done + len(lines) + 1)
    is_row = _starts_a_number(lines)
    doubtful = lines.filter(~is_row)
    _check_rate(doubtful, numbers[~is_row], layout, path)
    patterns = [_EMPTY, REMARK, _SETTING]
    if layout.columns[0].numeric:  # Else the first cell may name the row's stream.
        patterns.append(_ANY_MEASURE if len(layout.columns) == 1 else _OTHER_MEASURE)
    is_other = matches(doubtful, "|".join(f"(?:{pattern})" for pattern in patterns))
    is_other |= np.array(pc.is_in(doubtful, pa.array(layout.preamble, pa.string())), bool)
    is_row[~is_row] = ~is_other
    empty = int(matches(doubtful.filter(is_other), _EMPTY).sum())
    return Block(numbers[is_row], _cells(lines.filter(is_row), layout, indices), empty)


def _starts_a_number(cells: pa.Array) -> Mask:
    """Go by the first byte: a pattern would double the time that a long file takes."""
    _, offsets, content = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    firsts = np.frombuffer(content or b" ", np.uint8).take(bounds[:-1], mode="clip")
    return np.asarray(_STARTS_A_NUMBER[firsts] & (np.diff(bounds) > 0))


def _check_rate(lines: pa.Array, numbers: Indices, layout: TextLayout, path: Path) -> None:
    """Joined files, and the blocks of one export, each bring a header."""
    intervals = [line for line in layout.preamble if layout.export and "Interval=" in line]
    for stated in [*stated_rates(layout.preamble).values(), *intervals]:
        key = re.split(r"[0-9]", stated)[0]
        for row in np.flatnonzero(pc.starts_with(lines, key))[:1000] if len(key) > 1 else ():
            line = lines[row].as_py()
            other_rates = stated_rates([line]).keys() - stated_rates([stated])
            if other_rates or (stated in intervals and line != stated):
                raise EcgexpError(f"{path}: the rate changes at line {numbers[row]:,}. Split the file there.")


def _cells(lines: pa.Array, layout: TextLayout, indices: Sequence[int]) -> list[pa.Array]:
    if not layout.split:
        return split_columns(lines, layout.separator, indices)
    places = [n for n in range(len(layout.columns) + len(layout.split)) if n - 1 not in layout.split]
    joined = []
    for place in (places[index] for index in indices):
        cells, fractions = split_columns(lines, layout.separator, [place, place + 1])
        if place in layout.split:
            cells = pc.utf8_rtrim(pc.binary_join_element_wise(cells, fractions, ","), ",")
        joined.append(cells)
    return joined
