"""From lines of text to cells, and from cells to numbers, a whole column at a time."""

import csv
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.arrays import Floats
from ecgexp.recordings.formats.text.arrow import (
    bytes_of,
    holds,
    matches,
    pick,
    spans,
    strings,
    to_arrow,
    to_numpy,
)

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
    r"\[?(?P<before>[0-9]{1,4}(?:[-/.][0-9A-Za-z]{1,3}[-/.]| [A-Za-z]{3} )[0-9]{1,4}(?:T|_|,? +))?"
    r"(?:(?P<h>[0-9]{1,3}):)?"
    r"(?P<m>[0-9]{1,4}):(?P<s>[0-9]{2}(?:[.,:][0-9]+)?) ?(?P<half>[AaPp][Mm])? ?"
    r"(?P<after>Z|UTC|GMT|[+-][0-9]{2}:?[0-9]{2}|[0-9]{1,2}/[0-9]{1,2}/[0-9]{4})?\]?"
)
_PLAIN = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_EITHER = r"^[+\-−]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_VALUE = re.compile(f"{NUMBER}|{CLOCK}")
_MISSING = re.compile(MISSING)


def split_line(line: str, separator: str | None) -> list[str]:
    """A separator of None keeps the line in one cell."""
    if separator is None:
        cells = [line]
    elif separator == SPACES:
        cells = re.findall(r'"[^"]*"|\S+', line)
    elif line and '"' not in line:
        cells = line.split(separator)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip(PADDING) for cell in cells]


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell) or _MISSING.fullmatch(cell))


def split_columns(lines: pa.Array, separator: str | None, columns: Sequence[int]) -> list[pa.Array]:
    """Return the cells of some columns, empty where a line is too short."""
    if separator is None or not len(lines):
        return [_trimmed(lines) for _ in columns]
    # Quotes need the slow way only where they enclose a separator.
    if holds(lines, '"') and not matches(lines, f'^([^"]*"[^"{separator}]*")*[^"]*$').all():
        joined = strings("\0".join(split_line(line, separator)) for line in lines.to_pylist())
        rows = pc.split_pattern(joined, "\0")
    elif separator == SPACES:
        rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
    elif even := _even_columns(lines, separator, columns):
        return even
    else:
        rows = pc.split_pattern(lines, separator, max_splits=max(columns, default=0) + 1)
    starts, cells = to_numpy(rows.offsets, np.int32), rows.values
    if np.diff(starts).min() <= max(columns, default=0):
        cells = pa.concat_arrays([cells, strings([""])])
    places = (np.where(starts[:-1] + n < starts[1:], starts[:-1] + n, len(cells) - 1) for n in columns)
    return [_trimmed(pick(cells, chosen)) for chosen in places]


def _even_columns(lines: pa.Array, separator: str, columns: Sequence[int]) -> list[pa.Array] | None:
    """The quick way, for lines that all have the same number of cells."""
    content, bounds = bytes_of(lines)
    found = np.flatnonzero(content == ord(separator))
    count, rest = divmod(len(found), len(lines))
    if rest or count < max([1, *columns]):
        return None
    marks = found.reshape(-1, count)
    if (marks[:, 0] < bounds[:-1]).any() or (marks[:, -1] >= bounds[1:]).any():
        return None
    edges = (
        (marks[:, n - 1] + 1 if n else bounds[:-1], marks[:, n] if n < count else bounds[1:]) for n in columns
    )
    return [_trimmed(spans(content, starts, stops)) for starts, stops in edges]


def _trimmed(cells: pa.Array) -> pa.Array:
    if not len(cells):
        return cells
    content, bounds = bytes_of(cells)
    if not len(content):
        return cells
    ends = content.take(np.concatenate([bounds[:-1], bounds[1:] - 1]), mode="clip")
    return pc.utf8_trim(cells, PADDING) if ends.min() <= ord("'") or ends.max() > 127 else cells


def floats(cells: pa.Array) -> Floats:
    """Return plain numbers, and NaN for any other cell."""
    try:
        values = to_numpy(cells, np.float64)
    except pa.ArrowInvalid:
        plain, values = matches(cells, _PLAIN), np.full(len(cells), np.nan)
        values[plain] = to_numpy(pick(cells, plain), np.float64)
    values[~(np.abs(values) < 1e30)] = np.nan
    return values


class Numbers:
    """Reads one column's cells, piece by piece, and learns its decimal mark. Text becomes NaN."""

    def __init__(self) -> None:
        self.decimal: str | None = None

    def __call__(self, cells: pa.Array) -> Floats:
        if not pa.types.is_string(cells.type):
            return floats(cells)
        self.decimal = self.decimal or _decimal_mark(cells)
        if self.decimal == ",":
            swaps = ((".", "\0"), (",", "."), ("\0", ",")) if holds(cells, ".") else ((",", "."),)
            for mark, other in swaps:
                cells = pc.replace_substring(cells, mark, other)
        values = floats(cells)
        if (odd := np.flatnonzero(np.isnan(values))).size:
            tidy = pc.replace_substring(pick(cells, odd), "−", "-")
            ungrouped = pc.replace_substring_regex(tidy, f"[,{_GROUPERS}]([0-9]{{3}})", r"\1")
            values[odd] = floats(pc.if_else(to_arrow(matches(tidy, f"^[+-]?{_GROUPED}$")), ungrouped, tidy))
        return values


def _decimal_mark(cells: pa.Array) -> str | None:
    """Return the mark before the fraction, or None while the cells are all plain whole numbers."""
    if not holds(cells, ".,"):
        return None
    for cell in cells[:200].to_pylist():  # Most columns show it at once.
        if mark := re.fullmatch(r"-?0([.,])[0-9]+|-?[0-9]+([.,])([0-9]{1,2}|[0-9]{4,})", cell):
            if not holds(cells, "," if (mark[1] or mark[2]) == "." else "."):
                return mark[1] or mark[2]
            break
    marked = pick(cells, matches(cells, "[.,]"))
    marked = pick(marked, matches(marked, f"^({NUMBER})$"))
    if not len(marked):
        return None
    plain = pick(marked, ~matches(marked, _EITHER))
    if len(plain):
        commas = matches(plain, r"^[^,]*,[^.,]*$|^[^,]*\.[0-9]{3}\.[0-9]{3}$")
        return "," if commas.mean() > 0.5 else "."
    # Only cells like 1.234 have a mark. Beside cells like 987 it groups thousands.
    has_comma, grouping = matches(marked, ",").mean() > 0.5, matches(cells, r"^[+\-−]?[0-9]{2,3}$").any()
    return "," if has_comma != grouping else "."
