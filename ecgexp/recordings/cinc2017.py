"""The training set of the PhysioNet/CinC Challenge 2017: one rhythm label per recording."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ecgexp.recordings.recording import Recording
from ecgexp.recordings.storage import data_folder
from ecgexp.recordings.wfdb_database import WfdbDatabase

_LABELS = "REFERENCE-v3.csv"


class Cinc2017(WfdbDatabase):
    labels_recordings = True

    @cached_property
    def _folder(self) -> Path:
        return Path(self.source.path).expanduser() if self.source.path else data_folder(self.source.name)

    @cached_property
    def _labels(self) -> dict[str, str]:
        return dict(line.split(",") for line in (self._folder / _LABELS).read_text().split())

    def records(self) -> list[str]:
        return list(self._labels)

    def files(self, record: str) -> list[Path]:
        if record not in self._labels:
            raise self.unknown(record)
        return [self._folder / name for name in (f"{record}.hea", f"{record}.mat", _LABELS)]

    def patient(self, record: str) -> str:
        return f"{self.source.name}/{record}"

    def read(self, record: str, lead: str | None = None) -> Recording:
        return replace(super().read(record, lead), label=self._labels[record])
