"""From cells to numbers, a whole column at a time."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.arrays import Floats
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
