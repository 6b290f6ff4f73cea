"""Tables on standard output."""

import sys
from collections.abc import Collection

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ecgexp.reports.exports import Rows

_UNLIMITED = 10_000


def print_table(rows: Rows, left: Collection[int] = (0,)) -> None:
    """Print the headings and rows; an empty row draws a gap. The columns in `left` hold text, not numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, heading in enumerate(rows[0]):
        table.add_column(Text(heading), justify="left" if column in left else "right", overflow="fold")
    for row in rows[1:]:
        # As Text, so that a name in square brackets is not taken for a style.
        table.add_row(*(Text(str(cell)) for cell in row))
    # In a file or a pipe, a row stays on one line.
    console = Console(highlight=False, width=None if sys.stdout.isatty() else _UNLIMITED)
    console.print()
    console.print(table)
    console.print()
