"""A user's own annotated recordings, in any format that can be read."""

import logging
from collections.abc import Container, Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Database, Source, with_settings
from ecgexp.recordings.databases.location import option_file, own_folder
from ecgexp.recordings.databases.patients import read_patients, read_traits
from ecgexp.recordings.formats.annotations import holds_own_beats, read_annotations
from ecgexp.recordings.formats.reading import (
    find_recordings,
    open_recording,
    recording_files,
    recording_leads,
    visible_files,
)
from ecgexp.recordings.recording import Recording
from ecgexp.wording import listed

_ENDINGS = ("atr", "annotations.txt", "annotations.csv", "labels.txt", "labels.csv")

log = logging.getLogger(__name__)


class Folder(Database):
    """Options: `fs`, `unit` and `encoding` for files that do not say, `annotator`, and `patients`."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._encoding = source.text("encoding")
        self._told: set[tuple[str, ...]] = set()

    @cached_property
    def _folder(self) -> Path:
        return own_folder(self.source)

    @cached_property
    def _table(self) -> Path | None:
        usual = self._folder / "patients.csv"
        return option_file(self.source, "patients", self._folder) or (usual if usual.is_file() else None)

    @cached_property
    def _pairs(self) -> dict[str, tuple[Path, Path]]:
        """Each record's recording and annotation file."""
        paths = find_recordings(self._folder, encoding=self._encoding)
        if not paths:
            raise EcgexpError(f"{self.source.path} holds no recording in a format that is read.")
        annotator = self.source.text("annotator")
        endings = (annotator.removeprefix("."),) if annotator else _ENDINGS
        # A file with such an ending is annotations whatever it looks like.
        found = {path: _annotation_file(path, endings) for path in paths}
        if not annotator:
            for path in paths:
                found[path] = found[path] or self._plain_annotations(path, found)
        others = {*found.values(), self._table}
        pairs: dict[str, tuple[Path, Path]] = {}
        for path, labels in found.items():
            name = path.relative_to(self._folder).with_suffix("").as_posix()
            is_record = path == labels or path not in others
            if labels and is_record and pairs.setdefault(name, (path, labels))[0] != path:
                raise EcgexpError(f"{pairs[name][0]} and {path.name} are both record {name}. Keep one.")
        named = [path for path in visible_files(self._folder) if path.name.endswith(endings)]
        spare = _spare_annotations(pairs.values(), endings, others)
        used = {*others, *found, *spare}
        if unused := [path.name for path in named if path not in used]:
            log.warning("Not used, as no recording takes its annotations from them: %s.", listed(unused, 8))
        if not pairs:
            wanted = f"NAME.{endings[0]}" if annotator else "NAME.atr, NAMEannotations.txt or NAME.labels.csv"
            remedy = f"Put {wanted} beside each, or set dataset.options.annotator to your files' ending."
            raise EcgexpError(f"{self.source.path} holds no annotated recording. {remedy}")
        if bare := [path.name for path, labels in found.items() if not labels and path not in others]:
            log.warning("Left out, as they have no annotation file: %s.", listed(bare, 8))
        return pairs

    def _plain_annotations(self, recording: Path, recordings: Container[Path | None]) -> Path | None:
        """Return `NAME.csv` or `NAME.txt` if it is no recording, else the recording if it holds beats."""
        table = _annotation_file(recording, ("csv", "txt"), recordings)
        return table or (recording if holds_own_beats(recording, self._encoding) else None)

    @cached_property
    def _patients(self) -> dict[str, str]:
        if self._table:
            return read_patients(self._table, self.records(), self._encoding)
        log.info("Each record counts as one patient. If some share one, add a patients.csv.")
        return {record: record for record in self._pairs}

    def _pair(self, record: str) -> tuple[Path, Path]:
        if record not in self._pairs:
            raise self.unknown(record)
        return self._pairs[record]

    def records(self) -> list[str]:
        return list(self._pairs)

    def files(self, record: str) -> list[Path]:
        recording, labels = self._pair(record)
        files = recording_files(recording)
        if missing := [path for path in files if not path.is_file()]:
            raise EcgexpError(f"{missing[0]} is missing; {recording.name} needs it. Copy it there.")
        return [*files, *([] if labels == recording else [labels]), *filter(None, [self._table])]

    def patient(self, record: str) -> str:
        return f"{self.source.name}/{self._patients[record]}"

    def traits(self, record: str) -> dict[str, str]:
        return self._traits.get(record, {})

    @cached_property
    def _traits(self) -> dict[str, dict[str, str]]:
        return read_traits(self._table, self.records(), self._encoding) if self._table else {}

    def leads(self, record: str) -> list[str]:
        return recording_leads(self._pair(record)[0], encoding=self._encoding)

    def read(self, record: str, lead: str | None = None) -> Recording:
        path, labels = self._pair(record)
        fs, unit = self.source.options.get("fs"), self.source.options.get("unit")
        try:
            channel = open_recording(
                path, lead=lead, fs=fs, unit=unit, encoding=self._encoding, one_of_many=True
            )
            recording = channel.recording()
            annotations = read_annotations(labels, recording.fs, encoding=self._encoding)
            annotations = replace(annotations, complete=False)
        except EcgexpError as error:
            raise EcgexpError(with_settings(str(error))) from None
        if recording.notes not in self._told:  # Once, and not for each of a thousand like records.
            self._told.add(recording.notes)
            log.info("%s: %s.", record, "; ".join(recording.notes))
        guesses = tuple(map(with_settings, recording.guesses))
        patient = self.patient(record)
        return replace(recording, name=record, patient=patient, annotations=annotations, guesses=guesses)


def _spare_annotations(
    pairs: Iterable[tuple[Path, Path]], endings: Iterable[str], used: Container[Path | None]
) -> list[Path]:
    """Return the annotation files that give way to another of the same recording, and say so."""
    chosen = {}
    for recording, labels in pairs:
        if spare := _annotation_file(recording, endings, used):
            chosen[spare] = labels
    if chosen:
        # One that is newer than the file in use may hold corrections.
        is_newer = any(spare.stat().st_mtime > labels.stat().st_mtime + 2 for spare, labels in chosen.items())
        log.log(
            logging.WARNING if is_newer else logging.INFO,
            "Using %s. To use the other files, give their ending in dataset.options.annotator.",
            listed([f"{labels.name} and not {spare.name}" for spare, labels in chosen.items()], 3),
        )
    return list(chosen)


def _annotation_file(
    recording: Path, endings: Iterable[str], excluded: Container[Path | None] = ()
) -> Path | None:
    names = (f"{recording.stem}{joint}{ending}" for ending in endings for joint in (".", "", "_", "-"))
    paths = map(recording.with_name, names)
    return next(
        (path for path in paths if path != recording and path not in excluded and path.is_file()), None
    )
