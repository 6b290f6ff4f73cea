"""Prepared examples, each with its truth, patient, record and position."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.cache import content_digest
from ecgexp.beats.channels import read_record
from ecgexp.beats.noise import Noise
from ecgexp.beats.positions import Positions
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.selection import Selection
from ecgexp.digests import digest
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Predictions, Target, Truth
from ecgexp.examples.signal_ids import SignalIds, file_ids
from ecgexp.inference.classifier import Classifier, Stage
from ecgexp.recordings.databases.database import READER, Database
from ecgexp.recordings.recording import Recording
from ecgexp.recordings.tables.layout import Layout
from ecgexp.wording import counted, listed

if TYPE_CHECKING:
    import pandas as pd


ChosenRecords = list[tuple[Database, str]]
_WINDOWS_AT_ONCE = 2048


class Windows(Protocol):
    """Where examples' inputs are kept. An example may have many windows; a beat has one."""

    def sample(self, rows: Indices, rng: np.random.Generator) -> Inputs:
        """Return one window of each example, to learn from."""

    def every(self, rows: Indices, size: int) -> Iterator[tuple[Inputs, Indices]]:
        """Yield all their windows in order, `size` at a time, each with its example's place in `rows`."""

    def window_count(self, rows: Indices) -> int:
        """Return how many windows `every` yields."""

    def repeating(self) -> "Windows":
        """Return the same examples, of which `sample` draws only windows that `every` yields."""


@dataclass(frozen=True)
class Reading:
    """What a task takes from each record. Where annotated beat times will do, it leaves the signals alone."""

    lead: str | None
    positions: Positions
    preparation: Preparation
    rhythm_stage: Stage | None = None
    bursts: tuple[Noise, float] | None = None
    """Noise, and the share of each annotated recording to spoil with it before the beats are found."""

    @property
    def times_only(self) -> bool:
        return self.preparation.uses_rr_only and self.positions.positions == "annotations"

    def files(self, database: Database, record: str) -> list[Path]:
        files = database.beat_time_files(record) if self.times_only else database.files(record)
        return [Path(file) for file in files]

    def fingerprint(self, records: ChosenRecords) -> str:
        content = content_digest([path for database, name in records for path in self.files(database, name)])
        return digest([[database.source.name, name] for database, name in records], content)

    def file_ids(self, records: ChosenRecords) -> list[list[str]]:
        return file_ids(records, self.files)

    def with_noise(self, recording: Recording) -> Recording:
        if self.bursts and recording.annotations:
            return self.bursts[0].in_bursts(recording, self.bursts[1])
        return recording

    def recordings(self, database: Database, record: str) -> Iterator[Recording]:
        if self.times_only:
            return iter([database.beat_times(record)])
        return read_record(database, record, self.lead, self.preparation.leads)

    def rhythm_context(self, times_s: Floats) -> Floats | None:
        return self.rhythm_stage.context(times_s) if self.rhythm_stage else None


@dataclass(frozen=True, eq=False, kw_only=True)
class ExampleSet:
    target: Target
    truth: Truth
    table: "pd.DataFrame"
    """One row per example: database, record, patient, lead, and sample at the record's own rate."""
    stored: Windows
    """Memory-mapped, with the examples that the scheme leaves out."""
    rows: Indices
    """Each example's row in `stored`."""
    fingerprint: str
    """Stands for the content of the files that were read."""
    simulated: bool = False
    model_labelled: float = 0
    """The share of the annotated beats whose labels a model gave or inferred."""
    fs: float = math.nan
    """The windows' sampling rate in Hz, if it is known."""
    missed_share: float | None = None
    """Of the annotated beats, when positions come from a detector."""
    layout: Layout | None = None
    """The columns that were read, which a classifier has to remember."""
    knows_patients: bool = True
    signal_ids: SignalIds = field(default_factory=dict)

    mixes_patients: ClassVar[bool] = False
    """Whether one record can hold many patients."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def patients(self) -> Indices:
        """A number for each example's patient."""
        return np.asarray(self.table["patient"].cat.codes)

    def places(self, which: Indices | Mask) -> Indices:
        """Return what `stored` is to be asked for to get these examples."""
        return self.rows[which]

    def inputs(self, which: Indices | Mask) -> Inputs:
        """Return one window of each of these examples, the same every time."""
        return self.stored.sample(self.places(which), np.random.default_rng(0))

    def outputs(self, which: Indices, classifier: Classifier) -> Floats:
        """Return what the classifier's model makes of these examples, before any rule."""
        windows = self.stored.every(self.places(which), _WINDOWS_AT_ONCE)
        return mean_outputs((classifier.apply(inputs), owners) for inputs, owners in windows)

    def ids_of(self, which: Indices | Mask) -> SignalIds:
        """Return the patients of these examples, each with the ids of their recordings."""
        return {name: self.signal_ids.get(name, set()) for name in self.table["patient"].iloc[which].unique()}

    def find(self, table: "pd.DataFrame", by_lead: bool = True) -> Indices:
        """Return the example that each row of a table of predictions stands for, or -1."""
        key = ["database", "record", "sample", *(["lead"] if by_lead else [])]
        places = self.table[key].reset_index().drop_duplicates(key)
        return np.asarray(table[key].merge(places, "left", on=key)["index"].fillna(-1), np.int64)

    def take(self, which: Indices | Mask) -> Self:
        table = self.table.iloc[which].reset_index(drop=True)
        return replace(self, truth=self.truth[which], table=table, rows=self.rows[which])

    def size(self, noun: str) -> str:
        patients = f" of {counted(self.table['patient'].nunique(), 'patient')}" if self.knows_patients else ""
        return counted(len(self), noun) + patients

    def overview(self, noun: str, scheme: str) -> str:
        records = self.table.groupby("lead", observed=True)["record"].nunique().sort_values(ascending=False)
        leads = listed([f"{lead} ({counted(count, 'record')})" for lead, count in records.items()], 4)
        databases = " and ".join(self.table["database"].unique())
        return f"{databases}: {self.size(noun)}, scheme {scheme}, lead {leads}"

    def predictions(self, which: Indices, outputs: Floats, folds: Indices | int = -1) -> Predictions:
        table = self.table.iloc[which].reset_index(drop=True).assign(fold=folds)
        return Predictions(self.target, self.truth[which], outputs, table)


def chosen_records(selections: Sequence[Selection]) -> ChosenRecords:
    found: dict[tuple[str, str], tuple[Database, str]] = {}
    for selection in selections:
        database = selection.source.open()
        with READER.blaming(selection.source.reader):
            found |= {(selection.source.name, name): (database, name) for name in selection.resolve(database)}
    if not found:
        raise EcgexpError("No records are left. Check dataset.records, dataset.exclude and the protocol.")
    return list(found.values())


def mean_outputs(parts: Iterable[tuple[Floats, Indices]]) -> Floats:
    """Average the outputs of each example's windows, which come as `Windows.every` yields them."""
    outputs, owners = map(np.concatenate, zip(*parts, strict=True))
    counts = np.bincount(owners)
    if len(counts) == len(outputs):
        return np.asarray(outputs)
    return np.asarray(np.add.reduceat(outputs, np.cumsum(counts) - counts) / counts[:, None], np.float32)
