"""EC57 results for the terminal."""

import math
from collections.abc import Mapping

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ecgexp.arrays import Floats, Indices
from ecgexp.evaluation import ec57
from ecgexp.evaluation.metrics import defined_mean

_COLUMNS = {
    f"{name}/{measure}": f"{name.upper()} {short}"
    for name in ec57.STATISTICS
    for measure, short in zip(ec57.MEASURES, ("Se", "+P"), strict=True)
}


def print_ec57(matrices: Mapping[str, Indices]) -> None:
    """Print the pooled matrix, then the statistics by record, gross and average."""
    stack = np.array(list(matrices.values()))
    console = Console(highlight=False)
    console.print("Reference beats (rows) by test beats (columns); O and o mean no beat.")
    console.print(_matrix(stack.sum(axis=0)))
    console.print("Sensitivity (Se) and positive predictivity (+P) in percent; - is undefined.")
    table = _table("record", "beats", *_COLUMNS.values())

    def add(name: str, beats: str, values: dict[str, Floats]) -> None:
        cells = (float(values[key]) for key in _COLUMNS)
        table.add_row(Text(name), beats, *("-" if math.isnan(it) else f"{100 * it:.2f}" for it in cells))

    for record, matrix in matrices.items():
        add(record, f"{matrix[:-1].sum():,}", ec57.ratios(matrix))
    table.add_section()
    add("gross", f"{stack[:, :-1].sum():,}", ec57.ratios(stack.sum(axis=0)))
    add("average", "", {key: defined_mean(values) for key, values in ec57.ratios(stack).items()})
    console.print(table)


def _matrix(matrix: Indices) -> Table:
    table = _table("", *ec57.CLASSES.lower())
    for name, row in zip(ec57.CLASSES, matrix, strict=True):
        table.add_row(name, *(f"{count:,}" for count in (row[:-1] if name == "O" else row)))
    return table


def _table(first: str, *numbers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in numbers:
        table.add_column(heading, justify="right", no_wrap=True)
    return table
