"""Exports whose header is known, each recognised by a signature. Any other header is left to `titles`.

To add one, write a function that reads its header, and list it in `EXPORTS`.
"""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from ecgexp.recordings.formats.text.splitting import split_line
from ecgexp.recordings.formats.text.values import is_value
from ecgexp.recordings.formats.text.vocabulary import rate_of_period, unit_of

Title = tuple[str, str | None]
"""A column's name and unit."""

_SEPARATORS = "\t;|,"
_PERIOD = r"([0-9]*[.,]?[0-9]+(?:[eE][+-]?[0-9]{1,2})?) *([^\W\d]+)"


@dataclass(frozen=True)
class ExportHeader:
    lines: int
    """How many lines it takes up."""
    titles: list[Title]
    """Of the channels, which are the last columns."""
    rate: float | None = None
    time: Title = ("", None)
    """Of the first column, if there is one before the channels."""


@dataclass(frozen=True)
class Export:
    name: str
    signature: str
    """A pattern that a line of the header starts with."""
    read: Callable[[list[str], int], ExportHeader | None]
    """Takes the file's first lines and the number of that one. Returns None if the rest does not fit."""


def _bare(line: str) -> str:
    """Without what a spreadsheet adds."""
    return line.replace('"', "").strip(f"{_SEPARATORS} ")


def _biopac(lines: list[str], found: int) -> ExportHeader | None:
    """After the period: the number of channels, a line each for their names and units, and two of titles."""
    period = re.match(_PERIOD, _bare(lines[found]))
    count = re.fullmatch(r"(?i)(\d{1,3}) channels?", _bare("".join(lines[found + 1 : found + 2])))
    if not period or not count or len(lines) <= (end := found + 2 + 2 * int(count[1])):
        return None
    names, units = (map(_bare, lines[first:end:2]) for first in (found + 2, found + 3))
    titles = [(name, unit_of(unit)) for name, unit in zip(names, units, strict=True)]
    below = [number for number in range(end, min(end + 5, len(lines))) if _bare(lines[number])]
    if below and re.search(r"(?i)\bch ?\d", lines[below[0]]):
        end = below[0] + 1
        counts = re.split(f"[{_SEPARATORS} ]+", _bare(lines[below[1]])) if below[1:] else []
        if counts and all(re.fullmatch(r"(?i)[1-9]\d+|samples", count) for count in counts):
            end = below[1] + 1
    # Its times, in minutes above all, are rounded too far to add anything to the period.
    return ExportHeader(end, titles, rate_of_period(period[1], period[2]))


def _labchart(lines: list[str], found: int) -> ExportHeader | None:
    """Lines of `Key=`, then a cell for each channel."""
    settings: dict[str, list[str]] = {}
    end = found
    for number, line in enumerate(lines):
        if setting := re.match(rf'"?([A-Za-z]+)= *"?([{_SEPARATORS}]?)', line):
            settings[setting[1].lower()] = split_line(_unquoted(line[setting.end() :]), setting[2] or "\t")
            end = number + 1
        elif number > found and is_value(re.split(r"[\t;|, ]", _bare(line))[0]):
            break
    names = settings.get("channeltitle", [])
    while names and not names[-1]:
        names.pop()
    period = re.fullmatch(_PERIOD, "".join(settings.get("interval", [])[:1]))
    if not names or not period:
        return None
    # A channel without a unit of its own is in that of its range.
    units, ranges = ([*settings.get(key, []), *[""] * len(names)] for key in ("unitname", "range"))
    units = [
        unit if unit.strip("*") else span.rpartition(" ")[2]
        for unit, span in zip(units, ranges, strict=False)
    ]
    titles = list(zip(names, map(unit_of, units), strict=False))
    return ExportHeader(end, titles, rate_of_period(period[1], period[2]), ("time", "s"))


def _unquoted(cells: str) -> str:
    return cells if cells.count('"') % 2 == 0 else cells.replace('"', "")


def _opensignals(lines: list[str], found: int) -> ExportHeader | None:
    """A line of JSON says, for each device, which sensor is on which port."""
    with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
        titles: list[Title] = []
        for device in json.loads(lines[found].lstrip("# ").rstrip(f"{_SEPARATORS} ")).values():
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            titles += [(f"{sensors.get(column, '')} {column}".strip(), None) for column in device["column"]]
        end = next((n for n, line in enumerate(lines) if n > found and line[:1] != "#"), len(lines))
        return ExportHeader(end, titles)
    return None


EXPORTS = (
    Export("BIOPAC", rf'(?i)"?{_PERIOD}/sample', _biopac),
    Export("LabChart", r'(?i)"?ChannelTitle=', _labchart),
    Export("OpenSignals", r'#? *\{ *".*"column"', _opensignals),
)


def known_header(lines: list[str]) -> tuple[str, ExportHeader] | None:
    """Return the name of the export that a file's first lines come from, and what its header says."""
    for export in EXPORTS:
        for number, line in enumerate(lines[:30]):
            if re.match(export.signature, line) and (header := export.read(lines, number)):
                return export.name, header
    return None
