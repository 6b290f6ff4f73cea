"""The cells of a table of beats, before any column has a meaning."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.encoding import NotTextError, text_pieces
from ecgexp.recordings.formats.text.splitting import REMARK, SPACES, matches, split_line, split_rows, trimmed
from ecgexp.recordings.formats.text.text_layout import find_body
from ecgexp.recordings.formats.text.values import Numbers, is_value
from ecgexp.wording import listed

SHORTEST = 16
"""The fewest samples that pass for a beat. A recording of twelve leads has fewer columns."""
_NO_ROW = re.compile(rf'{REMARK}|\s*@|[\s,;|"]*$')  # @ opens the ARFF and .ts files of the UCR archive.


class NoTableError(EcgexpError):
    """The file is something else, such as a recording."""


@dataclass(frozen=True, eq=False)
class Cells:
    name: str
    header: list[str] | None
    numbers: Floats
    """Shape (rows, columns), float64, with NaN for a cell that is empty or holds a word."""
    words: dict[int, dict[int, str]]
    """By column and row."""
    lines: Indices
    """Each row's line in the file, from 1."""

    def texts(self, column: int) -> list[str]:
        """Return a column as names, in which `1.000e+00` is `1`."""
        words = self.words.get(column, {})
        numbers = (self.numbers[:, column] + 0.0).tolist()
        return [words.get(row) or _spelled(number) for row, number in enumerate(numbers)]

    def is_empty(self, column: int) -> bool:
        return column not in self.words and bool(np.isnan(self.numbers[:, column]).all())

    def title(self, column: int) -> str:
        return (self.header[column] if self.header else "") or str(column + 1)


def _spelled(number: float) -> str:
    if math.isnan(number):
        return ""
    return f"{number:.17g}" if number % 1 == 0 else str(number)


def read_cells(path: Path, encoding: str | None = None) -> Cells:
    if path.is_dir():
        raise NoTableError(f"{path} is a folder. Name the table in it.")
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PAR1":
        return _from_parquet(path)
    if start.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise NoTableError(f"{path} is an archive or a workbook. Unpack it, or save the table as CSV.")
    return _from_text(path, encoding)


def frame_cells(frame: Any, name: str, has_header: bool = True) -> Cells:
    """Return the cells of a pandas DataFrame."""
    import pandas as pd

    numbers, words = np.empty(frame.shape), {}
    for place in range(frame.shape[1]):
        column = frame.iloc[:, place]
        numbers[:, place] = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        rows = np.flatnonzero(np.isnan(numbers[:, place]) & column.notna().to_numpy())
        if len(rows):
            words[place] = dict(zip(rows.tolist(), map(str, column.iloc[rows]), strict=True))
    header = [str(title) for title in frame.columns] if has_header else None
    return Cells(name, header, numbers, words, np.arange(len(frame)) + 1)


def _from_parquet(path: Path) -> Cells:
    import pandas as pd

    try:
        frame = pd.read_parquet(path)
    except (ValueError, OSError) as error:
        raise EcgexpError(f"{path} is a damaged Parquet file. Write it again.") from error
    return frame_cells(frame, str(path))


def _from_text(path: Path, encoding: str | None) -> Cells:
    pieces = (
        piece.replace(":", ",") if path.suffix == ".ts" else piece for piece in text_pieces(path, encoding)
    )
    try:
        head = next(pieces, "").split("\n")
    except NotTextError:
        raise NoTableError(f"{path} is no table in text or Parquet. Save it as CSV.") from None
    body = find_body(["" if _NO_ROW.match(line) else line for line in head])
    rows = [split_line(line, body.separator) for line in head[body.start :][:20]] if body else []
    if not body or not body.separator or max(map(len, rows)) < SHORTEST:
        raise NoTableError(
            f"{path} is no table of beats, which has a row of {SHORTEST} numbers or more for each."
        )
    is_header = sum(map(is_value, rows[0])) < sum(map(bool, rows[0])) / 2
    start = body.start + 1 if is_header else body.start
    below = chain([head[start:]], (piece.split("\n") for piece in pieces))
    read_numbers = Numbers(path)
    numbers: list[Floats] = []
    words: dict[int, dict[int, str]] = defaultdict(dict)
    lines: list[int] = []
    for numbered, cells in _blocks(below, start + 1, body.separator, path):
        values = read_numbers(cells)
        width = len(values) // len(numbered)
        is_word = np.isnan(values)
        is_word[is_word] = ~matches(cells.filter(is_word), "(?i)^(nan)?$")
        if (of_words := is_word.reshape(-1, width).mean(axis=1) > 0.5).any():
            row = int(of_words.argmax())
            raise _words_error(numbered[row], cells[row * width :][:width].to_pylist(), path)
        places = np.flatnonzero(is_word).tolist()
        for place, word in zip(places, cells.filter(is_word).to_pylist(), strict=True):
            words[place % width][len(lines) + place // width] = word
        numbers.append(values.reshape(-1, width))
        lines += numbered
    if not lines:
        raise NoTableError(f"{path} holds no beats, only a header.")
    ends_empty = np.isnan(numbers[0][0, -1]) and width - 1 not in words
    header = _header(head[:start], body.separator, width, ends_empty, path)
    return Cells(str(path), header, np.concatenate(numbers), dict(words), np.array(lines))


def _blocks(
    pieces: Iterator[list[str]], first: int, separator: str, path: Path
) -> Iterator[tuple[list[int], pa.Array]]:
    """Yield the line numbers of some rows and their cells, row by row. `first` is the first row's line."""
    done, width = first, 0
    for piece in pieces:
        kept = {number: line for number, line in enumerate(piece, done) if not _NO_ROW.match(line)}
        done += len(piece)
        if not kept:
            continue
        rows = split_rows(pa.array(kept.values()), separator)
        lengths = np.array(rows.value_lengths())
        width = width or int(lengths[0])
        surplus = pc.list_slice(rows, width)
        is_uneven = lengths < width
        is_uneven[np.array(surplus.value_parent_indices())[matches(trimmed(surplus.flatten()), ".")]] = True
        if is_uneven.any():
            row = int(is_uneven.argmax())
            raise EcgexpError(
                f"Line {list(kept)[row]} of {path} has {lengths[row]} cells, and line {first} has {width}. "
                "Give every beat as many samples, and remove other rows."
            )
        even = pc.list_slice(rows, 0, width) if lengths.max() > width else rows
        yield list(kept), trimmed(even.flatten())


def _words_error(number: int, cells: list[str], path: Path) -> EcgexpError:
    words = listed([repr(cell[:20]) for cell in cells if cell and not is_value(cell)], 3)
    return EcgexpError(f"Line {number} of {path} holds words, not a beat: {words}. Correct or remove it.")


def _header(
    preamble: list[str], separator: str, width: int, ends_empty: bool, path: Path
) -> list[str] | None:
    """Return the names in the last long line above the beats, which NumPy writes as a comment."""
    header = None
    for number, line in enumerate(preamble, 1):
        cells = split_line(line.lstrip("# ") if separator == SPACES else line.lstrip("#"), separator)
        filled = [cell for cell in cells if cell]
        if header and 2 < sum(map(is_value, filled)) < len(filled) - 2 and len(filled) >= SHORTEST:
            raise _words_error(number, cells, path)
        is_units = header is not None and len(set(filled)) < len(filled) / 2
        if len(filled) >= SHORTEST and not is_units:
            header = cells
    if header is None:
        return None
    # A separator may end the rows or the header alone, and R gives its row names no title.
    while len(header) > width and not header[-1]:
        header.pop()
    if len(header) == width - 1:
        return [*header, ""] if ends_empty else ["", *header]
    if len(header) != width:
        raise EcgexpError(
            f"The header of {path} names {len(header)} columns, and its rows have {width}. Mend it."
        )
    return header
