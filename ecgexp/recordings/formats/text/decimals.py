"""Decimal commas, which pass for separators, and what a spreadsheet does when it takes them for such.

It puts `-0,065` into two cells, and saves them as `0` and `65`. Zeros can be put back if all numbers had
as many decimals. A sign cannot.
"""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.splitting import holds, matches, split_line
from ecgexp.recordings.formats.text.values import is_value
from ecgexp.recordings.formats.text.vocabulary import loose_rates, unit_of

_WIDE = 100  # Whole parts that span this much make an error in the fraction negligible.
_MANY = 20  # More fractions than steps of 0.05 give.


def names_above(lines: list[str], start: int, separator: str) -> list[str]:
    """Return the cells of the last line of words before `start`; one, if it is a setting and its value."""
    for line in reversed(lines[:start]):
        cells = [cell for cell in split_line(line.lstrip("#% "), separator) if cell]
        if cells and not is_value(cells[0]):
            pair = len(cells) == 2
            has_unit = pair and unit_of(cells[1]) and not unit_of(cells[0])
            has_figure = pair and (is_value(cells[1]) or (cells[1][0].isdigit() and loose_rates(cells[1:])))
            return cells[:1] if has_unit or has_figure else cells
    return []


def has_decimal_commas(body: list[str], lines: list[str]) -> bool:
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
    names = names_above(lines, lines.index(pairs[0][0]), ",")
    firsts = [float(pair[1][:30].replace("−", "-").replace(".", "")) for pair in pairs]
    seconds = [pair[2][:30] for pair in pairs]
    counting = firsts[0] < firsts[-1] and all(one < other for one, other in pairwise(firsts))
    # Where the whole part moves by many units, a fraction is as good as random; a second lead is not.
    second_lead = len(set(firsts)) > 10 and len(set(seconds)) > 10 and not _is_scattered(seconds)
    return len(names) == 1 and not counting and not second_lead


def split_numbers(rows: list[list[str]], named: int, path: Path) -> list[int]:
    """Return the cells whose fraction lies in the next one. The header has `named` names."""
    if all(any(re.fullmatch(r"\d+[;\t]-?\d+", cell) for cell in row) for row in rows[-3:]):
        raise _damaged(path)
    width = max(map(len, rows), default=0)
    if any(re.fullmatch(r"[^:]*[.,][^:]*", cell) for row in rows[:5] for cell in row if is_value(cell)):
        return []
    split: list[int] = []
    for index in range(width - 1):
        pairs = [(row[index], row[index + 1]) for row in rows if len(row) > index + 1 and row[index + 1]]
        whole = [pair for pair in pairs if re.fullmatch(r"-?(0|[1-9]\d{0,15}),\d{1,20}", ",".join(pair))]
        fits = index - 1 not in split and len(whole) > max(0.9 * len(pairs), len(rows) / 2, _MANY)
        if fits and _belong_together(whole, named > 0):
            split.append(index)
    filled = max((n + 1 for row in rows for n, cell in enumerate(row) if is_value(cell)), default=0)
    return split if named <= filled - len(split) else []


def _belong_together(pairs: list[tuple[str, str]], has_names: bool) -> bool:
    wholes, fractions = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    if "-0" in wholes or any(len(fraction) > 1 and fraction[0] == "0" for fraction in fractions):
        return True
    if len(set(fractions)) <= _MANY:
        return False
    steps, turns = np.diff(np.array(wholes, float)), np.diff(np.array(fractions, float))
    if steps.min() >= 0 and steps.max() > 0:  # A time, whose fraction starts again with each second.
        return bool(np.array_equal(steps > 0, turns < 0))
    return _is_scattered(fractions) if len(set(wholes)) > 12 else has_names and len(set(wholes)) > 1


def _is_scattered(fractions: list[str]) -> bool:
    values = np.array(fractions, float) / 10 ** max(map(len, fractions))
    return bool(np.ptp(values) > 0.8 and np.abs(np.diff(values)).mean() > 0.15)


def lost_digits(cells: pa.Array, is_time: bool, path: Path) -> int:
    """Return how many decimals a column had, if its fractions have lost their leading zeros; else 0."""
    if not holds(cells, ",") or matches(cells, ",0[0-9]").any():
        return 0
    pairs = [match for cell in cells.to_pylist() if (match := re.fullmatch(r"(-?\d{1,16}),(\d{1,20})", cell))]
    wholes, fractions = [pair[1] for pair in pairs], {pair[2] for pair in pairs}
    lengths = {len(fraction) for fraction in fractions}
    if len(fractions) <= _MANY or len(lengths) == 1:
        return 0
    # No program writes both 1,5 and 1,50, and no signal keeps crossing 1 without a value such as 1,05.
    fixed = any(len(fraction) > 1 and fraction[-1] == "0" for fraction in fractions)
    if not fixed and sum(one != other for one, other in pairwise(wholes)) < 40:
        return 0
    unsigned = "0" in wholes and "-0" not in wholes and not is_time
    if (unsigned or not fixed) and np.ptp(np.array(wholes, float)) < _WIDE:
        raise _damaged(path)
    return max(lengths) if fixed else 0


def with_zeros(cells: pa.Array, digits: int) -> pa.Array:
    padded = pc.replace_substring(cells, ",", "," + "0" * digits)
    return pc.replace_substring_regex(padded, rf",0*(\d{{{digits}}})$", r",\1")


def _damaged(path: Path) -> EcgexpError:
    return EcgexpError(
        f"{path} seems to have been split at its decimal commas, as a spreadsheet does, which loses zeros "
        "and signs. Give the file as the device wrote it."
    )
