"""The VitalDB Arrhythmia Database: a table of beats and rhythms for each case, and no signals."""

import logging
import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import NoSignalError
from ecgexp.recordings.databases.download import PublishedDatabase
from ecgexp.recordings.formats.text.named_columns import named_rows
from ecgexp.recordings.recording import Annotations, Recording, without_signal

_FS = 500.0
_CASES, _TABLES = "metadata.csv", "Annotation_Files"
_LONGEST_S = 30 * 24 * 3600
_SYMBOLS = {"N": "N", "S": "S", "V": "V"}
_FIBRILLATION = "(AFIB"
# Copies of the database spell three of these in two ways.
_RHYTHMS = {
    "AFIB/AFL": _FIBRILLATION,
    "SR-mPAC-BT": "(AB",
    "Patterned Atrial Ectopy": "(AB",
    "SR-mPVC-BT": "(B",
    "Patterned Ventricular Ectopy": "(B",
    "WAP/MAT": "(MAT",
}

log = logging.getLogger(__name__)


class VitalDbArrhythmia(PublishedDatabase):
    """Option: `remote`, the database's folder on the mirror."""

    marks = (_CASES,)
    content = f"{_CASES} and {_TABLES}/"

    @cached_property
    def _patients(self) -> dict[str, str]:
        rows = _rows(self._folder / _CASES, "case_id")
        if not all(row["case_id"].isdecimal() for row in rows):
            raise EcgexpError(f"{self._folder / _CASES} has a case_id that is no number. Copy it again.")
        if "subjectid" not in rows[0]:
            log.info("%s has no column subjectid, so each case counts as one patient.", _CASES)
        return {
            row["case_id"]: f"subject{row['subjectid']}" if row.get("subjectid") else row["case_id"]
            for row in rows
        }

    def records(self) -> list[str]:
        return list(self._patients)

    def patient(self, record: str) -> str:
        return f"{self.source.name}/{self._patients[record]}"

    def files(self, record: str) -> list[Path]:
        if record not in self._patients:
            raise self.unknown(record)
        return self._fetched(record, [f"{_TABLES}/Annotation_file_{record}.csv", _CASES])

    def read(self, record: str, lead: str | None = None) -> Recording:
        raise NoSignalError.because(f"{self.source.name} has beat times and rhythms, but no signals.")

    def beat_times(self, record: str) -> Recording:
        times = without_signal(_annotations(self.files(record)[0]), _FS)
        return replace(times, name=record, patient=self.patient(record))


def _annotations(path: Path) -> Annotations:
    """Count from the table's first row. Of rows with the same time, the first beat is kept."""
    rows = _rows(path, "time_second", "beat_type", "rhythm_label")
    timed = sorted(((_seconds(row["time_second"], path), row) for row in rows), key=lambda pair: pair[0])
    marks: list[tuple[int, str]] = []
    rhythm, latest = "", -1
    for seconds, row in timed:
        sample, label = round((seconds - timed[0][0]) * _FS), row["rhythm_label"]
        name = _RHYTHMS.get(label, f"({label[:15]}")
        if label and name != rhythm:
            rhythm = name
            marks.append((sample, name))
        # In a stretch of noise, peaks have no type. The rows that mark its ends are no peaks.
        is_peak = row["beat_type"] or not row.get("bad_signal_quality_label")
        if is_peak and sample > latest:
            latest, symbol = sample, _SYMBOLS.get(row["beat_type"], "Q")
            # It calls the beats of fibrillation S, and every other database N.
            marks.append((sample, "N" if (symbol, rhythm) == ("S", _FIBRILLATION) else symbol))
    samples, symbols = [sample for sample, _ in marks], [symbol for _, symbol in marks]
    return Annotations(np.array(samples, np.int64), np.array(symbols, str))


def _seconds(text: str, path: Path) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < _LONGEST_S:
        raise EcgexpError(f"{path}: {text[:30]!r} is not a time in seconds. Copy the file again.")
    return seconds


def _rows(path: Path, *required: str) -> list[dict[str, str]]:
    rows = named_rows(path, required)
    if not rows:
        raise EcgexpError(f"{path} has no rows. Copy it again.")
    return list(rows.values())
