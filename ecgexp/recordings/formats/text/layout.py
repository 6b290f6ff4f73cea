"""Where the table in a text file starts, how its cells are separated, and what its columns are called."""

import json
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.text.cells import CLOCK, MISSING, NUMBER, REMARK, SPACES, split_line
from ecgexp.recordings.formats.text.vocabulary import is_time, known_words, split_unit, unit_of
from ecgexp.recordings.leads import is_ecg

_VALUE = re.compile(f"{NUMBER}|{CLOCK}")
_MISSING = re.compile(MISSING)
_SAMPLE_ROWS = 200
_RUN = 5  # Rows of numbers in succession that are taken for the table and not for the preamble.


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    """Empty when the file gives none."""
    unit: str | None
    numeric: bool
    """Whether it holds numbers or clock times."""

    @property
    def title(self) -> str:
        return self.name or f"column {self.index + 1}"


@dataclass(frozen=True)
class Layout:
    separator: str | None
    """None for a single column."""
    preamble: list[str]
    """Every line above the first row of values, column names included."""
    columns: list[Column]


def find_layout(head: str, path: Path) -> Layout:
    """Work out the layout from the first lines of a file."""
    lines = head.split("\n", limits.MAX_PREAMBLE_LINES + 2 * _SAMPLE_ROWS)
    lines = lines[: limits.MAX_PREAMBLE_LINES + 2 * _SAMPLE_ROWS]
    body = [line for line in lines if re.search(r"(?i)[0-9]|nan", line) and line[0] != "#"][-_SAMPLE_ROWS:]
    separator = _separator(body, lines)
    rows = [split_line(line, separator) for line in body]
    width = _usual([len(row) for row in rows])
    limits.check_channels(path, width)
    counts = Counter(index for row in rows for index, cell in enumerate(row) if _is_value(cell))
    numeric = {index for index, count in counts.items() if count >= max(counts.values()) / 2}
    start = _first_row(lines, separator, numeric)
    if start is None:
        raise EcgexpError(
            f"{path} has no rows of numbers in its first {limits.MAX_PREAMBLE_LINES:,} lines. "
            "Give a table with one row per sample."
        )
    width = max(width, max(numeric) + 1)
    titles = _titles(lines[:start], separator, width, numeric)
    numeric |= {index for index in counts if index < width and is_time(titles[index][0])}
    return Layout(separator, lines[:start], [Column(n, *titles[n], n in numeric) for n in range(width)])


def _usual(widths: list[int]) -> int:
    return max(Counter(widths[::-1]).most_common(1), default=(0, 0))[0]


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell) or _MISSING.fullmatch(cell))


def _separator(body: list[str], lines: list[str]) -> str | None:
    def digits_read(separator: str | None) -> float:
        """In the usual line, so that figures in the preamble have no say."""
        rows = ("".join(filter(_is_value, split_line(line, separator))) for line in body or [""])
        return median(len(re.findall(r"[0-9]|[nN]a[nN]", row)) for row in rows)

    def splits(separator: str) -> bool:
        rows = [split_line(line, separator) for line in body]
        return _usual([len(row) for row in rows if any(map(_is_value, row))]) > 1

    scores = {separator: digits_read(separator) for separator in ("\t", ";", "|", ",", SPACES, None)}
    for separator in "\t;|":
        if scores[separator] >= max(scores.values()) / 2 and splits(separator):
            return separator
    # `0,5 1,5` and `0, 5` differ in how much of them each separator can read.
    if splits(SPACES) and scores[SPACES] > scores[","]:
        grouped = scores[None] >= scores[SPACES] and any(len(line.split()) == 1 for line in body[-50:])
        return None if grouped else SPACES
    return "," if splits(",") and not _has_decimal_commas(body, lines) else None


def _has_decimal_commas(body: list[str], lines: list[str]) -> bool:
    """Tell one column of `-15,010` from two columns of `0,864`."""
    pattern = re.compile(r"\s*([+\-−]?[0-9.]+),([0-9]+)([eE][+-]?[0-9]+)?\s*")
    rows = [line for line in body if re.fullmatch(r"[-−+0-9.,eE\s]+", line) and "," in line]
    pairs = [match for line in rows if (match := pattern.fullmatch(line))]
    if not pairs or len(pairs) < len(rows) - 1:
        return False
    if any("." in pair[1] and not re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", pair[1]) for pair in pairs):
        return False
    if any(pair[1] == "-0" or re.match(r"0.", pair[2]) or pair[3] for pair in pairs):
        return True
    above = [line for line in lines[: lines.index(pairs[0][0])] if re.search(r"[^\W\deE]", line)]
    names = [name for line in above[-1:] for name in split_line(line, ",")]
    if len(names) == 2 and names[1] and (unit_of(names[0]) or not unit_of(names[1])):
        return False
    firsts = [float(pair[1].replace("−", "-").replace(".", "") + "0") for pair in pairs]
    counting = firsts[0] < firsts[-1] and all(one < other for one, other in pairwise(firsts))
    return bool(names) and not counting


def _first_row(lines: list[str], separator: str | None, numeric: set[int]) -> int | None:
    """Return the number, from 0, of the line where the table's values start."""
    runs: list[list[int]] = [[]]
    for number, line in enumerate(lines):
        cells = split_line(line, separator)
        if not any(cells) or re.match(REMARK, line):
            continue
        filled = [cells[index] for index in numeric if index < len(cells) and cells[index]]
        if filled and len(cells) > max(numeric) and sum(map(_is_value, filled)) > len(filled) / 2:
            runs[-1].append(number)
            if len(runs[-1]) == _RUN:
                break
        elif runs[-1]:
            runs.append([])
    table = max(runs, key=len)
    if not table or table[0] > limits.MAX_PREAMBLE_LINES:
        return None
    # A remark among the first rows does not start the table anew, as column names would.
    start = table[0]
    for run in reversed(runs[: runs.index(table)]):
        if known_words(" ".join(lines[run[-1] + 1 : start])):
            break
        start = run[0]
        if known_words(" ".join(lines[max(start - 2, 0) : start])):
            return start
    return table[0]


def _titles(
    preamble: list[str], separator: str | None, width: int, numeric: set[int]
) -> list[tuple[str, str | None]]:
    """Return each column's name and unit, from the lines just above the values."""
    if names := _opensignals_names(preamble):
        return [(name, None) for name in [*names, *[""] * width][:width]]
    rows = []
    for line in [line for line in preamble if re.search(r"[^\W_]", line)][:-5:-1]:
        if not (row := _title_row(line.lstrip("#%/ "), separator, width, numeric)):
            break
        rows.append(row)
    units = next((row for row in rows if _is_unit_row(row)), [""] * width)
    # Some devices write several rows of titles; the one that names an ECG or the time has the names.
    named = [row for row in rows if row is not units]
    telling = [row for row in named if any(is_ecg(cell) or is_time(cell) for cell in row)]
    names = [*telling, *named, [""] * width][0]
    split = map(split_unit, names)
    return [(name, unit_of(unit) or own) for (name, own), unit in zip(split, units, strict=True)]


def _title_row(line: str, separator: str | None, width: int, numeric: set[int]) -> list[str] | None:
    if separator is None:
        # `Unit,µV` and `Rate: 500 Hz` belong to the preamble.
        cell = line.strip("\"' \t,;")
        is_title = not re.search(r"[,;:=\t]", cell) or is_ecg(split_unit(cell)[0].split(",")[0][:3])
        return [cell] if is_title else None
    candidates = [split_line(line, separator)]
    if numeric == {0} and any(map(unit_of, candidates[0][1:])):  # The same, padded by a spreadsheet.
        return None
    if separator == SPACES:
        wide = [cell.strip("\"'") for cell in re.split(r"\s{2,}|\s*[\t,;]\s*", line.strip())]
        bracketed = re.findall(r"""[^\s"']+(?: [(\[][^\s]*| #| I{1,3}\b)*""", line)
        candidates = [wide, *candidates, bracketed]
    for cells in candidates:
        if len(cells) >= width and not any(cells[width:]) and sum(bool(cells[n]) for n in numeric):
            # A spreadsheet pads a title with empty cells.
            return cells[:width] if numeric == {0} or any(cells[1:]) or unit_of(cells[0]) else None
    for cells in candidates:
        if len(cells) == width - 1 and len(cells) > max(numeric):  # The rows end in a separator.
            return [*cells, ""]
        if len(cells) == width - 1 > 1 and known_words(line):  # The row numbers or dates have no name.
            return ["", *cells]
    return None


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell for cell in cells if unit_of(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    return bool(units) and not any(is_ecg(cell) or is_time(cell) for cell in cells if cell not in units)


def _opensignals_names(preamble: list[str]) -> list[str]:
    """OpenSignals describes its columns in a line of JSON: for each device, which sensor is on which port."""
    for line in preamble:
        with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
            names = []
            for device in json.loads(line.lstrip("# ")).values():
                sensors = dict(zip(device["label"], device["sensor"], strict=False))
                names += [f"{sensors.get(column, '')} {column}".strip() for column in device["column"]]
            return names
    return []
