"""What every database offers, and the settings that open one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from ecgexp.errors import EcgexpError
from ecgexp.recordings.recording import Recording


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

    def open(self) -> "Database":
        database: Database = resolve_name(self.reader)(self)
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

    @abstractmethod
    def patient(self, record: str) -> str:
        """Return an id that no other database uses, such as `mitdb/201`."""

    @abstractmethod
    def leads(self, record: str) -> list[str]:
        """Return the names of the record's ECG leads."""

    @abstractmethod
    def read(self, record: str, lead: str | None = None) -> Recording:
        """Return one lead with its annotations: by default MLII or II, else the first ECG lead."""

    def unknown(self, record: str) -> EcgexpError:
        names = self.records()
        listed = ", ".join(names if len(names) <= 12 else [*names[:8], "...", names[-1]])
        return EcgexpError(f"{self.source.name} has no record {record}. Choose from {listed}.")
