"""From cells to numbers and to clock times in seconds, a whole column at a time."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.splitting import holds, matches

MISSING = r"(?i)[+-]?(nan|inf(inity)?)|#?n/?a|null|none|#nv|#[a-z/0]+[!?]|-{1,3}|\.|\?"
_GROUPERS = " '\u00a0\u202f\u2019"
_GROUPED = rf"[1-9][0-9]{{0,2}}([.,{_GROUPERS}][0-9]{{3}})+([.,][0-9]+)?"
NUMBER = rf"[+\-−]?([0-9]+\.?|[0-9]*[.,][0-9]+|{_GROUPED})([eE][+-]?[0-9]+)?"
CLOCK = (
    r"\[?(?P<before>[0-9]{1,4}(?:[-/.][0-9A-Za-z]{1,3}[-/.]| [A-Za-z]{3} )[0-9]{1,4}(?:T|_|,? +))?"
    r"(?:(?P<h>[0-9]{1,3}):)?"
    r"(?P<m>[0-9]{1,4}):(?P<s>[0-9]{2}(?:[.,:][0-9]+)?) ?(?P<half>[AaPp][Mm])? ?"
    r"(?P<after>Z|UTC|GMT|[+-][0-9]{2}:?[0-9]{2}|[0-9]{1,2}/[0-9]{1,2}/[0-9]{4})?\]?"
)
_PLAIN = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_EITHER = r"^[+\-−]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_VALUE = re.compile(f"{NUMBER}|{CLOCK}")
_MISSING = re.compile(MISSING)
_DAY = 86_400
_CLOCK = re.compile(CLOCK)


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell) or _MISSING.fullmatch(cell))


def floats(cells: pa.Array) -> Floats:
    """Return plain numbers, and NaN for any other cell."""
    try:
        values = np.array(cells.cast(pa.float64(), safe=False))
    except pa.ArrowInvalid:
        values = np.array(pc.if_else(matches(cells, _PLAIN), cells, None).cast(pa.float64()))
    values[~(np.abs(values) < 1e30)] = np.nan
    return values


class Numbers:
    """Reads a column's cells, piece by piece, and learns its decimal mark. Text becomes NaN.

    With `whole`, as for sample numbers, `2,043` is a whole number unless other cells show otherwise.
    """

    def __init__(self, path: Path, whole: bool = False) -> None:
        self._path, self._whole = path, whole
        self._decimal: str | None = None
        self._doubtful = ""

    def __call__(self, cells: pa.Array) -> Floats:
        if not pa.types.is_string(cells.type):
            return floats(cells)
        if not self._decimal:
            self._decimal, self._doubtful = _decimal_mark(cells)
            if self._doubtful and self._whole:
                self._decimal, self._doubtful = "." if self._decimal == "," else ",", ""
        values = _parsed(cells, self._decimal)
        if self._doubtful and (np.abs(values) >= 100).any():  # Such values may settle it.
            decimal, doubtful = _decimal_mark(cells)
            if decimal not in (None, self._decimal):
                raise EcgexpError(
                    f"{self._path}: {self._doubtful} could be a fraction, but later values have a mark "
                    "between thousands. Save the numbers without it."
                )
            self._doubtful = self._doubtful if doubtful or not decimal else ""
        return values

    def notes(self) -> list[str]:
        """Say so if nothing showed whether a mark comes before a fraction or between thousands."""
        if not self._doubtful:
            return []
        return [
            f"values such as {self._doubtful} are read as fractions, though the mark could group thousands"
        ]


def _parsed(cells: pa.Array, decimal: str | None) -> Floats:
    if decimal == ",":
        swaps = ((".", "\0"), (",", "."), ("\0", ",")) if holds(cells, ".") else ((",", "."),)
        for mark, other in swaps:
            cells = pc.replace_substring(cells, mark, other)
    values = floats(cells)
    if (odd := np.isnan(values)).any():
        tidy = pc.replace_substring(pc.utf8_normalize(cells.filter(odd), "NFKC"), "−", "-")
        ungrouped = pc.replace_substring_regex(tidy, f"[,{_GROUPERS}]([0-9]{{3}})", r"\1")
        values[odd] = floats(pc.if_else(matches(tidy, f"^[+-]?{_GROUPED}$"), ungrouped, tidy))
    return values


def _decimal_mark(cells: pa.Array) -> tuple[str | None, str]:
    """Return the mark before the fraction, or None while there is none; and a cell, if that is in doubt."""
    if not holds(cells, ".,"):
        return None, ""
    for cell in cells[:200].to_pylist():  # Most columns show it at once.
        if mark := re.fullmatch(r"-?0([.,])[0-9]+|-?[0-9]+([.,])([0-9]{1,2}|[0-9]{4,})", cell):
            if not holds(cells, "," if (mark[1] or mark[2]) == "." else "."):
                return mark[1] or mark[2], ""
            break
    marked = cells.filter(matches(cells, "[.,]") & matches(cells, f"^({NUMBER})$"))
    if not len(marked):
        return None, ""
    if len(plain := marked.filter(~matches(marked, _EITHER))):
        commas = matches(plain, r"^[^,]*,[^.,]*$|^[^,]*\.[0-9]{3}\.[0-9]{3}$")
        return "," if commas.mean() > 0.5 else ".", ""
    # Only cells like 2,043 have a mark. Beside 987 or 2040 it groups thousands, and beside 2 it does not.
    own, other = ",." if matches(marked, ",").mean() > 0.5 else ".,"
    if not matches(cells, r"^[+\-−]?[0-9]{2,}$").any():
        return own, marked[0].as_py()
    return min(own, other, key=lambda decimal: _roughness(_parsed(cells, decimal))), ""


def _roughness(values: Floats) -> float:
    """Return by how many orders of magnitude successive values differ, in all. Small ones have no say."""
    return float(np.abs(np.diff(np.log10(np.abs(values[np.abs(values) >= 1])))).sum())


def is_time_of_day(cells: pa.Array) -> bool:
    return bool(matches(cells, f"^{CLOCK}$").sum() > matches(cells, "[0-9]").sum() / 2)


class ClockTimes:
    """Reads one column's cells, piece by piece, as seconds that run on past midnight. Others become NaN."""

    def __init__(self) -> None:
        self._date: tuple[int, ...] = ()
        self._days = 0
        self._latest = np.nan
        self._turned = 0.0

    def __call__(self, cells: pa.Array) -> Floats:
        times = np.full(len(cells), np.nan)
        filled = np.array(pc.binary_length(cells)) > 0
        if filled.any():
            cells = cells if filled.all() else cells.filter(filled)
            quick = self._minute_by_minute(cells)
            times[filled] = self._one_by_one(cells) if quick is None else quick
        return times

    def _minute_by_minute(self, cells: pa.Array) -> Floats | None:
        """Thousands of rows share all but their seconds, which are far quicker to read than a pattern.

        Return None unless all cells have the form of the first.
        """
        first = _CLOCK.fullmatch(cells[0].as_py())
        if not first:
            return None
        start, stop, content = first.start("s"), first.end("s") - first.end(), cells.view(pa.binary())
        seconds = pc.binary_slice(content, start, stop or 2**30).view(pa.string())
        if holds(seconds, ",:"):
            seconds = pc.replace_substring(pc.replace_substring(seconds, ",", "."), ":", ".")
        try:
            within = np.array(seconds.cast(pa.float64()))
        except (pa.ArrowInvalid, UnicodeDecodeError):
            return None
        spans = [(0, start), (stop, 2**30)] if stop else [(0, start)]
        parts = [pc.binary_slice(content, *span) for span in spans]
        changed = [np.array(pc.not_equal(part[1:], part[:-1]), bool) for part in parts]
        rows = np.append(0, np.flatnonzero(np.any(changed, axis=0)) + 1)
        found = [_CLOCK.fullmatch(cell) for cell in cells.take(rows).to_pylist()]
        alike = all(one and (one.start("s"), one.end("s") - one.end()) == (start, stop) for one in found)
        if not alike or not 0 <= within.min() <= within.max() < 61:
            return None
        minutes = pa.array([f"{one[0][:start]}00{one[0][one.end('s') :]}" for one in found if one])
        return np.asarray(np.repeat(self._one_by_one(minutes), np.diff(rows, append=len(cells))) + within)

    def _one_by_one(self, cells: pa.Array) -> Floats:
        seconds = np.full(len(cells), np.nan)
        parts = pc.extract_regex(cells, f"^{CLOCK}$")
        valid = np.array(parts.is_valid(), bool)
        if not valid.any():
            return seconds
        before, hour, minute, second, half, after = parts.filter(valid).flatten()
        hours = floats(hour)
        if (twelve := matches(half, ".")).any():
            hours = np.where(twelve, hours % 12 + 12 * matches(half, "^[Pp]"), hours)
        second = pc.replace_substring(pc.replace_substring(second, ",", "."), ":", ".")
        times = np.nan_to_num(hours) * 3600 + floats(minute) * 60 + floats(second)
        days = pc.binary_join_element_wise(before, after, "|").dictionary_encode()
        starts = np.array([self._day_start(*text.split("|")) for text in days.dictionary.to_pylist()])
        times += starts[np.array(days.indices)]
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
        ahead = int(zone[1] + zone[2]) * 3600 + int(zone[1] + zone[3]) * 60 if zone else 0
        return self._days * _DAY - ahead


def _days_between(first: tuple[int, ...], second: tuple[int, ...]) -> int:
    """01/02/2024 has two readings; within one recording the one that makes the shorter step is right."""
    steps = []
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        try:
            steps.append((date(*(second[n] for n in order)) - date(*(first[n] for n in order))).days)
        except ValueError:
            continue
    return min(steps, key=abs, default=0)
