"""Annotations as text: what `rdann` prints, which Kaggle's MIT-BIH also has, or a table of time and label."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from ecgexp.arrays import Floats, Mask, Strings
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.column_choice import find_clocks, find_streams, signal_columns
from ecgexp.recordings.formats.text.encoding import encoding_advice, first_lines
from ecgexp.recordings.formats.text.named_columns import read_lines
from ecgexp.recordings.formats.text.sample_table import SampleTable, text_table
from ecgexp.recordings.formats.text.splitting import REMARK, matches, split_line
from ecgexp.recordings.formats.text.text_layout import Column, TextLayout
from ecgexp.recordings.formats.text.values import ClockTimes, Numbers, is_time_of_day
from ecgexp.recordings.formats.text.vocabulary import SECONDS, is_counter, is_time, names_streams
from ecgexp.recordings.leads import is_ecg
from ecgexp.recordings.recording import FIBRILLATION, RHYTHM, Annotations, rhythm_starts

# Time, sample, symbol, subtype, channel, number, and perhaps a remark.
_RDANN = re.compile(r"\s*\[?[0-9:.,]+(?: [0-9/]+)?\]?\s+([0-9]{1,15})\s+(\S+)\s+-?\d+\s+\d+\s+-?\d+(\s.*)?")
_LABEL = re.compile(r"(?i)(beat[ _]?)?(label|symbol|type?|class|klasse|annotation)s?|beat")
_FIBRILLATION = ("AF", "FIBRILLATION", "ATRIAL FIBRILLATION")
_EXAMPLE = "Give it the columns time_s and label, or sample and label."


def parse(path: Path, fs: float, encoding: str | None = None) -> tuple[Annotations, bool]:
    """Return the annotations, and whether they count WFDB's frames, as `rdann` does, and not samples."""
    lines = read_lines(path, encoding)
    if _is_rdann(lines):
        return _parse_rdann(lines, path), True
    text = "\n".join(lines)
    if any(lines) and not re.search(r"[0-9]", text):
        return Annotations(np.empty(0, np.int64), np.empty(0, str)), False
    table = text_table(path, lambda: [text])
    label, position = _label_column(table.layout), _position_column(table.layout)
    if not label or not position:
        advice = encoding_advice("".join(table.layout.preamble))
        raise EcgexpError(f"{path} has no column of {'times' if label else 'labels'}. {_EXAMPLE}{advice}")
    named = {column.name.lower(): column for column in table.layout.columns if column != label}
    further: dict[str, int] = {name: named[name].index for name in ("rhythm", "source") if name in named}
    wanted = [position.index, label.index, *further.values()]
    blocks = list(table.blocks(wanted))
    places, labels, *rest = (pa.concat_arrays([b.cells[n] for b in blocks]) for n in range(len(wanted)))
    symbols = np.array(labels.to_pylist(), str)
    damaged = _rows_in_preamble(table.layout, position, label, set(symbols))
    if not damaged:
        samples = _samples(places, position, fs, path)
        is_unclear = ~((samples >= 0) & (samples < 1e15)) | matches(labels, "^$|[,;]")
        damaged = np.concatenate([block.numbers for block in blocks])[is_unclear].tolist()
    if damaged:
        line = lines[damaged[0] - 1]
        raise EcgexpError(f"{path}, line {damaged[0]}: {line[:60]!r} is not a time and a label. Correct it.")
    cells = {name: np.array(column.to_pylist(), str) for name, column in zip(further, rest, strict=True)}
    found = Annotations(np.rint(samples).astype(np.int64), symbols, _by_model(named, cells, len(symbols)))
    return _with_rhythms(found, cells["rhythm"]) if "rhythm" in cells else found, False


def _by_model(columns: Collection[str], cells: dict[str, Strings], rows: int) -> Mask | None:
    """A review's table names the source of each label. In that of `predict`, all are the model's."""
    if "source" in cells:
        return np.isin(np.strings.lower(cells["source"]), ("model", "inferred"))
    is_predicted = "confidence" in columns and any(name.startswith("p_") for name in columns)
    return np.ones(rows, bool) if is_predicted else None


def _with_rhythms(found: Annotations, cells: Strings) -> Annotations:
    """Add the rhythms that a column gives for each row, such as `AF`, `AFL` or `(VT`."""
    if len(found.rhythms().samples):  # Rows of their own have said where each begins.
        return found
    order = np.argsort(found.samples, kind="stable")
    words, places = np.unique(cells[order], return_inverse=True)
    names = [word.upper().removeprefix("(") for word in words.tolist()]
    marks = [FIBRILLATION[0] if name in _FIBRILLATION else f"({name}" for name in names]
    rhythms = np.array([mark if RHYTHM.fullmatch(mark) else "" for mark in marks], str)[places]
    return rhythm_starts(found.samples[order], rhythms).joined(found)


def holds_labels(path: Path, encoding: str | None = None) -> bool:
    """Tell annotations, and tables that ecgexp wrote, from a recording."""
    with suppress(EcgexpError):
        lines = first_lines(path, encoding)
        if lines[0].startswith("sample,time_s,label,") or _is_rdann(lines):
            return True
        return _is_of_labels(text_table(path, lambda: ["\n".join(lines)]))
    return False


def _is_of_labels(table: SampleTable) -> bool:
    label, position = _label_column(table.layout), _position_column(table.layout)
    if not label or table.layout.export:
        return False
    # The empty cell after a last separator, a rare note and a list of samples are no labels.
    if matches(table.head[label.index], r"^.{1,40}$").sum() <= len(table.head[0]) / 2:
        return False
    streams = find_streams(table)
    if position and not (streams and streams[0] == label) and _are_beats_apart(table, position):
        return True
    if any(is_ecg(column.name) for column in table.layout.columns) or streams:
        return False
    return set(signal_columns(table, find_clocks(table))) <= {label, position}


def _are_beats_apart(table: SampleTable, position: Column) -> bool:
    """Rows that come at a heart's pace are no samples, whatever else they hold: a duration, a lead."""
    with suppress(EcgexpError):  # At 200 Hz, 30 samples are 0.15 s.
        steps = np.diff(_samples(table.head[position.index], position, 200, table.path))
        return bool(np.count_nonzero(steps > 30) > 0.6 * len(steps))
    return False


def _rows_in_preamble(layout: TextLayout, position: Column, label: Column, symbols: set[str]) -> list[int]:
    """Return the lines of first rows whose time is missing or mistyped, so that they passed for a header."""
    damaged: list[int] = []
    for number, line in reversed(list(enumerate(layout.preamble, 1))):
        cells = [*split_line(line, layout.separator), *[""] * len(layout.columns)]
        if any(cells) and not re.match(REMARK, line):
            lacks_time = not cells[position.index] and len(cells[label.index]) == 1
            if not lacks_time and cells[label.index] not in symbols - {""}:
                break
            damaged.insert(0, number)
    return damaged


def _is_rdann(lines: list[str]) -> bool:
    rows = [_RDANN.fullmatch(line) for line in lines[:50] if re.search(r"[0-9]", line)]
    return sum(not row[2][-1].isdigit() for row in rows if row) > len(rows) / 2


def _parse_rdann(lines: list[str], path: Path) -> Annotations:
    rows = []
    for number, line in enumerate(lines, 1):
        if row := _RDANN.fullmatch(line):
            rows.append(row)
        elif rows and re.match(r"\s*\[?[0-9]", line):
            raise EcgexpError(f"{path}, line {number}: {line[:60]!r} is not a whole annotation. Correct it.")
    return Annotations(np.array([int(row[1]) for row in rows], np.int64), np.array([*map(_symbol, rows)]))


def _symbol(row: re.Match[str]) -> str:
    rhythm = RHYTHM.match((row[3] or "").strip())
    return rhythm[0] if rhythm and row[2] == "+" else row[2]


def _label_column(layout: TextLayout) -> Column | None:
    named = [column for column in layout.columns if _LABEL.fullmatch(column.name)]
    words = [column for column in layout.columns if not column.numeric and not is_time(column.name)]
    words.sort(key=lambda column: names_streams(column.name))
    both = [column for column in named if column in words]
    return next(iter(both or named or words), None)


def _position_column(layout: TextLayout) -> Column | None:
    numeric = [column for column in layout.columns if column.numeric and column != _label_column(layout)]
    samples = [column for column in numeric if "sample" in column.name.lower()]
    times = [column for column in numeric if is_time(column.name) or column.unit in SECONDS]
    only = numeric if len(numeric) == 1 else []
    return next(iter(samples or times or only), None)


def _samples(cells: pa.Array, column: Column, fs: float, path: Path) -> Floats:
    """Return NaN for a cell that is no time."""
    if is_time_of_day(cells):
        return ClockTimes()(cells) * fs
    if column.unit in SECONDS:
        return Numbers(path, whole=SECONDS[column.unit] < 1)(cells) * (SECONDS[column.unit] * fs)
    if "sample" in column.name.lower() or is_counter(column.name):
        return Numbers(path, whole=True)(cells)
    values = Numbers(path)(cells)
    # No heart beats less than once in 20 s, or within 20 ms or samples of its last beat.
    if np.nansum(values % 1) and not np.median(np.abs(np.diff(values, prepend=0))) > 20:
        return values * fs
    raise EcgexpError(
        f"{path}: {column.title} could be seconds, milliseconds or samples. "
        f"Name the column time_s, time_ms or sample.{encoding_advice(column.title)}"
    )
