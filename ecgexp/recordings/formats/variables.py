"""A recording among the named arrays of a MATLAB or NumPy file: signals, perhaps times, single values."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import PIECE, Channel, NoRecordingError, OpenFile, cut_beats_error
from ecgexp.recordings.formats.text.sample_table import Block, SampleTable
from ecgexp.recordings.formats.text.signal import open_table
from ecgexp.recordings.formats.text.text_layout import Column, TextLayout
from ecgexp.recordings.formats.text.vocabulary import rate_of_period, split_unit, unit_of
from ecgexp.recordings.leads import distinct_names, find_lead, is_ecg

Variables = dict[str, NDArray[Any]]
"""By name, which is `outer.inner` for a field of a structure."""

_SHORTEST = 100  # Samples. Shorter arrays describe the signals.
_MOST_UNNAMED = 32  # Rows or columns of a matrix that may be leads.
_LONGEST_BEAT = 1000
_RATE = re.compile(r"(?i)f|sf|sr|hz|rate|freq(uency)?")
_NAMES = re.compile(r"(?i)label|lead|name|channel|title|column")


class _Vector(NamedTuple):
    variable: str
    title: str
    unit: str | None
    values: NDArray[Any]


def open_variables(variables: Variables, path: Path) -> OpenFile:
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
    found = [vector for name, values in long.items() for vector in _vectors(name, values, variables)]
    name, values = max(long.items(), key=lambda pair: pair[1].size)
    if not any(vector.variable == name or is_ecg(vector.title) for vector in found):
        if values.ndim > 1 and sorted(values.shape)[-2] <= _LONGEST_BEAT and values.shape[1] <= _LONGEST_BEAT:
            raise cut_beats_error(path, f"{name} has the shape {values.shape}")
        raise NoRecordingError(
            f"{path}: {name} has the shape {values.shape}, which is not one recording. Save one."
        )
    limits.check_channels(path, len(found))
    titles = distinct_names([vector.title for vector in found])
    likeliest = min(found, key=lambda vector: (not is_ecg(vector.title), -len(vector.values)))

    @cache
    def of_length(length: int) -> OpenFile:
        """The arrays that are as long as the ECG stand side by side, as a table."""
        limits.check_samples(path, length)
        kept = [vector for vector in found if len(vector.values) == length]
        others = set(map(_last, long)) - {_last(vector.variable) for vector in kept}
        return open_table(_table(kept, _remarks(variables, others), path))

    def open_lead(lead: str | None, fs: float | None) -> Channel:
        asked = None if lead is None or lead.isdecimal() else find_lead(titles, lead)
        vector = likeliest if asked is None else found[asked]
        return of_length(len(vector.values)).open_lead(lead, fs)

    return OpenFile(lambda: of_length(len(likeliest.values)).leads(), open_lead)


def _table(vectors: list[_Vector], remarks: tuple[str, ...], path: Path) -> SampleTable:
    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        step = max(PIECE // 4 // len(indices), 1)
        for start in range(0, len(vectors[0].values), step):
            cells = [pa.array(_numbers(vectors[index].values[start : start + step])) for index in indices]
            yield Block(np.arange(start + 1, start + len(cells[0]) + 1), cells)

    columns = [Column(index, vector.title, vector.unit, True) for index, vector in enumerate(vectors)]
    return SampleTable(path, TextLayout(None, [], columns, remarks=remarks), blocks)


def _vectors(name: str, values: NDArray[Any], variables: Variables) -> list[_Vector]:
    """Return the signals in an array. Time runs along its longer side."""
    title, unit = split_unit(_last(name) if is_ecg(_last(name)) or not is_ecg(name) else name)
    title = "" if re.fullmatch(r"arr_\d+", title) else title
    if values.ndim == 1:
        return [_Vector(name, title, "s" if values.dtype.kind in "mM" else unit, values)]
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
    vectors = []
    for number, row in enumerate(rows):
        # Times in the first column of `ecg` must not pass for its first lead.
        is_lead = is_ecg(title) and not (np.diff(row[:_SHORTEST].astype(float)) > 0).all()
        numbered = f"{title} {number + 1}" if is_lead else ""
        own, own_unit = split_unit(names[number]) if names else (numbered, None)
        vectors.append(_Vector(name, own, own_unit or unit_of(units[number]) or unit, row))
    return vectors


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
