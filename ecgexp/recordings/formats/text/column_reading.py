"""The values and times of a table's rows."""

import re
from array import array
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ecgexp.arrays import Floats, Mask
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Samples, Spool
from ecgexp.recordings.formats.text.column_choice import Clock
from ecgexp.recordings.formats.text.decimals import lost_digits, with_zeros
from ecgexp.recordings.formats.text.sample_table import Block, SampleTable
from ecgexp.recordings.formats.text.splitting import as_text, matches
from ecgexp.recordings.formats.text.text_layout import Column
from ecgexp.recordings.formats.text.values import MISSING, ClockTimes, Numbers
from ecgexp.recordings.formats.text.vocabulary import is_remark
from ecgexp.wording import counted

_NOTHING = f"^({MISSING}|)$"


@dataclass(frozen=True)
class ColumnValues:
    values: Samples
    times: Floats
    """Empty without a clock; NaN for a row that has a value and no time."""
    notes: list[str]
    is_shared: bool
    """Whether rows of other streams were left out."""


def read_rows(table: SampleTable, column: Column, clock: Clock | None) -> ColumnValues:
    numbers = Numbers(table.path)
    read_values = _reader(numbers, table, column, is_time=False)
    if clock:
        is_of_day = clock.kind == "time of day"
        read_times = ClockTimes() if is_of_day else _reader(Numbers(table.path), table, clock.column, True)
    foreign = _other_streams(table, column, clock)
    wanted = [column.index, clock.column.index] if clock else [column.index]
    values, times = Spool(np.float32), array("d")  # Both grow in place.
    empty = words = others = readable = length = 0
    first_word = ""
    for block in _one_ahead(table.blocks([*wanted, *foreign])):
        value = read_values(block.cells[0])
        is_word = _is_filled(block.cells[0], np.isnan(value))
        keep = np.ones(len(value), bool)
        for cells in block.cells[len(wanted) :]:
            keep &= ~_is_filled(cells, np.isnan(value))
        others += int(np.count_nonzero(~keep))
        if clock:
            time = read_times(block.cells[1])
            # A row with neither time nor value, or with a word for its time, is no sample, but for the first.
            has_word = _is_filled(block.cells[1], np.isnan(time), r"^\pL")
            is_remark_row = (np.isnan(time) & np.isnan(value)) | has_word
            keep &= ~is_remark_row | (block.numbers == len(table.layout.preamble) + 1)
            times.frombytes(time[keep].view(np.uint8).data)
        is_word &= keep
        if is_word.any() and not first_word:
            row = int(is_word.argmax())
            first_word = f"{str(block.cells[0][row].as_py())[:30]!r} on line {block.numbers[row]:,}"
        value, is_word = value[keep], is_word[keep]
        words, empty = words + int(np.count_nonzero(is_word)), empty + block.empty
        readable += int(np.count_nonzero(~np.isnan(value)))
        if not is_word.all():  # Words below the last sample are a footer.
            length = len(values) + len(value) - int(is_word[::-1].argmin())
        values.append(value)
        limits.check_samples(table.path, len(values))
    # A lead that is off gives words. Many cells such as `(66)` are numbers in a form that is not understood.
    if words > max(len(values) / (10 if re.match(r"'[^']*[0-9]", first_word) else 2), 1) or not readable:
        found = f"{first_word} is not a number" if words else "it holds no numbers"
        raise EcgexpError(
            f"{table.path}: cannot read {column.title}: {found}. Correct it, or use another --lead NAME."
        )
    notes = numbers.notes()
    gaps = words - (len(values) - length)
    if gaps > 0:
        notes.append(f"gaps in place of {counted(gaps, 'cell')} without a number, first {first_word}")
    if others:
        notes.append(f"{others:,} rows of other streams left out")
    if empty > 1 and not clock:
        notes.append(f"{empty:,} empty rows skipped")
    if read_values is not numbers or table.layout.split:
        notes.append("numbers that were split at their decimal comma are joined again")
    samples = Samples(length, lambda start, stop: values[start:stop])
    return ColumnValues(
        samples, _without_cut_times(np.frombuffer(times)[:length], samples), notes, others > 0
    )


def _one_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Split the next piece into cells while this one's become numbers. Each is about half the work."""
    with ThreadPoolExecutor(1) as thread:
        block = next(blocks, None)
        while block:
            coming = thread.submit(next, blocks, None)
            yield block
            block = coming.result()


def _reader(
    numbers: Numbers, table: SampleTable, column: Column, is_time: bool
) -> Callable[[pa.Array], Floats]:
    """Return `numbers`, behind a step that puts zeros back if the column's fractions have lost them."""
    digits = lost_digits(table.head[column.index], is_time, table.path)
    return (lambda cells: numbers(with_zeros(cells, digits))) if digits else numbers


def _other_streams(table: SampleTable, column: Column, clock: Clock | None) -> list[int]:
    """Return the columns that are filled in rows of their own, such as a heart rate once a second."""
    others = [other for other in table.layout.columns if other not in (column, clock and clock.column)]
    indices = []
    if others and (own := ~matches(table.head[column.index], _NOTHING)).any():
        for other in others:
            cells = table.head[other.index]
            filled = ~matches(cells, _NOTHING)
            holds_words = is_remark(other.name) or matches(cells.filter(filled), r"^[A-Za-z]").any()
            if filled[own].mean() < 0.5 and not holds_words:
                indices.append(other.index)
    return indices


def _is_filled(cells: pa.Array, among: Mask, pattern: str = "") -> Mask:
    """Return which of the rows `among` hold something, and match the pattern."""
    filled = among.copy()
    if among.any():
        texts = as_text(cells.filter(among))
        filled[among] = ~matches(texts, _NOTHING) & matches(texts, pattern)
    return filled


def _without_cut_times(times: Floats, values: Samples) -> Floats:
    """A capture starts and stops in the middle of a row, and half a time would make a long gap."""
    if len(times) > 3:
        for row in (0, len(times) - 1):
            if np.isnan(values[row : row + 1][0]):
                times[row] = np.nan
    return times
