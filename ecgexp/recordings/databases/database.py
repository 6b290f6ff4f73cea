"""What every database offers, and the settings that open one."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.errors import EcgexpError
from ecgexp.extensions.parts import ExtensionPoint
from ecgexp.recordings.named_leads import named_leads
from ecgexp.recordings.recording import Recording

READER = ExtensionPoint(
    "dataset.reader",
    "a subclass of ecgexp.Database with records, files and read, which returns an ecgexp.Recording",
)
_SETTINGS = {
    "--fs": "dataset.options.fs",
    "--unit": "dataset.options.unit",
    "--lead": "dataset.lead",
    "--encoding": "dataset.options.encoding",
}


def with_settings(message: str) -> str:
    """Return a reader's message with the settings of a dataset in place of the flags of `predict`."""
    return re.sub(f"({'|'.join(_SETTINGS)}) ", lambda flag: f"{_SETTINGS[flag[1]]}=", message)


class NoSignalError(EcgexpError):
    """A record has annotations, but its signal is not to be had."""

    @classmethod
    def because(cls, fact: str, remedy: str = "") -> "NoSignalError":
        other = "A model of beat times, such as model=timing_net, needs no signals."
        return cls("\n".join(filter(None, [fact, remedy, other])))

    @property
    def fact(self) -> str:
        return str(self).partition("\n")[0]


@dataclass(frozen=True)
class Source:
    """The keys of a `conf/dataset/` file that say where recordings come from."""

    name: str
    reader: str
    """Dotted path of a `Database` subclass."""
    credit: str = ""
    path: str | None = None
    mirror: str | None = None
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Named lists of records, such as `ds1`."""
    options: dict[str, Any] = field(default_factory=dict)
    """Whatever else this reader needs."""

    def text(self, option: str) -> str | None:
        """Return an option as text, since YAML makes a number of `1251`."""
        value = self.options.get(option)
        return None if value is None else str(value)

    def open(self) -> "Database":
        kind = READER.find(self.reader)
        with READER.blaming(self.reader):
            database = kind(self)
        if not isinstance(database, Database):
            raise READER.fault(self.reader, "is no database")
        return database


class Database(ABC):
    """A set of annotated recordings. Files are downloaded or generated when first needed."""

    simulated = False
    labels_recordings = False
    """True when a recording has one label and no beat annotations."""

    def __init__(self, source: Source) -> None:
        self.source = source

    @abstractmethod
    def records(self) -> list[str]:
        """Return every record's name."""

    @abstractmethod
    def files(self, record: str) -> list[Path]:
        """Return the files whose content decides what `read` returns; they all exist afterwards."""

    def patient(self, record: str) -> str:
        """Return an id that no other database uses, such as `mitdb/201`. By default a record is a patient."""
        return f"{self.source.name}/{record}"

    def leads(self, record: str) -> list[str]:
        """Return the names of the record's ECG leads. By default it has the one that `read` gives."""
        return [self.checked_read(record, None).lead]

    @abstractmethod
    def read(self, record: str, lead: str | None = None) -> Recording:
        """Return one lead with its annotations: by default MLII or II, else the first ECG lead."""

    def beat_times(self, record: str) -> Recording:
        """Return the record's annotations and rate. A database that can do so leaves the signal unread."""
        return self.checked_read(record, None)

    def beat_time_files(self, record: str) -> list[Path]:
        """As `files`, for `beat_times`."""
        return self.files(record)

    def record_groups(self) -> dict[str, tuple[str, ...]]:
        """Return the named lists of records. By default they are those of `dataset.groups`."""
        return self.source.groups

    def facts(self, record: str) -> dict[str, str]:
        """Return a whole record's columns as text, such as `age`. `labels` holds several, joined by `;`."""
        recording = self.checked_read(record, None)
        return {"labels": recording.label or "", **recording.facts}

    def traits(self, record: str) -> dict[str, str]:
        """Return what is known of an annotated record's patient, such as `age`, to divide scores by."""
        return {}

    def given_folds(self) -> list[str]:
        """Return the groups that are the database's own folds, in order."""
        return []

    def read_leads(self, record: str, leads: Sequence[str]) -> Recording:
        """Return these leads of a whole record as one recording. A database may have a quicker way."""
        names = self.leads(record)
        return named_leads(
            names,
            leads,
            lambda places: [self.checked_read(record, names[place]) for place in places],
            f"Record {record}",
        )

    def checked_read(self, record: str, lead: str | None) -> Recording:
        """Read, and name the reader if what it returns is no recording. Subclasses leave this as it is."""
        reader = self.source.reader
        with READER.blaming(reader):
            recording = self.read(record, lead)
            if not isinstance(recording, Recording):
                raise READER.fault(reader, f"returned a {type(recording).__name__} for record {record}")
            signal = np.asarray(recording.signal)
            if signal.ndim != 1 or not recording.fs > 0:
                raise READER.fault(
                    reader, f"returned shape {signal.shape} at {recording.fs} Hz, and not one lead"
                )
            if signal.dtype.kind != "f":
                signal = signal.astype(np.float32)
            marks = recording.annotations
            if marks is not None:
                samples, symbols = np.asarray(marks.samples, np.int64), np.asarray(marks.symbols, str)
                if samples.shape != symbols.shape or (np.diff(samples) < 0).any():
                    raise READER.fault(
                        reader,
                        f"gave record {record} annotations that are not one symbol per sample "
                        "number, in time order",
                    )
                marks = replace(marks, samples=samples, symbols=symbols)
        return replace(recording, signal=signal, annotations=marks, name=recording.name or record)

    def unknown(self, record: str) -> EcgexpError:
        names = self.records()
        listed = ", ".join(names if len(names) <= 12 else [*names[:8], "...", names[-1]])
        return EcgexpError(f"{self.source.name} has no record {record}. Choose from {listed}.")
