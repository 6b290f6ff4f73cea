"""The beats of `dataset=table`, which need no cutting. A file is parsed once, and then cached."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from hashlib import blake2b
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.cache import Arrays, cached, content_digest
from ecgexp.beats.scheme import Scheme
from ecgexp.digests import digest, file_state
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Target
from ecgexp.examples.example_set import ChosenRecords, ExampleSet, Reading
from ecgexp.examples.signal_ids import SignalIds, by_patient
from ecgexp.messages import log_once
from ecgexp.recordings.databases.table import TRAIN, Table
from ecgexp.recordings.tables.cells import read_cells
from ecgexp.recordings.tables.columns import labelled_table
from ecgexp.recordings.tables.layout import Layout
from ecgexp.wording import listed

if TYPE_CHECKING:
    import pandas as pd


class RowSet(ExampleSet):
    mixes_patients = True

    def overview(self, noun: str, scheme: str) -> str:
        return f"{self.size(noun)} in the classes {', '.join(self.target.names)}"


@dataclass(frozen=True, eq=False)
class TableFile:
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


def rows_of(table: Table, record: str) -> TableFile:
    train = _rows(table.files(TRAIN)[0], table.layout, table.encoding)
    if record == TRAIN:
        return train
    # A test file may hold one class, and then does not show where its label is.
    side = train.layout.label if train.layout.label in ("first", "last") else None
    layout = replace(table.layout, label=table.layout.label or side)
    test = _rows(table.files(record)[0], layout, table.encoding)
    lengths = train.windows.shape[1], test.windows.shape[1]
    if lengths[0] != lengths[1]:
        raise EcgexpError(
            f"The beats of {train.path} have {lengths[0]} samples, and those of {test.path} {lengths[1]}. "
            "Give two tables with the same columns."
        )
    if bool(train.layout.patient) != bool(test.layout.patient):
        raise EcgexpError(f"Only one of {train.path} and {test.path} names patients. Give both that column.")
    return test


def load_row_set(records: ChosenRecords, reading: Reading, scheme: Scheme, target: Target) -> RowSet:
    import pandas as pd

    preparation = reading.preparation
    if preparation.context or preparation.neighbours or preparation.scaling.startswith("record_"):
        raise EcgexpError("A table holds no recordings, so its beats have no context.")
    files, frames = [], []
    for database, record in records:
        if not isinstance(database, Table):
            raise EcgexpError("A table of cut beats cannot be mixed with recordings. Use one or the other.")
        file, name = rows_of(database, record), database.source.name
        log_once(logging.INFO, f"{file.path}: {file.note}.")
        length = file.windows.shape[1]
        if length != preparation.window.length:
            raise EcgexpError(
                f"The beats of {file.path} have {length} samples, not {preparation.window.length}."
            )
        patients = np.array([f"{name}/{patient}" for patient in file.patients], dtype=object)[file.patient]
        columns = {"database": name, "record": record, "patient": patients, "lead": "unknown"}
        files.append(file)
        frames.append(pd.DataFrame(columns).assign(sample=np.arange(len(patients))))
    table = pd.concat(frames, ignore_index=True).astype(dict.fromkeys(columns, "category"))
    windows = files[0].windows if len(files) == 1 else np.concatenate([file.windows for file in files])
    symbols = np.concatenate([np.array(file.symbols)[file.symbol] for file in files])
    labels = scheme.label(symbols)
    left_out = np.unique(symbols[labels < 0]).tolist()
    if left_out:
        log_once(
            logging.WARNING, f"Scheme {scheme.name} leaves out the beats labelled {listed(left_out, 10)}."
        )
    rows = np.flatnonzero(labels >= 0)
    return RowSet(
        target=target,
        truth=labels[rows],
        table=table.iloc[rows].reset_index(drop=True),
        stored=preparation.already_cut(windows),
        rows=rows,
        fingerprint=reading.fingerprint(records),
        layout=files[0].layout,
        knows_patients=files[0].layout.patient is not None,
        signal_ids=_signal_ids(table, windows) if files[0].layout.patient else {},
    )


def _signal_ids(table: "pd.DataFrame", windows: Floats) -> SignalIds:
    """A patient is known by their first beat in each file."""
    first = table.drop_duplicates(["record", "patient"])
    return by_patient(first["patient"], ([_beat_id(windows[row])] for row in first.index))


def _beat_id(window: Floats) -> str:
    return blake2b(window.tobytes(), digest_size=8).hexdigest()


def _rows(path: Path, layout: Layout, encoding: str | None) -> TableFile:
    if path.is_dir():
        raise EcgexpError(f"dataset.path={path} is a folder. Name the table in it, or use dataset=folder.")
    return _cached_rows(path, layout, encoding, file_state(path))


@lru_cache(maxsize=8)
def _cached_rows(path: Path, layout: Layout, encoding: str | None, _state: tuple[int, ...]) -> TableFile:
    key = digest("table", content_digest([path]), path.suffix, asdict(layout), encoding)
    arrays, facts = cached(key, lambda facts: _parse(path, layout, encoding, facts))
    found = Layout(facts["label"], facts["patient"], layout.ignore)
    labels, patients = (facts["symbols"], arrays["symbol"]), (facts["patients"], arrays["patient"])
    return TableFile(path, arrays["beat"], *labels, *patients, found, facts["note"])


def _parse(path: Path, layout: Layout, encoding: str | None, facts: dict[str, Any]) -> Iterator[Arrays]:
    table = labelled_table(read_cells(path, encoding), layout)
    owners = table.patients or list(map(_beat_id, table.windows))
    symbols, symbol = np.unique(np.array(table.labels), return_inverse=True)
    patients, patient = np.unique(owners, return_inverse=True)
    facts.update(symbols=symbols.tolist(), patients=patients.tolist(), note=table.note)
    facts.update(label=table.layout.label, patient=table.layout.patient)
    yield {"beat": table.windows, "symbol": symbol, "patient": patient}
