"""Tables on standard output."""

import shutil
import sys
from collections.abc import Collection

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ecgexp.reports.table_formats import Rows

_UNLIMITED = 10_000
_GAP = 3


def print_table(rows: Rows, left: Collection[int] = (0,)) -> None:
    """Print the headings and rows; an empty row draws a gap. The columns in `left` hold text, not numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=not fits(rows))
    for column, heading in enumerate(rows[0]):
        table.add_column(Text(heading), justify="left" if column in left else "right", overflow="fold")
    for row in rows[1:]:
        # As Text, so that a name in square brackets is not taken for a style.
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console(highlight=False, width=_width())
    with console.capture() as capture:
        console.print(table)
    print("", *(line.rstrip() for line in capture.get().splitlines()), "", sep="\n")


def fits(rows: Rows) -> bool:
    """Tell whether every row would stay on one line."""
    columns = zip(*filter(None, rows), strict=True)
    return sum(max(len(str(cell)) for cell in column) + _GAP for column in columns) - _GAP <= _width()


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNLIMITED
