"""One lead of a Parquet file with a row per sample."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import PIECE, NoRecordingError, OpenFile
from ecgexp.recordings.formats.containers import check_loaded
from ecgexp.recordings.formats.text.sample_table import Block, SampleTable
from ecgexp.recordings.formats.text.signal import open_table
from ecgexp.recordings.formats.text.splitting import as_text, matches
from ecgexp.recordings.formats.text.text_layout import Column, TextLayout
from ecgexp.recordings.formats.text.values import CLOCK, NUMBER
from ecgexp.recordings.formats.text.vocabulary import split_unit, unit_of

_TICKS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def open_file(path: Path) -> OpenFile:
    file = pq.ParquetFile(path, buffer_size=2**20, pre_buffer=False)
    limits.check_samples(path, file.metadata.num_rows)
    limits.check_channels(path, file.metadata.num_columns)
    fields = [field for field in file.schema_arrow if _is_plain(field.type)]
    is_nested = any(pa.types.is_nested(field.type) for field in file.schema_arrow)
    if is_nested or not fields or not file.metadata.num_rows:
        raise NoRecordingError(f"{path} does not hold one sample to a row. Save the recording so.")

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        names, done = [fields[index].name for index in indices], 0
        size = max(PIECE // 4 // len(names), 1)
        for batch in file.iter_batches(size, columns=list(set(names)), use_threads=False):
            check_loaded(path, batch.nbytes)
            yield Block(np.arange(done + 1, done + len(batch) + 1), [_cells(batch[name]) for name in names])
            done += len(batch)

    first = next(blocks(range(len(fields)))).cells
    columns = [_column(index, fields[index], cells) for index, cells in enumerate(first)]
    remarks = _remarks(file.schema_arrow.metadata or {})
    return open_table(SampleTable(path, TextLayout(None, [], columns, remarks=remarks), blocks))


def _is_plain(kind: pa.DataType) -> bool:
    return not (pa.types.is_nested(kind) or "binary" in str(kind) or pa.types.is_date(kind))


def _cells(values: pa.Array) -> pa.Array:
    """Return numbers or text. Times become seconds."""
    kind = values.type
    if pa.types.is_temporal(kind):
        ticks = values.view(pa.int64() if kind.bit_width == 64 else pa.int32())
        return pa.array(np.array(ticks, np.float64) / _TICKS[kind.unit])
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return values
    return as_text(values)


def _column(index: int, field: pa.Field, cells: pa.Array) -> Column:
    is_unnamed = field.name.startswith("__index_level") or field.name.isdecimal()
    name, unit = split_unit("" if is_unnamed else field.name)
    if pa.types.is_temporal(field.type):
        return Column(index, name or "time", "s", True)
    described = {key.lower(): value.decode(errors="replace") for key, value in (field.metadata or {}).items()}
    numeric = not pa.types.is_string(cells.type) or matches(cells[:200], f"^({NUMBER}|{CLOCK})$").mean() > 0.5
    unit = unit or unit_of(described.get(b"unit") or described.get(b"units") or "")
    return Column(index, name, unit, bool(numeric))


def _remarks(metadata: dict[bytes, bytes]) -> tuple[str, ...]:
    """Return the file's own keys and values, and those of a DataFrame's `attrs`."""
    pairs = {key.decode(errors="replace"): value.decode(errors="replace") for key, value in metadata.items()}
    with suppress(KeyError, ValueError, TypeError, RecursionError):
        pairs |= json.loads(pairs["PANDAS_ATTRS"])
    return tuple(
        f"{key}: {value}" for key, value in pairs.items() if "{" not in str(value) and len(str(value)) < 100
    )
