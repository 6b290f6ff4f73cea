"""Tables of words, such as those of patients and labels. With no numbers to go by, names show the header."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.text.encoding import encoding_advice, text_pieces
from ecgexp.recordings.formats.text.splitting import REMARK, SEPARATORS, split_line


def named_rows(path: Path, required: Sequence[str], encoding: str | None = None) -> dict[int, dict[str, str]]:
    """Return the rows below the header that has the `required` names, in any letter case.

    Each goes by its line in the file, from 1, and its cells by their columns' names in lower case.
    """
    lines = _unwrapped([unicodedata.normalize("NFC", line) for line in read_lines(path, encoding)])
    wanted = {name.casefold() for name in required}
    rows = rows_from(lines, lambda cells: wanted <= {cell.casefold() for cell in cells})
    if not rows:
        raise EcgexpError(
            f"{path} has no header with the columns {', '.join(required)}. Name them in its first row."
            + encoding_advice("".join(lines))
        )
    header = rows.pop(min(rows))
    names = [name.casefold() for name in header]
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise EcgexpError(f"{path} has two columns called {repeated[0]}. Rename one.")
    width = max(place for place, name in enumerate(names, 1) if name)
    table = {}
    for line, cells in rows.items():
        is_whole = len(cells) >= width and not any(cells[width:])
        if cells == header or (not is_whole and re.match(REMARK, cells[0])):
            continue
        if not is_whole:
            raise EcgexpError(
                f"{path}, line {line}: {lines[line - 1][:60]!r} does not have the header's {width} cells. "
                "Correct it, and put quotes around a cell that holds the separator."
            )
        table[line] = {name: cell for name, cell in zip(names, cells, strict=False) if name}
    return table


def _unwrapped(lines: list[str]) -> list[str]:
    """Join the lines of a quoted cell, as a spreadsheet saves a comment. Empty lines keep the numbering."""
    opened = None
    for number, line in enumerate(lines):
        if line.count('"') % 2 == 0:
            continue
        if opened is not None and re.match(r'([^"]|"")*"([\t;|,]|$)', line):
            lines[opened : number + 1] = [" ".join(lines[opened : number + 1]), *[""] * (number - opened)]
            opened = None
        elif re.search(r'(^|[\t;|,])"', line):
            opened = number
    return lines


def plain_name(text: str) -> str:
    """Return a name to match by. A spreadsheet saves 00017 as 17, pandas as 17.0, and macOS parts accents."""
    number = re.fullmatch(r"0*([0-9]+)([.,]0+)?", text)
    return number[1] if number else " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def read_lines(path: Path, encoding: str | None) -> list[str]:
    limits.check_size(path, limits.MAX_ANNOTATION_BYTES)
    return "\n".join(text_pieces(path, encoding)).split("\n")


def rows_from(lines: list[str], is_first: Callable[[list[str]], bool]) -> dict[int, list[str]]:
    """Return the cells of each filled line, by its number from 1, from the first that `is_first` accepts."""
    for separator in SEPARATORS:
        for start, first in enumerate(lines):
            if is_first(split_line(first, separator)):
                rows = enumerate((split_line(line, separator) for line in lines[start:]), start + 1)
                return {number: cells for number, cells in rows if any(cells)}
    return {}
