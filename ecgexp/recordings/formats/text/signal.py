"""One lead of a recording in delimited text, read in pieces."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Channel, Samples
from ecgexp.recordings.formats.text.cells import MISSING, REMARK, ClockTimes, Numbers, matches, split_columns
from ecgexp.recordings.formats.text.columns import Clock, choose_column, find_clocks, signal_columns
from ecgexp.recordings.formats.text.encoding import text_pieces
from ecgexp.recordings.formats.text.layout import Column, Layout, find_layout
from ecgexp.recordings.formats.text.rate import sample_evenly
from ecgexp.recordings.formats.text.vocabulary import SECONDS, stated_lead, stated_unit


def leads(path: Path) -> list[str]:
    return [column.title for column in signal_columns(*_survey(path))]


def open_lead(path: Path, lead: str | None, fs: float | None) -> Channel:
    layout, clocks = _survey(path)
    column, lead_note = choose_column(layout, clocks, lead, path)
    clock = next((clock for clock in clocks if clock.column != column), None)
    rows = _read_rows(path, layout, column, clock)
    values, rate, rate_notes = sample_evenly(rows.values, rows.times, clock, layout.preamble, fs, path)
    unit = stated_unit(layout.preamble) if column.unit in (None, *SECONDS) else column.unit
    return Channel(Samples.of(values), column.title, rate, unit, (lead_note, *rate_notes, *rows.notes))


def _survey(path: Path) -> tuple[Layout, list[Clock]]:
    limits.check_size(path, limits.MAX_TEXT_BYTES)
    head = next(text_pieces(path), "")
    if not head.strip():
        raise EcgexpError(f"{path} is empty. Export the recording again.")
    layout = find_layout(head, path)
    numeric = [column for column in layout.columns if column.numeric]
    if len(numeric) == 1 and not numeric[0].name:
        named = replace(numeric[0], name=stated_lead(layout.preamble))
        layout = replace(layout, columns=[named if one is numeric[0] else one for one in layout.columns])
    return layout, find_clocks(layout, head)


@dataclass(frozen=True)
class _Rows:
    values: Floats
    times: Floats
    """Empty without a clock; NaN for a row that has a value and no time."""
    notes: list[str]


def _line_pieces(path: Path, skipped: int) -> Iterator[tuple[int, pa.Array]]:
    """Yield the lines below the preamble, each piece with the number of its first line."""
    done = 0
    for piece in text_pieces(path):
        lines = pc.split_pattern(pa.array([piece]), "\n").values
        skip = min(max(skipped - done, 0), len(lines))
        yield done + skip + 1, lines[skip:]
        done += len(lines)


def _read_rows(path: Path, layout: Layout, column: Column, clock: Clock | None) -> _Rows:
    read_values = Numbers()
    read_times = ClockTimes() if clock and clock.kind == "time of day" else Numbers()
    wanted = [column.index, *([clock.column.index] if clock else [])]
    repeated = pa.array([line for line in layout.preamble if line.strip()], pa.string())
    # These grow in place, where joining the pieces would need the memory twice.
    values, times = array("f"), array("d")
    blank = words = length = 0
    first_word = ""
    for number, lines in _line_pieces(path, len(layout.preamble)):
        cells = split_columns(lines, layout.separator, wanted)
        value = read_values(cells[0])
        time = read_times(cells[1]) if clock else np.empty(0)
        keep, is_word = np.ones(len(lines), bool), np.zeros(len(lines), bool)
        odd = np.flatnonzero(np.isnan(value) | (np.isnan(time) if clock else False))
        if odd.size:
            empty = matches(lines.take(odd), r"^[\s,;|]*$")
            remark = matches(lines.take(odd), REMARK)
            remark |= pc.is_in(lines.take(odd), repeated).to_numpy(zero_copy_only=False)
            if clock:  # A row with neither time nor value, or with a word for its time, is no sample.
                remark |= np.isnan(time[odd]) & (np.isnan(value[odd]) | matches(cells[1].take(odd), r"\pL"))
            keep[odd] = ~(empty | remark)
            is_word[odd] = keep[odd] & np.isnan(value[odd]) & ~matches(cells[0].take(odd), f"^({MISSING}|)$")
            blank += int(empty.sum())
        if is_word.any():
            row = int(is_word.argmax())
            first_word = first_word or f"{cells[0][row].as_py()[:30]!r} on line {number + row:,}"
            words += int(is_word.sum())
        if (samples := np.flatnonzero(~is_word[keep])).size:
            length = len(values) + int(samples[-1]) + 1
        values.frombytes(value[keep].astype(np.float32).tobytes())
        times.frombytes(time[keep].tobytes() if clock else b"")
        limits.check_samples(path, len(values))
    footer = len(values) - length
    signal = np.frombuffer(values, np.float32)[:length]
    if words > len(values) / 2 or np.isnan(signal).all():
        found = f"{first_word} is not a number" if words else "it holds no numbers"
        raise EcgexpError(
            f"{path}: cannot read {column.title}: {found}. Correct it, or use another --lead NAME."
        )
    notes = [f"{words - footer:,} values are not numbers and count as gaps, first {first_word}"] * (
        words > footer
    )
    notes += [f"{blank:,} empty rows skipped"] * (blank > 1 and not clock)
    return _Rows(signal, np.frombuffer(times)[:length], notes)
