"""The beats of `dataset=table`, which need no cutting. A file is parsed once, and then cached."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, lru_cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgexp.arrays import Floats, Indices, Strings
from ecgexp.beats.cache import Arrays, cached, content_digest
from ecgexp.beats.preparation import Preparation
from ecgexp.digests import digest, file_state
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.table import TRAIN, Table
from ecgexp.recordings.tables.cells import read_cells
from ecgexp.recordings.tables.columns import labelled_table
from ecgexp.recordings.tables.layout import Layout

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Rows:
    """One file's beats."""

    path: Path
    windows: Floats
    symbols: list[str]
    symbol: Indices
    patients: list[str]
    patient: Indices
    """Without a patient column, each beat stands for one and is named after its samples. So a classifier
    still knows what it learned from, whichever file a beat turns up in."""
    layout: Layout
    note: str


def rows_of(table: Table, record: str) -> Rows:
    train = _rows(table.files(TRAIN)[0], table.layout)
    if record == TRAIN:
        return train
    # A test file may hold one class, and then does not show where its label is.
    side = train.layout.label if train.layout.label in ("first", "last") else None
    test = _rows(table.files(record)[0], replace(table.layout, label=table.layout.label or side))
    lengths = train.windows.shape[1], test.windows.shape[1]
    if lengths[0] != lengths[1]:
        raise EcgexpError(
            f"The beats of {train.path} have {lengths[0]} samples, and those of {test.path} {lengths[1]}. "
            "Give two tables with the same columns."
        )
    if bool(train.layout.patient) != bool(test.layout.patient):
        raise EcgexpError(f"Only one of {train.path} and {test.path} names patients. Give both that column.")
    return test


def joined(
    records: Sequence[tuple[Table, str]], preparation: Preparation
) -> tuple[Floats, Strings, pd.DataFrame]:
    """Return the windows, the labels and each beat's database, record, patient, lead and row."""
    if preparation.context or preparation.neighbours or preparation.scaling.startswith("record_"):
        raise EcgexpError("A table holds no recordings, so its beats have no context.")
    parts, frames = [rows_of(table, record) for table, record in records], []
    for (table, record), rows in zip(records, parts, strict=True):
        tell(logging.INFO, f"{rows.path}: {rows.note}.")
        if (length := rows.windows.shape[1]) != preparation.window.length:
            raise EcgexpError(
                f"The beats of {rows.path} have {length} samples, not {preparation.window.length}."
            )
        name = table.source.name
        patients = np.array([f"{name}/{patient}" for patient in rows.patients], dtype=object)[rows.patient]
        columns = {"database": name, "record": record, "patient": patients, "lead": "unknown"}
        frames.append(pd.DataFrame(columns).assign(sample=np.arange(len(patients))))
    frame = pd.concat(frames, ignore_index=True)
    return (
        parts[0].windows if len(parts) == 1 else np.concatenate([rows.windows for rows in parts]),
        np.concatenate([np.array(rows.symbols)[rows.symbol] for rows in parts]),
        frame.astype(dict.fromkeys(["database", "record", "patient", "lead"], "category")),
    )


@cache
def tell(level: int, message: str) -> None:
    """Once, however many tasks and trials load the table."""
    log.log(level, "%s", message)


def _rows(path: Path, layout: Layout) -> Rows:
    if path.is_dir():
        raise EcgexpError(f"dataset.path={path} is a folder. Name the table in it, or use dataset=folder.")
    return _cached_rows(path, layout, file_state(path))


@lru_cache(maxsize=8)
def _cached_rows(path: Path, layout: Layout, _state: tuple[int, ...]) -> Rows:
    key = digest("table", content_digest([path]), path.suffix, asdict(layout))
    arrays, facts = cached(key, lambda facts: _parse(path, layout, facts))
    found = Layout(facts["label"], facts["patient"], layout.ignore)
    return Rows(
        path,
        arrays["beat"],
        facts["symbols"],
        arrays["symbol"],
        facts["patients"],
        arrays["patient"],
        found,
        facts["note"],
    )


def _parse(path: Path, layout: Layout, facts: dict[str, Any]) -> Iterator[Arrays]:
    table = labelled_table(read_cells(path), layout)
    owners = table.patients or [blake2b(row.tobytes(), digest_size=8).hexdigest() for row in table.windows]
    symbols, symbol = np.unique(np.array(table.labels), return_inverse=True)
    patients, patient = np.unique(owners, return_inverse=True)
    facts.update(symbols=symbols.tolist(), patients=patients.tolist(), note=table.note)
    facts.update(label=table.layout.label, patient=table.layout.patient)
    yield {"beat": table.windows, "symbol": symbol, "patient": patient}
