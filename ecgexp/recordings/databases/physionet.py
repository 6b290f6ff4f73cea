"""PhysioNet databases of WFDB records with beat annotations, such as MIT-BIH."""

import logging
import re
from dataclasses import replace
from functools import cached_property, reduce
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import NoSignalError
from ecgexp.recordings.databases.download import SUMS, PublishedDatabase, read_sums, verify_sum
from ecgexp.recordings.databases.location import find_folder
from ecgexp.recordings.formats.annotations import read_annotations
from ecgexp.recordings.formats.reading import read_recording, recording_leads
from ecgexp.recordings.formats.wfdb.header import read_header
from ecgexp.recordings.recording import Annotations, Recording, without_signal

_RECORDS = "RECORDS"
# Such as `# 69 M` and `#<age>: 65 <sex>: F`. An unknown age is -1 or a question mark.
_AGE_AND_SEX = re.compile(
    r"^# ?(?:<age>: )?(?:(?P<age>\d+)|-1|\?) +(?:<sex>: )?(?P<sex>[MF])\b", re.MULTILINE
)

log = logging.getLogger(__name__)


class PhysioNetDatabase(PublishedDatabase):
    """Its options are these.

    `remote`: the database's folder on the mirror.
    `same_patient`: from record to record.
    `patient_comment`: the words before the patient's number in a header's comment.
    `beats`: the extension of the beats' annotation file, if `atr` has only the rhythms.
    """

    marks = (_RECORDS, "*.hea")
    content = f"WFDB records ({_RECORDS} and the .hea, .dat and .atr files)"

    def _fuller_copy(self, folder: Path) -> Path:
        """MIT-BIH has a folder of other records inside it, so only a copy of the same records counts."""
        records = _listed_records(folder)
        if all((folder / f"{record}.atr").is_file() for record in records):
            return folder
        places = (path for path in sorted(folder.glob("[!.]*")) if path.is_dir() or path.suffix == ".zip")
        copies = (find_folder(place, _RECORDS) for place in places)
        return next((copy for copy in copies if copy and _listed_records(copy) == records), folder)

    @cached_property
    def _records(self) -> list[str]:
        if listed := _listed_records(self._folder):
            return listed
        names = sorted(path.stem for path in self._folder.glob("[!.]*.hea"))
        log.info(
            "%s has no %s file: taking the %d records that are there.", self._folder, _RECORDS, len(names)
        )
        return names

    @cached_property
    def _sums(self) -> dict[str, str]:
        return read_sums(self._folder / SUMS)

    def records(self) -> list[str]:
        return list(self._records)

    def files(self, record: str) -> list[Path]:
        header, *annotations = self.beat_time_files(record)
        missing = f"The signal of {self.source.name} record {record} is not here"
        signal = self._folder / f"{record}.dat"
        if not signal.is_file() and not read_header(header).signals:
            raise NoSignalError.because(
                f"{missing}: its header lists none.", "Leave it out with dataset.exclude."
            )
        try:
            self._parts(record, "dat")
        except EcgexpError as error:
            raise NoSignalError.because(f"{missing}.", str(error)) from None
        return [header, signal, *annotations]

    def beat_time_files(self, record: str) -> list[Path]:
        return self._parts(record, "hea", *filter(None, [self.source.options.get("beats")]), "atr")

    def _parts(self, record: str, *extensions: str) -> list[Path]:
        if record not in self._records or ".." in record or record.startswith("/"):
            raise self.unknown(record)
        return self._fetched(record, [f"{record}.{extension}" for extension in extensions])

    def patient(self, record: str) -> str:
        if words := self.source.options.get("patient_comment"):
            (header,) = self._parts(record, "hea")
            pattern = rf"^#\s*{re.escape(str(words))}\s*(\d+)"
            found = re.search(pattern, header.read_text(errors="replace"), re.MULTILINE)
            if not found:
                raise EcgexpError(f"{header} has no comment `# {words} NUMBER`. Copy the header again.")
            return f"{self.source.name}/{found[1]}"
        same = {str(key): value for key, value in (self.source.options.get("same_patient") or {}).items()}
        return f"{self.source.name}/{same.get(record, record)}"

    def traits(self, record: str) -> dict[str, str]:
        found = _AGE_AND_SEX.search(self._parts(record, "hea")[0].read_text(errors="replace"))
        return {"age": found["age"] or "", "sex": found["sex"]} if found else {}

    def leads(self, record: str) -> list[str]:
        return recording_leads(self.files(record)[0])

    def read(self, record: str, lead: str | None = None) -> Recording:
        files = self.files(record)
        return self._annotated(read_recording(files[0], lead=lead), record, files)

    def beat_times(self, record: str) -> Recording:
        files = self.beat_time_files(record)
        header = read_header(files[0])
        times = without_signal(self._annotations(record, header.fs), header.fs, header.frames)
        return self._annotated(times, record, files)

    def _annotations(self, record: str, fs: float) -> Annotations:
        _, *paths = self.beat_time_files(record)
        return reduce(Annotations.joined, (read_annotations(path, fs) for path in reversed(paths)))

    def _annotated(self, recording: Recording, record: str, files: list[Path]) -> Recording:
        annotations = recording.annotations or self._annotations(record, recording.fs)
        # Only after reading: "truncated" tells a user more than a sum that differs.
        for path in files:
            if expected := self._sums.get(path.relative_to(self._folder).as_posix()):
                verify_sum(path, expected)
        return replace(recording, name=record, patient=self.patient(record), annotations=annotations)


def _listed_records(folder: Path) -> list[str]:
    path = folder / _RECORDS
    return path.read_text("utf-8-sig", errors="replace").split() if path.is_file() else []
