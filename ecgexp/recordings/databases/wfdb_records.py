"""What databases of WFDB records have in common."""

from abc import abstractmethod
from dataclasses import replace
from pathlib import Path

from ecgexp.recordings.databases.database import Database
from ecgexp.recordings.formats.annotations import read_annotations
from ecgexp.recordings.formats.reading import read_recording, recording_leads
from ecgexp.recordings.recording import Recording


class WfdbDatabase(Database):
    """A subclass supplies the files; this reads them."""

    @abstractmethod
    def files(self, record: str) -> list[Path]:
        """Return the record's files: the header first and the annotations last."""

    def leads(self, record: str) -> list[str]:
        return recording_leads(self.files(record)[0])

    def read(self, record: str, lead: str | None = None) -> Recording:
        header, *_, last = self.files(record)
        recording = read_recording(header, lead=lead)
        annotations = read_annotations(last, recording.fs)
        return replace(recording, name=record, patient=self.patient(record), annotations=annotations)
