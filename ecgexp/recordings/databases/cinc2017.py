"""The training set of the PhysioNet/CinC Challenge 2017: one rhythm label per recording."""

import re
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.archives import find_folder, given_path, is_whole_zip, unpacked
from ecgexp.recordings.databases.download import Mirror
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.databases.wfdb_records import WfdbDatabase
from ecgexp.recordings.recording import Recording

_TRAINING = "training2017"
_LABELS = "REFERENCE-v3.csv"  # The final labels. The zip file's own REFERENCE.csv is older.


class Cinc2017(WfdbDatabase):
    """Option: `remote`, the challenge's folder on the mirror."""

    labels_recordings = True

    @cached_property
    def _mirror(self) -> Mirror:
        return Mirror(self.source, f"{_TRAINING}.zip and {_LABELS}")

    @cached_property
    def _root(self) -> Path:
        place = given_path(self.source)
        root = unpacked(place) if place.is_file() else place
        # The zip file of the whole challenge has one folder around everything.
        return next((path.parent for path in root.glob(f"*/{_TRAINING}.zip")), root)

    @cached_property
    def _folder(self) -> Path:
        # By name first: the challenge's validation folder holds copies of some of the same records.
        places = (self._root / _TRAINING, self._root / f"{_TRAINING}.zip", self._root)
        found = find_folder(next((place for place in places if place.exists()), self._root), "A0*.hea")
        if not found and not self.source.path:
            found = find_folder(self._mirror.fetch(f"{_TRAINING}.zip", is_whole_zip), "A0*.hea")
        if not found:
            raise EcgexpError(
                f"{given_path(self.source)} holds no records of CinC 2017. "
                f"Set dataset.path to {_TRAINING}.zip or its folder."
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
        return labels

    def _unlabelled(self, labels: dict[str, str]) -> set[str]:
        return {path.stem for path in self._folder.glob("A0*.hea")} - set(labels)

    def records(self) -> list[str]:
        return list(self._labels)

    def files(self, record: str) -> list[Path]:
        if record not in self._labels:
            raise self.unknown(record)
        paths = [self._folder / f"{record}.hea", self._folder / f"{record}.mat"]
        for path in paths:
            if not path.is_file():
                raise EcgexpError(f"{path} is missing. Copy it from {_TRAINING}.zip.")
        return [*paths, self._label_file]

    def patient(self, record: str) -> str:
        return f"{self.source.name}/{record}"

    def read(self, record: str, lead: str | None = None) -> Recording:
        return replace(super().read(record, lead), label=self._labels[record])


def _read_labels(path: Path) -> dict[str, str]:
    text = path.read_text(errors="replace")
    return dict(re.findall(r'(A\d{5})"?[,;\t]"?([NAO~])"?\s*$', text, re.MULTILINE))
