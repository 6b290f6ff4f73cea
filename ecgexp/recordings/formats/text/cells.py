"""From lines of text to cells, and from cells to numbers and clock times, a whole column at a time."""

import csv
import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.arrays import Floats, Indices, Mask

SPACES = " "
"""As a separator: any run of white space."""
PADDING = " \t\"'\u00a0"
MISSING = r"(?i)[+-]?(nan|inf(inity)?)|#?n/?a|null|none|#nv|#[a-z/0]+[!?]|-{1,3}|\.|\?"
REMARK = r"^(%|//|#([^A-Z]|$|[A-Z][a-z]|[A-Z]+[ :=]))"
"""A comment line; `#N/A` and `#DIV/0!` are cells of a spreadsheet."""
_GROUPERS = " '\u00a0\u202f\u2019"
_GROUPED = rf"[1-9][0-9]{{0,2}}([.,{_GROUPERS}][0-9]{{3}})+([.,][0-9]+)?"
NUMBER = rf"[+\-−]?([0-9]+\.?|[0-9]*[.,][0-9]+|{_GROUPED})([eE][+-]?[0-9]+)?"
CLOCK = (
    r"\[?(?P<before>[0-9]{1,4}[-/.][0-9A-Za-z]{1,3}[-/.][0-9]{1,4}(?:T|_|,? +))?(?:(?P<h>[0-9]{1,3}):)?"
    r"(?P<m>[0-9]{1,4}):(?P<s>[0-9]{2}(?:[.,:][0-9]+)?) ?(?P<half>[AaPp][Mm])? ?"
    r"(?P<after>Z|UTC|GMT|[+-][0-9]{2}:?[0-9]{2}|[0-9]{1,2}/[0-9]{1,2}/[0-9]{4})?\]?"
)
_PLAIN = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_EITHER = r"^[+\-−]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_DAY = 86_400


def split_line(line: str, separator: str | None) -> list[str]:
    """A separator of None keeps the line in one cell."""
    if separator is None:
        cells = [line]
    elif separator == SPACES:
        cells = re.findall(r'"[^"]*"|\S+', line)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip(PADDING) for cell in cells]


def split_columns(lines: pa.Array, separator: str | None, columns: Sequence[int]) -> list[pa.Array]:
    """Return the cells of some columns, empty where a line is too short."""
    if separator is None:
        return [pc.utf8_trim(lines, PADDING)]
    # Quotes need the slow way only where they enclose a separator.
    quoted = lines.filter(pc.match_substring(lines, '"'))
    if not matches(quoted, f'^([^"]*"[^"{separator}]*")*[^"]*$').all():
        rows = pa.array([split_line(line, separator) for line in lines.to_pylist()], pa.list_(pa.string()))
    elif separator == SPACES:
        rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, separator)
    starts = rows.offsets.to_numpy()
    picked = (pa.array(starts[:-1] + column, mask=starts[:-1] + column >= starts[1:]) for column in columns)
    return [pc.utf8_trim(rows.values.take(places).fill_null(""), PADDING) for places in picked]


def matches(cells: pa.Array, pattern: str) -> Mask:
    mask: Mask = pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
    return mask


def _floats(cells: pa.Array) -> Floats:
    try:
        numbers = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        numbers = pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, None).cast(pa.float64())
    values = np.array(numbers.to_numpy(zero_copy_only=False))
    values[~(np.abs(values) < 1e30)] = np.nan
    return values


class Numbers:
    """Reads one column's cells, piece by piece, and learns its decimal mark. Text becomes NaN."""

    def __init__(self) -> None:
        self.decimal: str | None = None

    def __call__(self, cells: pa.Array) -> Floats:
        self.decimal = self.decimal or _decimal_mark(cells)
        if self.decimal == ",":  # Swap the marks.
            for mark, other in ((".", "\0"), (",", "."), ("\0", ",")):
                cells = pc.replace_substring(cells, mark, other)
        values = _floats(cells)
        if (odd := np.flatnonzero(np.isnan(values))).size:
            tidy = pc.replace_substring(cells.take(odd), "−", "-")
            ungrouped = pc.replace_substring_regex(tidy, f"[,{_GROUPERS}]([0-9]{{3}})", r"\1")
            values[odd] = _floats(pc.if_else(matches(tidy, f"^[+-]?{_GROUPED}$"), ungrouped, tidy))
        return values


def _decimal_mark(cells: pa.Array) -> str | None:
    """Return the mark before the fraction, or None while the cells are all plain whole numbers."""
    marked = cells.filter(pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ",")))
    marked = marked.filter(matches(marked, f"^({NUMBER})$"))
    if not len(marked):
        return None
    plain = marked.filter(~matches(marked, _EITHER))
    if len(plain):
        commas = matches(plain, r"^[^,]*,[^.,]*$|^[^,]*\.[0-9]{3}\.[0-9]{3}$")
        return "," if commas.mean() > 0.5 else "."
    # Only cells like 1.234 have a mark. Beside cells like 987 it groups thousands.
    has_comma, grouping = matches(marked, ",").mean() > 0.5, matches(cells, r"^[+\-−]?[0-9]{2,3}$").any()
    return "," if has_comma != grouping else "."


class ClockTimes:
    """Reads clock times, with or without dates, piece by piece, as seconds that run on past midnight."""

    def __init__(self) -> None:
        self._date: tuple[int, ...] = ()
        self._days = 0
        self._latest = np.nan
        self._turned = 0.0

    def __call__(self, cells: pa.Array) -> Floats:
        seconds = np.full(len(cells), np.nan)
        parts = pc.extract_regex(cells, f"^{CLOCK}$")
        valid = parts.is_valid().to_numpy(zero_copy_only=False)
        if not valid.any():
            return seconds
        before, hour, minute, second, half, after = parts.filter(valid).flatten()
        hours = _floats(hour)
        if (twelve := matches(half, ".")).any():
            hours = np.where(twelve, hours % 12 + 12 * matches(half, "^[Pp]"), hours)
        second = pc.replace_substring(pc.replace_substring(second, ",", "."), ":", ".")
        times = np.nan_to_num(hours) * 3600 + _floats(minute) * 60 + _floats(second)
        days = pc.binary_join_element_wise(before, after, "|").dictionary_encode()
        starts = np.array([self._day_start(*text.split("|")) for text in days.dictionary.to_pylist()])
        times += starts[days.indices.to_numpy()]
        # Without a date the clock turns over: each day, or each hour if it shows minutes alone.
        period = np.where(np.isnan(hours), 3600, _DAY)
        turns: Indices = np.cumsum(period * (np.diff(times, prepend=self._latest) < -period / 2))
        seconds[valid] = times + turns + self._turned
        self._latest, self._turned = times[-1], self._turned + turns[-1]
        return seconds

    def _day_start(self, before: str, after: str) -> float:
        numbers = tuple(map(int, re.findall(r"[0-9]+", after if "/" in after else before)))
        if len(numbers) == 3:
            self._days += _days_between(self._date or numbers, numbers)
            self._date = numbers
        zone = re.fullmatch(r"([+-])(\d\d):?(\d\d)", after)
        return self._days * _DAY - (
            int(f"{zone[1]}1") * (int(zone[2]) * 60 + int(zone[3])) * 60 if zone else 0
        )


def _days_between(first: tuple[int, ...], second: tuple[int, ...]) -> int:
    """01/02/2024 has two readings; within one recording the one that makes the shorter step is right."""
    steps = []
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        try:
            steps.append((date(*(second[n] for n in order)) - date(*(first[n] for n in order))).days)
        except ValueError:
            continue
    return min(steps, key=abs, default=0)
