"""One lead of a recording in delimited text, or in any other table with a row per sample."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from ecgexp.recordings.code_pages import respelled
from ecgexp.recordings.formats.channel import RATE_GUESS, RATE_REMEDY, Channel, OpenFile
from ecgexp.recordings.formats.text.column_choice import (
    Clock,
    choose_column,
    find_clocks,
    find_streams,
    one_stream,
    refuse_cut_beats,
    signal_columns,
)
from ecgexp.recordings.formats.text.column_reading import read_rows
from ecgexp.recordings.formats.text.encoding import advising_encoding, text_pieces
from ecgexp.recordings.formats.text.packed import Packed, find_packed
from ecgexp.recordings.formats.text.rate import sample_evenly
from ecgexp.recordings.formats.text.sample_table import SampleTable, text_table
from ecgexp.recordings.formats.text.text_layout import Column
from ecgexp.recordings.formats.text.vocabulary import SECONDS, split_unit, stated_unit
from ecgexp.recordings.leads import Choice, choose_lead, find_lead, is_derived, is_ecg


def open_file(path: Path, encoding: str | None) -> OpenFile:
    with advising_encoding(path):
        packed = find_packed(path, encoding)
        if packed:
            opened = OpenFile(packed.names, partial(_open_packed, packed))
        else:
            opened = open_table(text_table(path, lambda: text_pieces(path, encoding)))
    return OpenFile(opened.leads, advising_encoding(path)(opened.open_lead))


def open_table(table: SampleTable) -> OpenFile:
    refuse_cut_beats(table)
    streams = find_streams(table)
    if streams:
        return OpenFile(partial(_stream_leads, table, *streams), partial(_open_stream, table, *streams))
    clocks = find_clocks(table)
    titles = [column.title for column in signal_columns(table, clocks)]
    return OpenFile(titles.copy, partial(_open_column, table, clocks))


def _open_packed(packed: Packed, lead: str | None, fs: float | None) -> Channel:
    table, note = packed.table(lead, fs)
    channel = _open_column(table, find_clocks(table), None, fs)
    return replace(channel, notes=(note, *channel.notes[1:]))


def _stream_leads(table: SampleTable, column: Column, names: list[str]) -> list[str]:
    titles = [other.title for other in signal_columns(table, find_clocks(table))]
    leads = [title for title in titles if is_ecg(title) and title != column.title]
    return leads if len(leads) > 1 else [split_unit(respelled(name))[0] for name in names]


def _open_stream(
    table: SampleTable, column: Column, names: list[str], lead: str | None, fs: float | None
) -> Channel:
    titles = [split_unit(respelled(name)) for name in names]
    bare = [name for name, _ in titles]
    # `--lead` names a stream, or else the column with the values.
    is_column = lead is not None and find_lead(bare, lead) is None
    is_column = is_column and find_lead([one.title for one in table.layout.columns], str(lead)) is not None
    choice = _choose_stream(bare, None if is_column else lead, table.path)
    name, unit = titles[choice.position]
    stream = one_stream(table, column, names[choice.position])
    # Longer rows of other streams, and columns of theirs, hold nothing here.
    columns = [
        replace(one, numeric=False) if not any(cells.unique().to_pylist()) else one
        for one, cells in zip(stream.layout.columns, stream.head, strict=True)
    ]
    stream = replace(stream, layout=replace(stream.layout, columns=columns))
    channel = _open_column(stream, find_clocks(stream), lead if is_column else None, fs, len(names) > 1)
    if is_ecg(channel.lead):
        name = channel.lead
    note = f"{choice.note} in the column {column.title}"
    if len(names) > 1:
        note += ", whose other rows are left out"
    guesses = (*choice.guesses, *channel.guesses)
    return replace(
        channel, lead=name, unit=channel.unit or unit, notes=(note, *channel.notes[1:]), guesses=guesses
    )


def _choose_stream(names: list[str], lead: str | None, path: Path) -> Choice:
    """Beside nothing but heart rates and the like, a stream such as `raw` will be the ECG."""
    measured = [name for name in names if not is_derived(name)]
    if lead is None and len(measured) == 1 and not is_ecg(measured[0]):
        name = measured[0]
        guess = f"The stream {name[:40]} was taken for the ECG. Name the right one with --lead NAME."
        return Choice(names.index(name), f"lead {name[:40]}, the only signal", (guess,))
    return choose_lead(names, lead, path)


def _open_column(
    table: SampleTable, clocks: list[Clock], lead: str | None, fs: float | None, is_shared: bool = False
) -> Channel:
    column, choice = choose_column(table, clocks, lead)
    clock = next((clock for clock in clocks if clock.column != column), None)
    rows = read_rows(table, column, clock)
    if clock and clock.kind == "counter" and (is_shared or rows.is_shared):
        clock = None  # It counts the rows of other streams too, which are no gaps.
    samples, rate, notes = sample_evenly(rows, clock, table, fs)
    stated = stated_unit(table.layout.preamble) or stated_unit(list(table.layout.remarks))
    unit = stated if column.unit in (None, *SECONDS) else column.unit
    guesses, rate_note = choice.guesses, rate.note
    if rate.guess:  # The signal cannot show a rate that is off by a factor of two, so the user must be told.
        guesses += (f"{RATE_GUESS} {rate.guess} {RATE_REMEDY}",)
        rate_note += ", which is a guess (--fs sets the rate)"
    return Channel(
        samples, column.title, rate.fs, unit, (choice.note, rate_note, *notes, *rows.notes), guesses
    )
