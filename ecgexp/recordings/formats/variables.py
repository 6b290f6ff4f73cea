"""A recording among the named arrays of a MATLAB or NumPy file: signals, perhaps times, single values."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import PIECE, Channel, NoRecordingError, cut_beats_error
from ecgexp.recordings.formats.text.layout import Column, Layout
from ecgexp.recordings.formats.text.signal import open_table, table_leads
from ecgexp.recordings.formats.text.table import Block, Table
from ecgexp.recordings.formats.text.vocabulary import rate_of_period, split_unit, unit_of
from ecgexp.recordings.leads import distinct_names, find_lead, is_ecg

Variables = dict[str, NDArray[Any]]
"""By name, which is `outer.inner` for a field of a structure."""

_SHORTEST = 100  # Samples. Shorter arrays describe the signals.
_MOST_UNNAMED = 32  # Rows or columns of a matrix that may be leads.
_LONGEST_BEAT = 1000
_RATE = re.compile(r"(?i)f|sf|sr|hz|rate|freq(uency)?")
_NAMES = re.compile(r"(?i)label|lead|name|channel|title|column")


def variable_leads(variables: Variables, path: Path) -> list[str]:
    return table_leads(_table(variables, None, path))


def open_variable(variables: Variables, lead: str | None, fs: float | None, path: Path) -> Channel:
    return open_table(_table(variables, lead, path), lead, fs)


def _table(variables: Variables, lead: str | None, path: Path) -> Table:
    """Return the arrays that are as long as the ECG, side by side."""
    variables = {name: np.squeeze(values) for name, values in variables.items()}
    long = {
        name: values
        for name, values in variables.items()
        if values.dtype.kind in "iufmM" and max(values.shape, default=0) >= _SHORTEST and values.size
    }
    if not long:
        raise NoRecordingError(
            f"{path} holds no array of {_SHORTEST} numbers or more. Save the signal in it."
        )
    if "datastart" in variables and variables["datastart"].size > 1:
        raise NoRecordingError(f"{path} has LabChart's channels and blocks in one array. Export it as text.")
    found = [
        (name, *channel) for name, values in long.items() for channel in _channels(name, values, variables)
    ]
    name, values = max(long.items(), key=lambda pair: pair[1].size)
    if not any(source == name or is_ecg(title) for source, title, _, _ in found):
        if values.ndim > 1 and sorted(values.shape)[-2] <= _LONGEST_BEAT and values.shape[1] <= _LONGEST_BEAT:
            raise cut_beats_error(path, f"{name} has the shape {values.shape}")
        raise NoRecordingError(
            f"{path}: {name} has the shape {values.shape}, which is not one recording. Save one."
        )
    limits.check_channels(path, len(found))
    titles = distinct_names([title for _, title, _, _ in found])
    asked = None if lead is None or lead.isdecimal() else find_lead(titles, lead)
    ranked = sorted(found, key=lambda channel: (not is_ecg(channel[1]), -len(channel[3])))
    length = len((ranked[0] if asked is None else found[asked])[3])
    limits.check_samples(path, length)
    kept = [channel for channel in found if len(channel[3]) == length]
    others = {_last(name) for name in long} - {_last(channel[0]) for channel in kept}

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        step = max(PIECE // 4 // len(indices), 1)
        for start in range(0, length, step):
            cells = [pa.array(_numbers(kept[index][3][start : start + step])) for index in indices]
            yield Block(np.arange(start + 1, start + len(cells[0]) + 1), cells)

    columns = [Column(index, title, unit, True) for index, (_, title, unit, _) in enumerate(kept)]
    return Table(path, Layout(None, [], columns, remarks=_remarks(variables, others)), blocks)


def _channels(
    name: str, values: NDArray[Any], variables: Variables
) -> list[tuple[str, str | None, NDArray[Any]]]:
    """Return the name, unit and samples of each signal in an array. Time runs along its longer side."""
    title, unit = split_unit(_last(name) if is_ecg(_last(name)) or not is_ecg(name) else name)
    title = "" if re.fullmatch(r"arr_\d+", title) else title
    if values.ndim == 1:
        return [(title, "s" if values.dtype.kind in "mM" else unit, values)]
    rows = values if len(values) < values.shape[1] else values.T
    lists = {
        key: [str(word).strip() for word in words.tolist()]
        for key, words in variables.items()
        if words.dtype.kind == "U" and words.shape == (len(rows),)
    }
    names = next((words for key, words in lists.items() if _NAMES.search(key)), None)
    if values.ndim > 2 or (len(rows) > _MOST_UNNAMED and not (names and len(set(names)) == len(names))):
        return []
    units = next((words for key, words in lists.items() if "unit" in key.lower()), [""] * len(rows))
    channels = []
    for number, row in enumerate(rows):
        # Times in the first column of `ecg` must not pass for its first lead.
        is_lead = is_ecg(title) and not (np.diff(row[:_SHORTEST].astype(float)) > 0).all()
        own, own_unit = (
            split_unit(names[number]) if names else (f"{title} {number + 1}" if is_lead else "", None)
        )
        channels.append((own, own_unit or unit_of(units[number]) or unit, row))
    return channels


def _numbers(values: NDArray[Any]) -> NDArray[np.float64]:
    if values.dtype.kind in "mM":
        elapsed = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
        return np.asarray(elapsed / np.timedelta64(1, "s"))
    with np.errstate(all="ignore"):
        return values.astype(np.float64)


def _remarks(variables: Variables, others: set[str]) -> tuple[str, ...]:
    """Return the single values as lines of a header, unless they name one of the `others`: `fs_resp`."""
    single = {
        name: values.flat[0]
        for name, values in variables.items()
        if 0 < values.size < _SHORTEST and values.dtype.kind in "iufU" and (values == values.flat[0]).all()
    }
    lines = []
    for name, value in single.items():
        key = _last(name)
        if others & set(re.split(r"[._]", name)) or (isinstance(value, np.number) and not 0 < value < 1e9):
            continue
        if key.lower() in ("isi", "dt") and isinstance(value, np.number):  # The first is BIOPAC's.
            key, value = "fs", rate_of_period(str(value), str(single.get(f"{name}_units", "s")))
        if key != "isi_units":
            figure = f"{value:.6f}" if isinstance(value, float | np.floating) else str(value)[:100]
            lines.append(f"{'fs' if _RATE.fullmatch(key) else key}: {re.sub(r'[.]0+$', '', figure)}")
    return tuple(lines)


def _last(name: str) -> str:
    return name.rpartition(".")[2]
