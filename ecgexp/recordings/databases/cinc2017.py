"""The training set of the PhysioNet/CinC Challenge 2017: one rhythm label per recording."""

import re
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Database, Source
from ecgexp.recordings.databases.download import Mirror
from ecgexp.recordings.databases.location import data_folder, find_folder, given_path, is_whole_zip, unpacked
from ecgexp.recordings.formats.reading import read_recording, recording_leads
from ecgexp.recordings.recording import Recording

_TRAINING = "training2017"
_GROUPS = {"even": (2, 0), "odd": (2, 1), "even_a": (4, 0), "even_b": (4, 2)}
_HEADERS = "A0*.hea"
_LABELS = "REFERENCE-v3.csv"  # The final labels. The zip file's own REFERENCE.csv is older.


class Cinc2017(Database):
    """Its options are these.

    `remote`: the challenge's folder on the mirror.
    `as_beats`: from labels to symbols. Only recordings with those labels are kept, and every peak that is
    detected in one has its symbol.
    """

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._symbols = source.options.get("as_beats") or {label: label for label in "NAO~"}
        self.labels_recordings = not source.options.get("as_beats")

    @cached_property
    def _mirror(self) -> Mirror:
        return Mirror(self.source, f"{_TRAINING}.zip and {_LABELS}")

    @cached_property
    def _root(self) -> Path:
        place = given_path(self.source)
        root = unpacked(place) if place.is_file() else place
        # The zip file of the whole challenge has one folder around everything, and `wget -r` makes four.
        patterns = (
            "*/" * depth + name for depth in range(5) for name in (f"{_TRAINING}.zip", "training/A00")
        )
        found = next((path for pattern in patterns for path in root.glob(pattern)), None)
        if not found:
            return root
        return found.parent if found.is_file() else found.parent.parent

    @cached_property
    def _folder(self) -> Path:
        """The folder with the records, or with their folders A00 to A08."""
        # By name first: the challenge's validation folder holds copies of some of the same records.
        places = (self._root / name for name in (_TRAINING, f"{_TRAINING}.zip", "training"))
        place = next((place for place in places if place.exists()), self._root)
        if any(place.glob(f"A0[0-9]/{_HEADERS}")):
            return place
        found = find_folder(place, _HEADERS)
        if not found and not self.source.path:
            found = find_folder(self._mirror.fetch(f"{_TRAINING}.zip", is_whole_zip), _HEADERS)
        if not found:
            raise EcgexpError(
                f"{given_path(self.source)} holds no records of CinC 2017. "
                f"Set dataset.path to {_TRAINING}.zip, its folder, or the challenge's folder training."
            )
        return found

    @cached_property
    def _label_file(self) -> Path:
        beside = given_path(self.source).parent
        for folder in (self._folder, self._root, beside, data_folder(self.source.name)):
            if (folder / _LABELS).is_file():
                return folder / _LABELS
        return self._mirror.fetch(_LABELS, lambda path: not self._unlabelled(_read_labels(path)))

    @cached_property
    def _labels(self) -> dict[str, str]:
        labels = _read_labels(self._label_file)
        if missing := self._unlabelled(labels):
            raise EcgexpError(f"{self._label_file} has no label for {min(missing)}. Download it again.")
        return {record: self._symbols[label] for record, label in labels.items() if label in self._symbols}

    def _unlabelled(self, labels: dict[str, str]) -> set[str]:
        headers = (*self._folder.glob(_HEADERS), *self._folder.glob(f"A0[0-9]/{_HEADERS}"))
        return {path.stem for path in headers} - set(labels)

    def records(self) -> list[str]:
        return list(self._labels)

    def record_groups(self) -> dict[str, tuple[str, ...]]:
        """By the number in a record's name."""
        groups = {
            name: tuple(record for record in self._labels if int(record[1:]) % step == rest)
            for name, (step, rest) in _GROUPS.items()
        }
        return groups | self.source.groups

    def files(self, record: str) -> list[Path]:
        if record not in self._labels:
            raise self.unknown(record)
        folder = self._folder / record[:3] if (self._folder / record[:3]).is_dir() else self._folder
        paths = [folder / f"{record}.hea", folder / f"{record}.mat"]
        for path in paths:
            if not path.is_file():
                raise EcgexpError(f"{path} is missing. Copy it from {_TRAINING}.zip.")
        return [*paths, self._label_file]

    def leads(self, record: str) -> list[str]:
        return recording_leads(self.files(record)[0])

    def read(self, record: str, lead: str | None = None) -> Recording:
        recording = read_recording(self.files(record)[0], lead=lead)
        return replace(recording, name=record, patient=self.patient(record), label=self._labels[record])


def _read_labels(path: Path) -> dict[str, str]:
    text = path.read_text(errors="replace")
    return dict(re.findall(r'(A\d{5})"?[,;\t]"?([NAO~])"?\s*$', text, re.MULTILINE))
