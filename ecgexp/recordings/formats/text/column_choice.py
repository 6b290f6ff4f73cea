"""Which column of a table is the clock, which the ECG, and which names the streams that take turns in it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.errors import EcgexpError
from ecgexp.recordings.code_pages import respelled
from ecgexp.recordings.formats.channel import cut_beats_error
from ecgexp.recordings.formats.text.sample_table import Block, SampleTable
from ecgexp.recordings.formats.text.splitting import as_text, matches
from ecgexp.recordings.formats.text.text_layout import Column
from ecgexp.recordings.formats.text.values import ClockTimes, Numbers, is_time_of_day
from ecgexp.recordings.formats.text.vocabulary import SECONDS, is_counter, is_remark, is_time, names_streams
from ecgexp.recordings.leads import Choice, choose_lead, find_lead, is_ecg, says_ecg

_SHORTEST_BEAT = 40  # Samples.
_ENOUGH = 20  # Rows that must rise before a column without a telling name is taken for a clock.
_MOST_STREAMS = 64


@dataclass(frozen=True)
class Clock:
    """A column that orders the rows."""

    column: Column
    kind: str
    """`time of day`, `time`, or `counter`, which shows gaps but no rate."""
    unevenness: float


def find_clocks(table: SampleTable) -> list[Clock]:
    """Return the columns that hold times or row numbers, the most useful first."""
    if sum(column.numeric or bool(column.name) for column in table.layout.columns) == 1:
        return []
    numeric = [column for column in table.layout.columns if column.numeric]
    clocks = filter(None, (_clock(column, table) for column in numeric))
    return sorted(clocks, key=lambda clock: (clock.kind == "counter", clock.unevenness))


def _clock(column: Column, table: SampleTable) -> Clock | None:
    cells = table.head[column.index]
    of_day = is_time_of_day(cells)
    values = ClockTimes()(cells) if of_day else Numbers(table.path)(cells)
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
    if says_ecg(column.name) and not is_ecg(column.name) and not by_ones:  # A heart rate that keeps rising.
        return None
    if by_ones and (column.name == "i" or not is_ecg(column.name)):
        return Clock(column, "counter", unevenness)
    if len(values) >= _ENOUGH and not is_ecg(column.name) and np.mean(steps >= 0) > 0.99 and usual > 0:
        return Clock(column, "counter" if is_counter(column.name) else "time", unevenness)
    return None


def signal_columns(table: SampleTable, clocks: list[Clock]) -> list[Column]:
    """Return the columns that could be the ECG."""
    taken = {clock.column for clock in clocks}
    free = [column for column in table.layout.columns if column not in taken]
    # A lead may still be off in the first rows.
    return [column for column in free if column.numeric or (column.name and is_ecg(column.name))]


def choose_column(table: SampleTable, clocks: list[Clock], lead: str | None) -> tuple[Column, Choice]:
    """Return the ECG's column, and why it was taken. A number counts all columns, from 1."""
    path, every = table.path, table.layout.columns
    index = None if lead is None else find_lead([column.title for column in every], lead)
    if index is not None:
        return every[index], Choice(index, f"lead {every[index].title}, as asked")
    columns = signal_columns(table, clocks)
    if not columns:
        listed = ", ".join(column.title[:40] for column in every[:12])
        raise EcgexpError(f"{path}: none of {listed} holds a signal. If one does, name it with --lead NAME.")
    unlikely = [n for n, column in enumerate(columns) if _is_unlike_a_lead(column, table)]
    choice = choose_lead([column.title for column in columns], lead, path, unlikely)
    column = columns[choice.position]
    if table.layout.ragged and len(columns) > 1:
        guess = (
            f"Its header and its rows differ in length, and column {column.index + 1} was taken for "
            f"{column.title}. Give the right column's number with --lead NUMBER."
        )
        choice = choice._replace(guesses=(guess,))
    return column, choice


def _is_unlike_a_lead(column: Column, table: SampleTable) -> bool:
    """Intervals and rates have other units, or hold each value until the next beat."""
    if column.unit in SECONDS or not column.numeric:
        return True
    if re.fullmatch(r"(?i)e[ck]g[ _]?\d*", column.name):  # A lead, even if it is off at first.
        return False
    values = Numbers(table.path)(table.head[column.index])
    return len(values) > 200 and int(np.count_nonzero(np.diff(values[~np.isnan(values)]))) < len(values) / 20


def refuse_cut_beats(table: SampleTable) -> None:
    """Unlike a table of many channels, one with a beat in each row runs smoothly from left to right."""
    numeric = [column for column in table.layout.columns if column.numeric]
    if len(numeric) < _SHORTEST_BEAT:
        return
    values = np.array([Numbers(table.path)(table.head[column.index][:200]) for column in numeric]).T
    beats = np.nan_to_num(values[:, 2:-2])
    if not len(beats):
        return
    across, spread = np.abs(np.diff(beats)).mean(), beats.std(axis=1).mean()
    if across < 0.7 * spread and (len(beats) == 1 or np.abs(np.diff(beats, axis=0)).mean() > across / 3):
        raise cut_beats_error(table.path, f"{len(table.layout.columns)} columns")


def find_streams(table: SampleTable) -> tuple[Column, list[str]] | None:
    """Return the column that names each row's stream, and the names in it."""
    for column, cells in zip(table.layout.columns, table.head, strict=True):
        if not _tells_streams(column, cells, table):
            continue
        names: dict[str, str] = {}
        for block in table.blocks([column.index]):
            for name in filter(None, pc.unique(as_text(block.cells[0]))[: _MOST_STREAMS + 1].to_pylist()):
                names.setdefault(name.lower(), name)
            if len(names) > _MOST_STREAMS:
                break
        # A column called `lead` would pass for the signal, even if it names only one.
        fewest = 1 if says_ecg(column.name) and names_streams(column.name) else 2
        is_telling = names_streams(column.name) or any(map(_is_measure, names.values()))
        if fewest <= len(names) <= _MOST_STREAMS and is_telling:
            return column, list(names.values())
    return None


def one_stream(table: SampleTable, column: Column, name: str) -> SampleTable:
    """Return the table of one stream's rows."""

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        for block in table.blocks([*indices, column.index]):
            own = np.array(pc.equal(pc.utf8_lower(as_text(block.cells[-1])), pc.utf8_lower(name)), bool)
            yield Block(block.numbers[own], [cells.filter(own) for cells in block.cells[:-1]], block.empty)

    columns = [replace(one, name="", numeric=False) if one == column else one for one in table.layout.columns]
    return SampleTable(table.path, replace(table.layout, columns=columns), blocks)


def _tells_streams(column: Column, cells: pa.Array, table: SampleTable) -> bool:
    if column.numeric and not names_streams(column.name):
        return False
    names = pc.unique(cells)[: _MOST_STREAMS + 1].to_pylist()
    if not len(cells) or len(names) > _MOST_STREAMS or matches(cells, "^$").mean() > 0.1:
        return False
    if column.numeric:  # Numbered channels, which take turns, unlike the values of a coarse signal.
        turns = np.count_nonzero(pc.not_equal(cells[1:], cells[:-1]))
        numbered = all(re.fullmatch(r"\d\d?", name) for name in names) and len(names) <= 16
        others = sum(other.numeric for other in table.layout.columns) > 1
        return bool(numbered and others and turns >= 10)
    if is_remark(column.name):
        return False
    # The ECG's rows may come after all those of another stream.
    is_named_so = names_streams(column.name) or re.search(r"(?i)type|kind", column.name)
    return bool(is_named_so) or any(map(_is_measure, names))


def _is_measure(name: str) -> bool:
    """A lone letter, such as V, is more likely a beat's label."""
    return len(name) < 40 and (
        says_ecg(respelled(name)) or (is_ecg(name) and len(name) > 1) or name.lower() in ("hr", "rr")
    )
