"""Annotations as text: what `rdann` prints, which Kaggle's MIT-BIH also has, or a table of time and label."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.arrow import matches, strings
from ecgexp.recordings.formats.text.cells import CLOCK, REMARK, Numbers, split_line
from ecgexp.recordings.formats.text.clock_times import ClockTimes
from ecgexp.recordings.formats.text.columns import find_clocks, signal_columns
from ecgexp.recordings.formats.text.encoding import text_pieces
from ecgexp.recordings.formats.text.layout import Column, Layout, find_layout
from ecgexp.recordings.formats.text.streams import find_streams
from ecgexp.recordings.formats.text.table import text_table
from ecgexp.recordings.formats.text.vocabulary import SECONDS, is_counter, is_time
from ecgexp.recordings.formats.wfdb.annotations import RHYTHM
from ecgexp.recordings.leads import is_ecg
from ecgexp.recordings.recording import Annotations

# Time, sample, symbol, subtype, channel, number, and perhaps a remark.
_RDANN = re.compile(r"\s*\[?[0-9:.,]+(?: [0-9/]+)?\]?\s+([0-9]{1,15})\s+(\S+)\s+-?\d+\s+\d+\s+-?\d+(\s.*)?")
_LABEL = re.compile(r"(?i)(beat[ _]?)?(label|symbol|type?|class|klasse|annotation)s?|beat")
_EXAMPLE = "Give it the columns time_s and label, or sample and label."


def parse(path: Path, fs: float, encoding: str | None = None) -> tuple[Annotations, bool]:
    """Return the annotations, and whether they count WFDB's frames, as `rdann` does, and not samples."""
    lines = "\n".join(text_pieces(path, encoding)).split("\n")
    if not any(lines):
        raise EcgexpError(f"{path} is empty. Export the annotations again.")
    if _is_rdann(lines):
        return _parse_rdann(lines, path), True
    if not any(re.search(r"[0-9]", line) for line in lines):
        return Annotations(np.empty(0, np.int64), np.empty(0, str)), False
    layout = find_layout("\n".join(lines), path)
    label, position = _label_column(layout), _position_column(layout)
    if not label or not position:
        raise EcgexpError(f"{path} has no column of {'times' if label else 'labels'}. {_EXAMPLE}")
    rows = [[*split_line(line, layout.separator), *[""] * len(layout.columns)] for line in lines]
    start = len(layout.preamble)
    # A first row whose time is mistyped would pass for part of the preamble.
    if start and rows[start - 1][label.index] in {row[label.index] for row in rows[start:]} - {
        label.name,
        "",
    }:
        start -= 1
    kept = [n for n in range(start, len(lines)) if any(rows[n]) and not re.match(REMARK, lines[n])]
    kept = [n for n in kept if lines[n] not in lines[:start]]
    places, labels = ([rows[n][column.index] for n in kept] for column in (position, label))
    samples = _samples(strings(places), position, fs, path)
    unclear = matches(strings(labels), "^$|[,;]")
    if (bad := np.flatnonzero(~((samples >= 0) & (samples < 1e15)) | unclear)).size:
        number = kept[bad[0]] + 1
        raise EcgexpError(f"{path}, line {number}: {lines[number - 1][:60]!r} is not a time and a label.")
    return Annotations(np.rint(samples).astype(np.int64), np.array(labels, str)), False


def holds_labels(path: Path, encoding: str | None = None) -> bool:
    """Tell annotations, and tables that ecgexp wrote, from a recording."""
    try:
        head = next(text_pieces(path, encoding), "")[: 2**16]
        if head.startswith("sample,time_s,label,") or _is_rdann(head.split("\n")):
            return True
        table = text_table(path, lambda: [head])
        label = _label_column(table.layout)
        if not label or table.layout.export or any(is_ecg(column.name) for column in table.layout.columns):
            return False
        # Nor is it the empty cell after a last separator, a rare note, a list of samples or a stream's name.
        if not matches(table.head[label.index], r"^.{1,40}$").sum() > len(table.head[0]) / 2 or find_streams(
            table
        ):
            return False
        others = [column for column in signal_columns(table, find_clocks(table)) if column != label]
    except EcgexpError:
        return False
    return not others or others == [_position_column(table.layout)]


def _is_rdann(lines: list[str]) -> bool:
    rows = [line for line in lines[:50] if re.search(r"[0-9]", line)]
    return (
        sum(bool((row := _RDANN.fullmatch(line)) and not row[2][-1].isdigit()) for line in rows)
        > len(rows) / 2
    )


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


def _label_column(layout: Layout) -> Column | None:
    named = [column for column in layout.columns if _LABEL.fullmatch(column.name)]
    words = [column for column in layout.columns if not column.numeric]
    both = [column for column in named if column in words]
    return next(iter(both or named or words), None)


def _position_column(layout: Layout) -> Column | None:
    numeric = [column for column in layout.columns if column.numeric and column != _label_column(layout)]
    samples = [column for column in numeric if "sample" in column.name.lower()]
    times = [column for column in numeric if is_time(column.name) or column.unit in SECONDS]
    return next(iter(samples or times or numeric[: len(numeric) == 1]), None)


def _samples(cells: pa.Array, column: Column, fs: float, path: Path) -> Floats:
    if matches(cells, f"^{CLOCK}$").any():
        return ClockTimes()(cells) * fs
    if column.unit in SECONDS:
        return Numbers()(cells) * (SECONDS[column.unit] * fs)
    values = Numbers()(cells)
    if "sample" in column.name.lower() or is_counter(column.name):
        return values
    # No heart beats less than once in 20 s, or within 20 ms or samples of its last beat.
    if np.nansum(values % 1) and not np.median(np.abs(np.diff(values, prepend=0))) > 20:
        return values * fs
    raise EcgexpError(
        f"{path}: {column.title} could be seconds, milliseconds or samples. "
        "Name the column time_s, time_ms or sample."
    )
