"""The values and times of a table's rows."""

import re
from array import array
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Samples, Spool
from ecgexp.recordings.formats.text.arrow import as_text, matches, pick
from ecgexp.recordings.formats.text.cells import MISSING, Numbers
from ecgexp.recordings.formats.text.clock_times import ClockTimes
from ecgexp.recordings.formats.text.columns import Clock
from ecgexp.recordings.formats.text.decimals import lost_digits, with_zeros
from ecgexp.recordings.formats.text.layout import Column
from ecgexp.recordings.formats.text.table import Block, Table
from ecgexp.recordings.formats.text.vocabulary import is_remark

_NOTHING = f"^({MISSING}|)$"


@dataclass(frozen=True)
class Rows:
    values: Samples
    times: Floats
    """Empty without a clock; NaN for a row that has a value and no time."""
    notes: list[str]
    is_shared: bool
    """Whether rows of other streams were left out."""


def read_rows(table: Table, column: Column, clock: Clock | None) -> Rows:
    read_values, mended = _reader(table, column, is_time=False)
    if clock:
        read_times = ClockTimes() if clock.kind == "time of day" else _reader(table, clock.column, True)[0]
    foreign = _other_streams(table, column, clock)
    wanted = [column.index, *([clock.column.index] if clock else []), *foreign]
    values, times = Spool(np.float32), array("d")  # Both grow in place.
    empty = words = others = numbers = length = 0
    first_word = ""
    for block in _one_ahead(table.blocks(wanted)):
        value = read_values(block.cells[0])
        time = read_times(block.cells[1]) if clock else np.empty(0)
        keep, is_word = np.ones(len(value), bool), np.zeros(len(value), bool)
        if (odd := np.flatnonzero(np.isnan(value) | (np.isnan(time) if clock else False))).size:
            valueless = np.isnan(value[odd])
            is_word[odd] = valueless & ~_holds(block.cells[0], odd, _NOTHING)
            for cells in block.cells[len(wanted) - len(foreign) :]:
                keep[odd] &= ~valueless | _holds(cells, odd, _NOTHING)
            others += int((~keep).sum())
            if clock:  # A row with neither time nor value, or with a word for its time, is no sample.
                remark = valueless | _holds(block.cells[1], odd, r"^\pL") & ~_holds(
                    block.cells[1], odd, _NOTHING
                )
                is_first = block.numbers[odd] == len(table.layout.preamble) + 1
                keep[odd] &= ~(np.isnan(time[odd]) & remark & ~is_first)
            is_word &= keep
            if is_word.any() and not first_word:
                row = int(is_word.argmax())
                first_word = f"{str(block.cells[0][row].as_py())[:30]!r} on line {block.numbers[row]:,}"
            value, is_word, time = value[keep], is_word[keep], time[keep] if clock else time
        words, empty = words + int(is_word.sum()), empty + block.empty
        numbers += int(np.count_nonzero(~np.isnan(value)))
        if not is_word.all():  # Words below the last sample are a footer.
            length = len(values) + len(value) - int(is_word[::-1].argmin())
        values.append(value)
        times.frombytes(time.view(np.uint8).data)
        limits.check_samples(table.path, len(values))
    # A lead that is off gives words. Many cells such as `(66)` are numbers in a form that is not understood.
    if words > max(len(values) / (10 if re.match(r"'[^']*[0-9]", first_word) else 2), 1) or not numbers:
        found = f"{first_word} is not a number" if words else "it holds no numbers"
        raise EcgexpError(
            f"{table.path}: cannot read {column.title}: {found}. Correct it, or use another --lead NAME."
        )
    notes = []
    if (words := words - (len(values) - length)) > 0:
        notes.append(f"{words:,} values are not numbers and count as gaps, first {first_word}")
    if others:
        notes.append(f"{others:,} rows of other streams left out")
    if empty > 1 and not clock:
        notes.append(f"{empty:,} empty rows skipped")
    if mended or table.layout.split:
        notes.append("numbers that were split at their decimal comma are joined again")
    samples = Samples(length, lambda start, stop: values[start:stop])
    return Rows(samples, _without_cut_times(np.frombuffer(times)[:length], samples), notes, others > 0)


def _one_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Split the next piece into cells while this one's become numbers. Each is about half the work."""
    with ThreadPoolExecutor(1) as thread:
        block = next(blocks, None)
        while block:
            coming = thread.submit(next, blocks, None)
            yield block
            block = coming.result()


def _reader(table: Table, column: Column, is_time: bool) -> tuple[Callable[[pa.Array], Floats], bool]:
    """Return what turns the column's cells into numbers, and whether it has to put zeros back."""
    numbers, digits = Numbers(), lost_digits(table.head[column.index], is_time, table.path)
    if not digits:
        return numbers, False
    return lambda cells: numbers(with_zeros(cells, digits)), True


def _other_streams(table: Table, column: Column, clock: Clock | None) -> list[int]:
    """Return the columns that are filled in rows of their own, such as a heart rate once a second."""
    others = [other for other in table.layout.columns if other not in (column, clock and clock.column)]
    indices = []
    if others and (own := ~matches(table.head[column.index], _NOTHING)).any():
        for other in others:
            cells = table.head[other.index]
            filled = ~matches(cells, _NOTHING)
            if (
                filled[own].mean() < 0.5
                and not matches(pick(cells, filled), r"^[A-Za-z]").any()
                and not is_remark(other.name)
            ):
                indices.append(other.index)
    return indices


def _holds(cells: pa.Array, rows: Indices, pattern: str) -> Mask:
    return matches(as_text(pick(cells, rows)), pattern)


def _without_cut_times(times: Floats, values: Samples) -> Floats:
    """A capture starts and stops in the middle of a row, and half a time would make a long gap."""
    if len(times) > 3:
        for row in (0, len(times) - 1):
            if np.isnan(values[row : row + 1][0]):
                times[row] = np.nan
    return times
