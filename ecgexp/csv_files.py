"""The one CSV writer. Whatever a user named stays text in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_CELLS = 500_000
"""So many are spelt out at a time."""


def write_csv(stream: TextIO, pieces: Iterable[Mapping[str, Any]], decimals: int | None = None) -> None:
    """Write a table that comes in pieces, each of the same columns. None and NaN give empty cells."""
    writer = csv.writer(stream, lineterminator="\n")
    for number, piece in enumerate(pieces):
        columns = [np.asarray(column) for column in piece.values()]
        if number == 0:
            writer.writerow(map(_cell, piece))
        rows = max(_CELLS // len(columns), 1)
        for start in range(0, len(columns[0]), rows):
            cells = [_cells(column[start : start + rows], decimals) for column in columns]
            writer.writerows(zip(*cells, strict=True))


def csv_text(columns: Mapping[str, Any]) -> str:
    text = io.StringIO()
    write_csv(text, [columns])
    return text.getvalue()


def _cells(values: NDArray[Any], decimals: int | None) -> list[Any]:
    if values.dtype.kind in "iub":
        return list(values.tolist())
    if values.dtype.kind == "O":
        return [_cell(value) for value in values]
    if values.dtype.kind == "f" and decimals is None:
        import pyarrow as pa

        return list(pa.array(values, from_pandas=True).cast(pa.string()).to_pylist())
    # Labels repeat, and so do probabilities once they are rounded: each is spelt out once.
    if values.dtype == np.float32 and decimals:
        values = values.astype(np.float64).round(decimals)
    distinct, places = np.unique(values, return_inverse=True)
    spelt = [_cell(value, decimals) for value in distinct.tolist()]
    return list(np.array(spelt, dtype=object)[places].tolist())


def _cell(value: Any, decimals: int | None = None) -> Any:
    if isinstance(value, float):
        return "" if value != value else value if decimals is None else f"{value:.{decimals}f}"
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value  # A spreadsheet would run it.
    return value
