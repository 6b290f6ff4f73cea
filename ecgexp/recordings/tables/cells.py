"""The cells of a table of beats, before any column has a meaning."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.encoding import text_pieces

SHORTEST = 16
"""The fewest samples that pass for a beat. A recording of twelve leads has fewer columns."""
_SEPARATORS = (",", "\t", ";", "|", None)
_COMMENTS = ("#", "%", "@")  # The last two open the ARFF and .ts files of the UCR archive.
_HEAD_LINES = 40
_Line = tuple[int, str]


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
        return [
            words.get(row)
            or ("" if math.isnan(number) else f"{number:.17g}" if number % 1 == 0 else str(number))
            for row, number in enumerate((self.numbers[:, column] + 0.0).tolist())
        ]

    def is_empty(self, column: int) -> bool:
        return column not in self.words and bool(np.isnan(self.numbers[:, column]).all())

    def title(self, column: int) -> str:
        return (self.header[column] if self.header else "") or str(column + 1)


def read_cells(path: Path, encoding: str | None = None) -> Cells:
    if path.is_dir():
        raise NoTableError(f"{path} is a folder. Name the table in it.")
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PAR1":
        return _from_parquet(path)
    if start.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise NoTableError(f"{path} is an archive or a workbook. Unpack it, or save the table as CSV.")
    try:
        lines = _lines(path, encoding)
        head = list(islice(lines, _HEAD_LINES))
    except EcgexpError:
        raise NoTableError(f"{path} is no table in text or Parquet. Save it as CSV.") from None
    separator = max(_SEPARATORS, key=lambda separator: _numbers_per_line(head, separator))
    if _numbers_per_line(head, separator) < SHORTEST:
        raise NoTableError(
            f"{path} is no table of beats, which has a row of {SHORTEST} numbers or more for each."
        )
    rows = ((number, _split(line, separator)) for number, line in chain(head, lines))
    header, beats = _without_heading(row for row in rows if any(map(str.strip, row[1])))
    return _parsed(str(path), header, beats)


def frame_cells(frame: Any, name: str, has_header: bool = True) -> Cells:
    """Return the cells of a pandas DataFrame."""
    import pandas as pd

    numbers, words = np.empty(frame.shape), {}
    for place in range(frame.shape[1]):
        column = frame.iloc[:, place]
        numbers[:, place] = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        if len(rows := np.flatnonzero(np.isnan(numbers[:, place]) & column.notna().to_numpy())):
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


def _lines(path: Path, encoding: str | None) -> Iterator[_Line]:
    lines = (line for piece in text_pieces(path, encoding) for line in piece.split("\n"))
    for number, line in enumerate(lines, 1):
        # A header may be written as a comment, as NumPy writes it.
        is_note = line.lstrip().startswith(_COMMENTS) and len(line.replace(",", " ").split()) < SHORTEST
        if line.strip() and not is_note:
            yield number, line.replace(":", ",") if path.suffix == ".ts" else line


def _split(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(
            csv.reader(
                [line if separator else line.strip()], delimiter=separator or " ", skipinitialspace=True
            )
        )
    except csv.Error:
        return [line]


def _numbers_per_line(head: Sequence[_Line], separator: str | None) -> int:
    counts = (sum(not math.isnan(_number(cell)) for cell in _split(line, separator)) for _, line in head)
    return max(counts, default=0)


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("−", "-").strip("' "))
    except ValueError:
        return math.nan


def _without_heading(
    rows: Iterator[tuple[int, list[str]]],
) -> tuple[list[str] | None, Iterator[tuple[int, list[str]]]]:
    """Pass over titles, and return the header, if there is one, and the beats."""
    header = None
    for number, cells in rows:
        filled = [cell for cell in cells if cell.strip()]
        numbers = np.array([value for value in map(_number, filled) if not math.isnan(value)])
        steps = np.diff(numbers)
        # Columns are often numbered or timed. No beat rises in even steps.
        is_count = len(numbers) >= SHORTEST and steps.min() > 0 and np.ptp(steps) < 0.5 * steps.min()
        if len(numbers) > len(filled) / 2 and not (is_count and header is None):
            return header, chain([(number, cells)], rows)
        if len(filled) >= SHORTEST:
            # A row of units may follow the names.
            is_units = header is not None and len(set(filled)) < len(filled) / 2
            header = header if is_units else [cell.strip("#' ") for cell in cells]
    return header, rows


def _parsed(name: str, header: list[str] | None, rows: Iterator[tuple[int, list[str]]]) -> Cells:
    numbers: list[Floats] = []
    words: dict[int, dict[int, str]] = defaultdict(dict)
    lines: list[int] = []
    for line, cells in rows:
        width = len(numbers[0]) if numbers else len(cells)
        if len(cells) < width or any(map(str.strip, cells[width:])):
            raise EcgexpError(
                f"Line {line} of {name} has {len(cells)} cells, and line {lines[0]} has {width}. "
                "Give every beat as many samples, and remove other rows."
            )
        try:
            values = np.array(cells[:width], dtype=float)
        except ValueError:
            values = np.array(list(map(_number, cells[:width])))
            places = [place for place in np.flatnonzero(np.isnan(values)).tolist() if cells[place].strip()]
            if len(places) > width / 2:
                raise EcgexpError(f"Line {line} of {name} holds words, not a beat. Remove it.") from None
            for place in places:
                words[place][len(numbers)] = cells[place].strip().strip("'")
        numbers.append(values)
        lines.append(line)
    if not numbers:
        raise NoTableError(f"{name} holds no beats, only a header.")
    if header is not None:
        header = _fitted(
            name, header, np.isnan(numbers[0][-1]) and len(numbers[0]) - 1 not in words, len(numbers[0])
        )
    return Cells(name, header, np.array(numbers), dict(words), np.array(lines))


def _fitted(name: str, header: list[str], ends_empty: bool, width: int) -> list[str]:
    """A separator may end the rows or the header alone, and R gives its row names no title."""
    while len(header) > width and not header[-1]:
        header = header[:-1]
    if len(header) == width - 1:
        return [*header, ""] if ends_empty else ["", *header]
    if len(header) != width:
        raise EcgexpError(
            f"The header of {name} names {len(header)} columns, and its rows have {width}. Mend it."
        )
    return header
