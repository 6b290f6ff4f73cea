"""A database of whole records, each a file with a row of facts such as its labels, age and sex."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ecgexp.recordings.databases.database import Database
from ecgexp.recordings.formats.reading import open_recording, read_named_leads, recording_leads
from ecgexp.recordings.recording import Recording


@dataclass(frozen=True)
class Entry:
    path: Path
    patient: str
    facts: dict[str, str]
    """By column. `labels` holds several, joined by `;`."""
    fold: str = ""


class WholeRecords(Database):
    """Its options `fs`, `unit` and `encoding` serve files that do not say."""

    labels_recordings = True

    @property
    @abstractmethod
    def entries(self) -> dict[str, Entry]:
        """By record."""

    def entry(self, record: str) -> Entry:
        if record not in self.entries:
            raise self.unknown(record)
        return self.entries[record]

    def path(self, record: str) -> Path:
        """Return the record's main file, which exists afterwards."""
        return self.entry(record).path

    def records(self) -> list[str]:
        return list(self.entries)

    def patient(self, record: str) -> str:
        return f"{self.source.name}/{self.entry(record).patient}"

    def facts(self, record: str) -> dict[str, str]:
        return self.entry(record).facts

    def record_groups(self) -> dict[str, tuple[str, ...]]:
        return {**self._folds, **self.source.groups}

    @cached_property
    def _folds(self) -> dict[str, tuple[str, ...]]:
        folds: dict[str, list[str]] = {}
        for record, entry in self.entries.items():
            if entry.fold:
                name = f"fold{entry.fold}" if entry.fold.isdecimal() else entry.fold
                folds.setdefault(name, []).append(record)
        return {name: tuple(folds[name]) for name in sorted(folds, key=lambda name: (len(name), name))}

    def given_folds(self) -> list[str]:
        return list(self._folds)

    def leads(self, record: str) -> list[str]:
        return recording_leads(self.path(record), encoding=self.source.text("encoding"))

    def read(self, record: str, lead: str | None = None) -> Recording:
        return self._known(open_recording(self.path(record), lead=lead, **self._options).recording(), record)

    def read_leads(self, record: str, leads: Sequence[str]) -> Recording:
        return self._known(read_named_leads(self.path(record), leads, **self._options), record)

    @cached_property
    def _options(self) -> dict[str, Any]:
        stated = {name: self.source.text(name) for name in ("unit", "encoding")}
        return {**stated, "fs": self.source.options.get("fs"), "one_of_many": True}

    def _known(self, recording: Recording, record: str) -> Recording:
        labels = self.facts(record).get("labels")
        return replace(recording, name=record, patient=self.patient(record), label=labels)
