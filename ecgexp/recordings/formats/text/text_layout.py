"""Where the table in a text file starts, how its cells are separated, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.code_pages import respelled
from ecgexp.recordings.formats.text.decimals import has_decimal_commas, names_above, split_numbers
from ecgexp.recordings.formats.text.exports import ExportHeader, Title, known_header
from ecgexp.recordings.formats.text.splitting import REMARK, SEPARATORS, SPACES, split_line
from ecgexp.recordings.formats.text.titles import column_kinds, find_titles
from ecgexp.recordings.formats.text.values import NUMBER, is_value
from ecgexp.recordings.formats.text.vocabulary import has_known_words, is_time, stated_lead

_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d:\d\d")
_FAULT = re.compile(r"(?i)err|invalid|off\b|overflow|ovf|sat|missing|fehler")
_SETTING = re.compile(r"(?i)[^\W\d]{2} *[:=]|hz|[^\W\d]/")
_SAMPLE = re.compile(r"(?<!\w)-[0-9]|[0-9Oo][.,][0-9]{2}")
_FIGURE = re.compile(r"(?i)[0-9]|nan")
_SAMPLE_ROWS = 200
_HEAD_LINES = limits.MAX_PREAMBLE_LINES + 2 * _SAMPLE_ROWS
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
class TextLayout:
    separator: str | None
    """None for a single column."""
    preamble: list[str]
    """Every line above the first row of values, column names included."""
    columns: list[Column]
    split: tuple[int, ...] = ()
    """The cells of a row whose fraction lies in the next cell. The two are one column."""
    export: str = ""
    """The name of a known export."""
    rate: float | None = None
    """What its header gives."""
    remarks: tuple[str, ...] = ()
    """What the file says elsewhere than above the table, as lines such as `fs: 360`."""
    ragged: bool = False
    """True if the header has more or fewer cells than the rows, so that placing its names was a guess."""


class Body(NamedTuple):
    """Where a table's numbers lie."""

    separator: str | None
    """None for a single column."""
    start: int
    """The line of the first row, from 0."""
    numeric: set[int]
    """The columns that hold numbers or clock times."""


def find_body(lines: list[str], header: ExportHeader | None = None) -> Body | None:
    """Find the rows of numbers in the first lines of a file. `header` is that of a known export."""
    lines = lines[:_HEAD_LINES]
    below = lines[header.lines :] if header else lines
    filled = (line for line in reversed(below) if _FIGURE.search(line) and line[0] != "#")
    sample = list(islice(filled, _SAMPLE_ROWS))[::-1]
    separator = _separator(sample, lines, header)
    numeric = _numeric([split_line(line, separator) for line in sample])
    if header:
        start = next((n for n in range(header.lines, len(lines)) if _FIGURE.search(lines[n])), None)
    else:
        start = _first_row(lines, separator, numeric)
    return Body(separator, start, numeric) if numeric and start is not None else None


def find_layout(head: str, path: Path) -> TextLayout:
    """Work out the layout from the first lines of a file."""
    written = head.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    lines = list(map(respelled, written))
    export, header = known_header(lines) or ("", None)
    body = find_body(lines, header)
    if not body:
        raise EcgexpError(
            f"{path} has no rows of numbers in its first {limits.MAX_PREAMBLE_LINES:,} lines. "
            "Give a table with one row per sample."
        )
    separator, start = body.separator, body.start
    limits.check_channels(path, max(body.numeric) + 1)
    # All first rows, as half a second of an ECG may be flat. One column needs no telling apart.
    count = min(20_000 // (max(body.numeric) + 1) + 50, 1000) if separator else _RUN
    first_rows = (split_line(line, separator) for line in lines[start : start + count])
    rows = [row for row in first_rows if any(map(is_value, row))]
    split: list[int] = []
    if separator and not header:
        split = split_numbers(rows, len(names_above(lines, start, separator)), path)
        rows = [_joined(row, split) for row in rows] if split else rows
    numeric = (_numeric(rows) or {0}) if split else _numeric(rows[:_SAMPLE_ROWS]) | body.numeric
    width = max(_usual([len(row) for row in rows]), max(numeric) + 1)
    if header:
        titles, exact = _known_titles(header, rows, export, path), True
    else:
        titles, exact = find_titles(lines[:start], separator, column_kinds(rows, width, numeric))
    titles += [("", None)] * (width - len(titles))
    limits.check_channels(path, len(titles))
    first = min(numeric)
    if len(numeric) == 1 and not titles[first][0]:
        titles[first] = (stated_lead(lines[:start]), titles[first][1])
    # Some devices give a time to the first row of each packet only.
    times = [index for index, (name, _) in enumerate(titles) if is_time(name)]
    sparse = {index for index in times if any(index < len(row) and is_value(row[index]) for row in rows)}
    columns = [Column(n, *title, n in numeric | sparse) for n, title in enumerate(titles)]
    rate = header.rate if header else None
    return TextLayout(separator, written[:start], columns, tuple(split), export, rate, ragged=not exact)


def _numeric(rows: list[list[str]]) -> set[int]:
    counts = Counter(index for row in rows for index, cell in enumerate(row) if is_value(cell))
    most = max(counts.values(), default=0)
    return {index for index, count in counts.items() if count >= most / 2}


def _joined(row: list[str], split: list[int]) -> list[str]:
    cells = (
        f"{cell},{row[n + 1] or 0}" if n in split and row[n + 1 :] else cell for n, cell in enumerate(row)
    )
    return [cell for n, cell in enumerate(cells) if n - 1 not in split]


def _known_titles(header: ExportHeader, rows: list[list[str]], export: str, path: Path) -> list[Title]:
    width = _usual([max((n + 1 for n, cell in enumerate(row) if is_value(cell)), default=0) for row in rows])
    before = width - len(header.titles)
    if not 0 <= before <= 2:  # A time and a date.
        raise EcgexpError(
            f"{path}: its {export} header lists {len(header.titles)} channels, and its rows have {width} "
            "values. Export it again."
        )
    leading: list[Title] = [header.time, ("date", None)]
    return [*leading[:before], *header.titles]


def _usual(widths: list[int]) -> int:
    return max(Counter(widths[::-1]).most_common(1), default=(0, 0))[0]


def _separator(body: list[str], lines: list[str], header: ExportHeader | None) -> str | None:
    def digits_read(separator: str | None) -> float:
        """In the usual line, so that figures in the preamble have no say."""
        rows = ("".join(filter(is_value, split_line(line, separator))) for line in body[-25:] or [""])
        return median(len(re.findall(r"[0-9]|[nN]a[nN]", row)) for row in rows)

    def splits(separator: str) -> bool:
        if separator != SPACES and separator not in last:
            return False
        rows = [split_line(line, separator) for line in body[-50:]]
        return _usual([len(row) for row in rows if any(map(is_value, row))]) > 1

    text, last = "\n".join(lines), "".join(body[-50:])
    whole = digits_read(None)
    scores = {separator: digits_read(separator) if separator in last else whole for separator in SEPARATORS}
    for separator in "\t;|":
        if scores[separator] >= max(whole, *scores.values()) / 2 and splits(separator):
            return separator
    # `0,5 1,5` and `0, 5` differ in how much of them each separator can read.
    if splits(SPACES) and scores[SPACES] > scores[","]:
        grouped = whole >= scores[SPACES] and any(len(line.split()) == 1 for line in body[-50:])
        return None if grouped else SPACES
    if splits(",") and ((header and len(header.titles) > 1) or not has_decimal_commas(body, lines)):
        return ","
    # One column of numbers, with a note beside some of them, or a name for such notes above.
    for separator in "\t;|" if any("," in line for line in body if is_value(line)) else "\t;|,":
        noted = re.compile(rf'(?m)^({NUMBER}|(?i:e[ck]g[^{separator}\n]*))[{separator}] *"?[^\W\d]{{3}}')
        if separator in text and noted.search(text):
            return separator
    return None


def _first_row(lines: list[str], separator: str | None, numeric: set[int]) -> int | None:
    """Return the number, from 0, of the line where the table's values start."""
    runs: list[list[int]] = [[]]
    for number, line in enumerate(lines):
        cells = split_line(line, separator)
        if not any(cells) or re.match(REMARK, line):
            continue
        filled = [cells[index] for index in numeric if index < len(cells) and cells[index]]
        if filled and len(cells) > max(numeric) and sum(map(is_value, filled)) > len(filled) / 2:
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
        if has_known_words(" ".join(lines[run[-1] + 1 : start])):
            break
        start = run[0]
        if has_known_words(" ".join(lines[max(start - 2, 0) : start])):
            break
    if not has_known_words(" ".join(lines[max(start - 2, 0) : start])):
        start = table[0]
    if _is_dashes(split_line(lines[start], separator)):
        return start + 1
    start = _with_damaged_rows(lines, start, separator, numeric)
    return start + 1 if _numbers_the_columns(split_line(lines[start], separator), start) else start


def _numbers_the_columns(cells: list[str], line: int) -> bool:
    """pandas numbers columns that have no names, and a beat's samples are often numbered or timed."""
    counted = cells if cells[0] else cells[1:]
    if line == 0 and counted == list(map(str, range(len(counted)))):
        return len(cells) > 2 or not cells[0]
    numbers = [
        float(cell.replace(",", "."))
        for cell in cells
        if re.fullmatch(r"-?\d+([.,]\d+)?([eE][+-]?\d+)?", cell)
    ]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return len(steps) >= 15 and max(steps) < 1.5 * min(steps) and min(steps) > 0


def _is_dashes(cells: list[str]) -> bool:
    """A rule below the names, or a row of units for columns that have none."""
    return len(cells) > 1 and not "".join(cells).strip("-")


def _with_damaged_rows(lines: list[str], start: int, separator: str | None, numeric: set[int]) -> int:
    """A first row that cannot be read is a sample all the same. Without it every beat would come early."""
    above = [number for number in range(start) if lines[number].strip(" \t,;|")][-2 * _RUN :]
    while above:
        before = lines[above[-2]] if above[1:] else ""
        is_titled = has_known_words(before) and sum(map(bool, split_line(before, separator))) >= len(numeric)
        if not _is_damaged_row(lines[above[-1]], separator, numeric, is_titled):
            break
        start = above.pop()
    return start


def _is_damaged_row(line: str, separator: str | None, numeric: set[int], is_titled: bool) -> bool:
    """Tell it from the last line of a preamble. Right below the columns' names, less is needed."""
    cells = split_line(line, separator)
    values = [index for index in numeric if index < len(cells) and is_value(cells[index])]
    has_others = len(numeric) > 1 and bool(values)
    if re.match(REMARK, line) or _is_dashes(cells) or (_DATE.search(line) and not values):
        return False
    if has_others and min(numeric) in values and len(cells) > max(numeric):
        return True  # Its time or its first lead is whole.
    if _SETTING.search(line):
        return False
    if is_titled and _SAMPLE.search(line) and sum(map(str.isalpha, line)) <= 6:
        return True
    if has_known_words(line):
        return False
    if re.search(r"[^\W\d]{3}", line):
        return is_titled and (bool(_FAULT.search(line)) or (has_others and len(values) == len(numeric) - 1))
    return has_others or bool(re.search(r"^\W*[0-9]|\?|\ufffd", line))
