"""From lines of text to cells, which are Arrow's strings.

Arrow's CSV reader takes rows that all have as many cells. Devices write others too, which its string
functions split at half the speed. `pandas.read_csv` takes both, but needs six times as long for clock times.
"""

import csv
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ecgexp.arrays import Mask

SPACES = " "
"""As a separator: any run of white space."""
SEPARATORS = ("\t", ";", "|", ",", SPACES)
"""The more often one occurs inside cells, the later it comes."""
REMARK = r"^(%|//|#([^A-Z]|$|[A-Z][a-z]|[A-Z]+[ :=]))"
"""A comment line; `#N/A` and `#DIV/0!` are cells of a spreadsheet."""
_PADDING = " \t\"'\u00a0"


def split_line(line: str, separator: str | None) -> list[str]:
    """Return one line's cells. A separator of None keeps it in one."""
    if separator is None:
        cells = [line]
    elif separator == SPACES:
        cells = re.findall(r'"[^"]*"|\S+', line)
    elif line and '"' not in line:
        cells = line.split(separator)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip(_PADDING) for cell in cells]


def even_columns(text: str, separator: str | None, columns: Sequence[int]) -> list[pa.Array] | None:
    """Return some columns, if all lines have as many cells and none is quoted."""
    if separator == SPACES or '"' in text or not text or text.endswith("\n"):
        return None
    content, types = text.encode(), {f"f{column}": pa.string() for column in columns}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(content),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(content) + 1, autogenerate_column_names=True
            ),
            pyarrow.csv.ParseOptions(delimiter=separator or "\x1a", ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=types, include_columns=list(types)),
        )
    except (pa.ArrowInvalid, pa.ArrowKeyError):
        return None
    cells = {name: trimmed(table[name].chunk(0)) for name in types}
    return [cells[f"f{column}"] for column in columns]


def lines_of(text: str) -> pa.Array:
    return pc.split_pattern(pa.array([text]), "\n").values


def split_rows(lines: pa.Array, separator: str) -> pa.ListArray:
    """Return a list of cells for each line, as `split_line` would, but for their padding."""
    # Quotes need the slow way only where they enclose a separator.
    if holds(lines, '"') and not matches(lines, f'^([^"]*"[^"{separator}]*")*[^"]*$').all():
        return pa.array([split_line(line, separator) for line in lines.to_pylist()])
    if separator == SPACES:
        return pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
    return pc.split_pattern(lines, separator)


def split_columns(lines: pa.Array, separator: str | None, columns: Sequence[int]) -> list[pa.Array]:
    """Return the cells of some columns, empty where a line is too short."""
    if separator is None or not len(lines):
        return [trimmed(lines) for _ in columns]
    rows = split_rows(lines, separator)
    starts, stops = np.asarray(rows.offsets[:-1]), np.asarray(rows.offsets[1:])
    places = (pa.array(starts + column, mask=starts + column >= stops) for column in columns)
    return [trimmed(as_text(rows.values.take(chosen))) for chosen in places]


def trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells, _PADDING) if holds(cells, _PADDING) else cells


def as_text(cells: pa.Array) -> pa.Array:
    """Return numbers or text as text, with an empty cell for a null."""
    return cells.cast(pa.string()).fill_null("")


def matches(cells: pa.Array, pattern: str) -> Mask:
    return np.array(pc.match_substring_regex(cells, pattern), bool)


def holds(cells: pa.Array, characters: str) -> bool:
    """Whether any of the characters may occur: a hundred times quicker than a search by cell."""
    content = bytes(cells.buffers()[2] or b"")
    return any(character.encode()[-1] in content for character in characters)
