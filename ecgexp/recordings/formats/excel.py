"""One lead of an Excel workbook. A sheet is read like the text that Excel would save of it."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import cache, partial
from io import StringIO
from itertools import islice
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Channel, NoRecordingError, OpenFile
from ecgexp.recordings.formats.containers import check_loaded, check_xml, check_zip
from ecgexp.recordings.formats.text.sample_table import SampleTable, text_table
from ecgexp.recordings.formats.text.signal import open_table
from ecgexp.recordings.formats.text.vocabulary import stated_rates, stated_unit
from ecgexp.recordings.leads import is_ecg

_MOST_ROWS = 2**20  # Excel's own limit.
_FEW_ROWS = 100  # A shorter sheet describes the recording.
_PIECE_ROWS = 20_000

Rows = Iterable[Sequence[object]]


def open_file(path: Path) -> OpenFile:
    tables = cache(lambda: _tables(path, None))
    return OpenFile(partial(_leads, path), lambda lead, fs: _open_lead(path, tables(), lead, fs))


def _leads(path: Path) -> list[str]:
    tables = _tables(path, 3000)
    if len(tables) == 1:
        return open_table(*tables.values()).leads()
    return [f"{sheet}!{name}" for sheet, table in tables.items() for name in _leads_or_none(table)]


def _open_lead(path: Path, tables: dict[str, SampleTable], lead: str | None, fs: float | None) -> Channel:
    """`lead` may name a sheet too: `Night`, or `Night!V5`."""
    sheet, mark, column = (lead or "").partition("!")
    if sheet in tables and (mark or len(tables) > 1):
        lead = column or None
    else:
        with_ecg = [name for name, table in tables.items() if any(map(is_ecg, _leads_or_none(table)))]
        sheet, *others = with_ecg or tables
        if others:
            raise EcgexpError(
                f"{path} has samples on the sheets {', '.join([sheet, *others][:12])}. "
                "Choose one with --lead SHEET, or with --lead 'SHEET!COLUMN'."
            )
    channel = open_table(tables[sheet]).open_lead(lead, fs)
    return replace(channel, notes=(f"sheet {sheet}", *channel.notes)) if len(tables) > 1 else channel


def _leads_or_none(table: SampleTable) -> list[str]:
    with suppress(EcgexpError):
        return open_table(table).leads()
    return []


def _tables(path: Path, most_rows: int | None) -> dict[str, SampleTable]:
    """Return the sheets that hold samples. The others may state their rate and unit."""
    # openpyxl warns of styles and extensions that it drops.
    with warnings.catch_warnings(action="ignore"):
        sheets = _new_sheets(path) if zipfile.is_zipfile(path) else _old_sheets(path)
        texts = {name: _lines(islice(rows, most_rows), path) for name, rows in sheets}
    enough = min(_FEW_ROWS, max(map(len, texts.values()), default=0))
    long = {name: lines for name, lines in texts.items() if len(lines) >= enough}
    remarks = [line for name, lines in texts.items() if name not in long for line in lines]
    unit = stated_unit(remarks)
    preamble = [*stated_rates(remarks).values(), *([f"unit: {unit}"] if unit else [])]
    tables, faults = {}, []
    for name, lines in long.items():
        pieces = ["\n".join(lines[row : row + _PIECE_ROWS]) for row in range(0, len(lines), _PIECE_ROWS)]
        try:
            table = text_table(path, pieces.copy)
            tables[name] = replace(table, layout=replace(table.layout, remarks=tuple(preamble)))
        except EcgexpError as error:
            faults.append(str(error))
    if not tables:
        raise NoRecordingError(faults[0] if faults else f"{path} is empty. Export the recording again.")
    return tables


def _new_sheets(path: Path) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_zip(archive, path)
        for member in archive.infolist():
            with archive.open(member) as part:
                # By content, as a workbook may give its parts any name.
                is_xml = re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*(<|$)", part.read(1000)) and member.file_size
                if is_xml and not member.filename.endswith((".vml", ".svg")):
                    part.seek(0)
                    check_xml(part, path)
    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Many programs state them wrongly.
            yield sheet.title, sheet.iter_rows(values_only=True)


def _old_sheets(path: Path) -> Iterator[tuple[str, Rows]]:
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    limits.check_size(path, limits.MAX_LOADED_BYTES)
    book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=StringIO(), ragged_rows=True)
    for sheet in book.sheets():
        yield sheet.name, (list(map(value, row)) for row in sheet.get_rows())


def _lines(rows: Rows, path: Path) -> list[str]:
    lines: list[str] = []
    size = 0
    for row in rows:
        line = "\t".join(map(_text, row)).rstrip("\t")
        limits.check_lines(path, line, limits.MAX_LINE_LENGTH)
        size += len(line) + len(row)
        check_loaded(path, size)
        lines.append(line)
        if len(lines) > _MOST_ROWS:
            raise EcgexpError(
                f"{path} has a sheet of over {_MOST_ROWS:,} rows, which Excel cannot have saved."
            )
    # A sheet of one column has no other way to show a missing sample than an empty row.
    while lines and not lines[-1]:
        lines.pop()
    head = lines[: limits.MAX_PREAMBLE_LINES]
    numbers = [row for row, line in enumerate(head) if re.fullmatch(r"-?[0-9.e-]+", line)]
    if len(numbers) > 5:
        lines[numbers[2] :] = [line or "NaN" for line in lines[numbers[2] :]]
    return lines


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e19 else _fraction(value)
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())


def _fraction(value: float) -> str:
    """As text, 1.234 could be a thousand and more."""
    text = repr(value)
    return f"{text}0" if text[-4:-3] == "." else text
