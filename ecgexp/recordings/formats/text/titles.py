"""What the columns of a text file are called, from the lines just above its values."""

import re
from collections.abc import Iterator
from itertools import pairwise

from ecgexp.recordings.formats.text.exports import Title
from ecgexp.recordings.formats.text.splitting import REMARK, SPACES, split_line
from ecgexp.recordings.formats.text.values import is_value
from ecgexp.recordings.formats.text.vocabulary import (
    SECONDS,
    has_known_words,
    is_counter,
    is_remark,
    is_time,
    names_a_unit,
    split_unit,
    unit_of,
)
from ecgexp.recordings.leads import is_ecg
from ecgexp.recordings.units import MILLIVOLTS

_CLASH = 1000
_NAMES_KEY, _UNITS_KEY = "labels?|leads|channels|columns", "units"
_PLAIN = re.compile(r"[+-]?[0-9]+([.,][0-9]+)?([eE][+-]?[0-9]+)?")


def column_kinds(rows: list[list[str]], width: int, numeric: set[int]) -> list[str]:
    """Say of each column whether it is `text`, `constant`, `counting`, `rising` or `varying`."""
    kinds = []
    for index in range(width):
        cells = [row[index] for row in rows if index < len(row) and row[index]] if index in numeric else []
        numbers = [float(cell.replace(",", ".")) for cell in cells if _PLAIN.fullmatch(cell)]
        if index not in numeric:
            kinds.append("text")
        elif len(set(cells)) == 1:
            kinds.append("constant")
        elif len(numbers) > 2 and all(later == earlier + 1 for earlier, later in pairwise(numbers[:50])):
            kinds.append("counting")
        elif numbers:
            falls = sum(later < earlier for earlier, later in pairwise(numbers))
            kinds.append("rising" if falls <= len(numbers) / 100 else "varying")
        else:
            kinds.append("varying" if not cells or ":" not in cells[-1] else "rising")
    return kinds


def find_titles(preamble: list[str], separator: str | None, kinds: list[str]) -> tuple[list[Title], bool]:
    """Return each column's name and unit, and whether the header has as many cells as the rows."""
    names, listed_units = (_listed(preamble, key, kinds) for key in (_NAMES_KEY, _UNITS_KEY))
    preamble = [line for line in preamble if not re.match(r"\W*\w[^:]*:=", line)]
    rows: list[list[str]] = []
    exact, shift = True, None
    for line in [line for line in preamble if re.search(r"[^\W_]", line)][:-5:-1]:
        is_comment, line = bool(re.match(REMARK, line)), line.lstrip("#%/ ")
        if separator and len(kinds) == 2 and names_a_unit(line):  # `Unit;µV`, below `Lead;Lead II`.
            break
        row = _exact_row(line, separator, kinds)
        # Row numbers without a name, and a name without cells, make a header of the right length.
        if row and kinds[0] == "counting" and _misfit(row, kinds, 1) < min(_misfit(row, kinds, 0), _CLASH):
            row, shift, exact = ["", *row], 1, False
        # Of the lines above a table, only the nearest with names may have more or fewer cells than its rows.
        if not row and separator and (shift is not None or all(map(_is_unit_row, rows))):
            row, shift = _ragged_row(line, separator, kinds, shift)
            exact = exact and not row
        # Such as `Recording started`, between the names and the first row.
        is_aside = len(kinds) > 1 and not has_known_words(line) and len(split_line(line, separator)) == 1
        if not row and not rows and (is_comment or is_aside):
            continue
        if not row:
            break
        rows.append(row)
        if not exact and not _is_unit_row(row):
            break
    width = max(map(len, rows), default=len(kinds))
    rows = [[*row, *[""] * (width - len(row))] for row in rows]
    names, listed_units = ([*row, *[""] * (width - len(row))] for row in (names, listed_units))
    units = next((row for row in rows if _is_unit_row(row)), listed_units)
    # Some devices write several rows of titles; the one that names an ECG or the time has the names.
    named = [row for row in rows if row is not units]
    telling = [row for row in named if any(is_ecg(cell) or is_time(cell) for cell in row)]
    split = (split_unit(name.rstrip(",")) for name in [*telling, *filter(any, [names]), *named, names][0])
    return [(name, unit_of(unit) or own) for (name, own), unit in zip(split, units, strict=True)], exact


def _listed(preamble: list[str], key: str, kinds: list[str]) -> list[str]:
    """Return a cell for each column from a line such as `# Labels:= II V1`, which may leave out the time."""
    for line in preamble:
        if setting := re.match(rf"(?i)\W*({key}) *(?::=|[:=])\W*?([^\W\d].*)", line):
            for joint in (r"\s*[\t,;|]\s*", r"\s+"):
                cells = re.split(joint, setting[2].replace('"', "").strip("\t,;|[] "))
                if len(cells) == len(kinds):
                    return cells
                if len(cells) == len(kinds) - 1 and kinds[0] in ("rising", "counting"):
                    return ["", *cells]
    return []


def _readings(line: str, separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        yield [cell.strip("\"'") for cell in re.split(r"\s{2,}|\s*[\t,;]\s*", line.strip())]
    yield split_line(line, separator)
    if separator == SPACES:
        yield re.findall(r"""[^\s"']+(?: [(\[][^()\[\]]*[)\]]| #| I{1,3}\b)*""", line)


def _exact_row(line: str, separator: str | None, kinds: list[str]) -> list[str] | None:
    if separator is None:
        # `Unit,µV` and `Rate: 500 Hz` belong to the preamble.
        cell = line.strip("\"' \t,;")
        is_title = not re.search(r"[,;:=\t]", cell) or is_ecg(split_unit(cell)[0].split(",")[0][:3])
        return [cell] if is_title else None
    width, numeric = len(kinds), [index for index, kind in enumerate(kinds) if kind != "text"]
    if numeric == [0] and any(map(unit_of, split_line(line, separator)[1:])):  # The same, in a spreadsheet.
        return None
    for cells in _readings(line, separator):
        if len(cells) < width or any(cells[width:]) or not any(cells[n] for n in numeric):
            continue
        # A spreadsheet pads a title with empty cells, and a header that is too short.
        if numeric == [0] or any(cells[numeric[-1] :]) or (_is_unit_row(cells) and any(cells[1:])):
            return cells[:width]
    return None


def _ragged_row(
    line: str, separator: str, kinds: list[str], shift: int | None
) -> tuple[list[str] | None, int | None]:
    """Return the names where they agree with what the columns hold, and how far they were shifted."""
    for cells in sorted(_readings(line, separator), key=lambda cells: -sum(map(_is_telling, cells))):
        while cells and not cells[-1]:
            cells.pop()
        words = [cell for cell in cells if cell[:2] != "hh"]
        if not cells or any(is_value(word) or re.search(r"[:=]\s*\S", word) for word in words):
            continue
        telling = sum(map(_is_telling, cells))
        if len(cells) == 1:  # A title as likely as a name, so it must not decide between columns.
            if telling and kinds.count("varying") == 1 and not is_time(cells[0]):
                return [*[""] * kinds.index("varying"), *cells], None
            continue
        if separator == SPACES and telling < len(cells) / 2:
            continue
        if not telling and not has_known_words(line) and len(cells) <= _last_number(kinds):
            continue
        # Row numbers and dates, which come first, are what goes without a name there.
        most = max(len(kinds) - len(cells), 0) + (1 if kinds[0] == "counting" else 0)
        shifts = range(most + 1) if shift is None else [shift]
        possible = [places for places in shifts if "varying" not in kinds[:places]]
        misfits = {places: _misfit(cells, kinds, places) for places in possible}
        if misfits and min(misfits.values()) < _CLASH:
            places = min(misfits, key=misfits.__getitem__)
            return [*[""] * places, *cells], places
    return None, shift


def _last_number(kinds: list[str]) -> int:
    return max(index for index, kind in enumerate(kinds) if kind != "text")


def _is_telling(title: str) -> bool:
    name, unit = split_unit(title)
    return bool(is_ecg(name) or is_time(name) or is_counter(name) or unit or unit_of(title))


def _misfit(titles: list[str], kinds: list[str], shift: int) -> int:
    """Count the names that are odd for the columns that they would stand over. A clash counts as many."""
    misfit = 0
    for title, kind in zip(titles, [*kinds[shift:], *["text"] * len(titles)], strict=False):
        name, unit = split_unit(title)
        unit = unit or unit_of(title)
        if is_time(name) or is_counter(name) or unit in SECONDS or name in ("", "i"):
            # An interval in milliseconds varies.
            is_clock = is_time(name) or is_counter(name) or unit == "s"
            misfit += _CLASH if is_clock and kind == "varying" else 0
        elif is_ecg(name) or unit in MILLIVOLTS:
            misfit += 0 if kind in ("varying", "constant") else _CLASH
        else:
            misfit += kind == "rising" or (kind == "varying" and is_remark(name))
    return misfit


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell for cell in cells if unit_of(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    return bool(units) and not any(is_ecg(cell) or is_time(cell) for cell in cells if cell not in units)
