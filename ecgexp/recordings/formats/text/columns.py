"""Which column of a text file is the clock, and which the ECG."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.cells import CLOCK, ClockTimes, Numbers, matches, split_columns
from ecgexp.recordings.formats.text.layout import Column, Layout
from ecgexp.recordings.formats.text.vocabulary import SECONDS, is_counter, is_time
from ecgexp.recordings.leads import choose_lead, find_lead, is_ecg

_ROWS = 2000
_ENOUGH = 20  # Rows that must rise before a column without a telling name is taken for a clock.


@dataclass(frozen=True)
class Clock:
    """A column that orders the rows."""

    column: Column
    kind: str
    """`time of day`, `time`, or `counter`, which shows gaps but no rate."""
    unevenness: float


def find_clocks(layout: Layout, head: str) -> list[Clock]:
    """Return the columns that hold times or row numbers, the most useful first."""
    if sum(column.numeric or bool(column.name) for column in layout.columns) == 1:
        return []
    start = len(layout.preamble)
    lines = pa.array(head.split("\n", start + _ROWS)[start : start + _ROWS], pa.string())
    columns = [column for column in layout.columns if column.numeric]
    cells = split_columns(lines, layout.separator, [column.index for column in columns])
    clocks = [clock for pair in zip(columns, cells, strict=True) if (clock := _clock(*pair))]
    return sorted(clocks, key=lambda clock: (clock.kind == "counter", clock.unevenness))


def _clock(column: Column, cells: pa.Array) -> Clock | None:
    of_day = matches(cells, f"^{CLOCK}$").sum() > matches(cells, "[0-9]").sum() / 2
    values = ClockTimes()(cells) if of_day else Numbers()(cells)
    values = values[~np.isnan(values)]
    steps = np.diff(values) if len(values) > 1 else np.zeros(1)
    usual = float(np.median(steps))
    unevenness = round(float(np.mean(np.abs(steps - usual)) / usual), 2) if usual > 0 else np.inf
    by_ones = np.mean(steps == 1) > 0.8
    if of_day:
        return Clock(column, "time of day", unevenness)
    if is_time(column.name) or (column.unit in SECONDS and np.mean(steps > 0) > 0.9):
        # `time` of 0, 1, 2 may be milliseconds or row numbers, unless it counts from 1970.
        counts = by_ones and column.unit not in SECONDS and values[0] < 1e12
        return Clock(column, "counter" if counts else "time", unevenness)
    if by_ones and (column.name == "i" or not is_ecg(column.name)):
        return Clock(column, "counter", unevenness)
    if len(values) >= _ENOUGH and not is_ecg(column.name) and np.mean(steps >= 0) > 0.99 and usual > 0:
        return Clock(column, "counter" if is_counter(column.name) else "time", unevenness)
    return None


def signal_columns(layout: Layout, clocks: list[Clock]) -> list[Column]:
    """Return the columns that could be the ECG."""
    taken = {clock.column for clock in clocks}
    free = [column for column in layout.columns if column not in taken]
    # A lead may still be off in the first rows.
    return [column for column in free if column.numeric or (column.name and is_ecg(column.name))]


def choose_column(layout: Layout, clocks: list[Clock], lead: str | None, path: Path) -> tuple[Column, str]:
    """Return the ECG's column and a note on why it was taken. A number counts all columns, from 1."""
    if lead is not None:
        index = find_lead([column.title for column in layout.columns], str(lead))
        if index is not None:
            return layout.columns[index], f"lead {layout.columns[index].title}, as asked"
    columns = signal_columns(layout, clocks)
    if not columns:
        listed = ", ".join(column.title for column in layout.columns[:20])
        raise EcgexpError(f"{path}: none of {listed} holds a signal. If one does, name it with --lead NAME.")
    index, note, _ = choose_lead([column.title for column in columns], lead, path)
    return columns[index], note
