"""A seeded cohort of simulated patients, kept as WFDB records and read like real ones."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Database, Source
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.databases.synthesis import FS, LEADS, simulate
from ecgexp.recordings.formats.annotations import read_annotations, write_annotations
from ecgexp.recordings.formats.reading import read_recording, recording_leads
from ecgexp.recordings.recording import Recording
from ecgexp.writing import replacing

_VERSION = 1  # Raise it when `simulate` changes, so that records on disk are made again.
_GAIN = 1000
_DIAGNOSES = {"LBBB": "L", "RBBB": "R", "PACE": "/", "PVC": "V"}


class SimulatedCohort(Database):
    """Options: `patients`, `minutes` and `seed`."""

    simulated = True

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._patients = int(self._option("patients", 24, 1, 9999))
        self._minutes = self._option("minutes", 3, 0.1, 1440)
        self._seed = int(self._option("seed", 0, 0, 2**32))

    def _option(self, name: str, default: float, lowest: float, highest: float) -> float:
        value = self.source.options.get(name)
        if value is None:
            return default
        if not isinstance(value, int | float) or not lowest <= value <= highest:
            raise EcgexpError(f"dataset.options.{name}={value} is not a number from {lowest} to {highest}.")
        return value

    @cached_property
    def _folder(self) -> Path:
        # A patient does not depend on the size of the cohort, so cohorts of any size share a folder.
        return data_folder("simulated") / f"v{_VERSION}-seed{self._seed}-{self._minutes:g}min"

    def records(self) -> list[str]:
        return [f"sim{number:02}" for number in range(1, self._patients + 1)]

    def files(self, record: str) -> list[Path]:
        if record not in self.records():
            raise self.unknown(record)
        paths = [self._folder / f"{record}.{extension}" for extension in ("hea", "dat", "atr")]
        if not all(path.is_file() for path in paths):
            self._write(record, *paths)
        return paths

    def patient(self, record: str) -> str:
        return f"simulated/{record}" + (f"-seed{self._seed}" if self._seed else "")

    def leads(self, record: str) -> list[str]:
        return recording_leads(self.files(record)[0])

    def read(self, record: str, lead: str | None = None) -> Recording:
        header, _, beats = self.files(record)
        recording = read_recording(header, lead=lead)
        annotations = read_annotations(beats, recording.fs)
        return replace(recording, name=record, patient=self.patient(record), annotations=annotations)

    def _write(self, record: str, header: Path, samples: Path, beats: Path) -> None:
        """Processes that race here write the same bytes, and each file appears whole."""
        signal, annotations = simulate(int(record.removeprefix("sim")) - 1, 60 * self._minutes, self._seed)
        digital = np.rint(signal * _GAIN).astype("<i2")
        lines = [f"{record} {len(LEADS)} {FS} {len(digital)}"]
        for lead, column in zip(LEADS, digital.T, strict=True):
            checksum = column.sum(dtype=np.int16)
            lines.append(f"{samples.name} 16 {_GAIN}/mV 16 0 {column[0]} {checksum} 0 {lead}")
        write_annotations(beats, annotations, FS)
        with replacing(samples) as scratch:
            scratch.write_bytes(digital.tobytes())
        with replacing(header) as scratch:
            scratch.write_text("\n".join([*lines, "# Simulated by ecgexp; not a real person.", ""]))


class SimulatedRecords(SimulatedCohort):
    """The same patients as whole records, labelled by their beats. Age follows the heart rate."""

    labels_recordings = True

    def read(self, record: str, lead: str | None = None) -> Recording:
        return replace(super().read(record, lead), annotations=None, label=self.facts(record)["labels"])

    def facts(self, record: str) -> dict[str, str]:
        beats = read_annotations(self.files(record)[2], FS)
        labels = [name for name, symbol in _DIAGNOSES.items() if symbol in beats.symbols]
        age = round(100 * np.median(np.diff(beats.samples)) / FS - 25)
        return {"labels": ";".join(labels), "age": str(age), "sex": ("female", "male")[int(record[-1]) % 2]}
