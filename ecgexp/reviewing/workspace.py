"""The recordings of one `ecgexp review`, and the folder that their answers and results go to."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ecgexp.csv_files import csv_text
from ecgexp.errors import EcgexpError
from ecgexp.reviewing import saving
from ecgexp.reviewing.answers import SUFFIX
from ecgexp.reviewing.beat_review import BeatReview
from ecgexp.writing import replacing

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry:
    title: str
    """The user's own name for it."""
    open: Callable[[Path], BeatReview]
    """Takes the file of answers."""
    patient: str = ""


@dataclass
class Workspace:
    folder: Path
    entries: Mapping[str, Entry]
    """By the name that each is saved under."""
    caveats: list[str]
    is_database: bool = False
    """Whether records without answers are saved too."""
    unsaved: set[str] = field(default_factory=set)
    _open: tuple[str, BeatReview] | None = None

    def __post_init__(self) -> None:
        self.unsaved = {name for name in self.entries if self._is_behind(name)}

    def review(self, name: str) -> BeatReview:
        """One recording is held at a time, since a day takes some hundred megabytes."""
        if name not in self.entries:
            raise EcgexpError(f"{name} is not among the recordings of this review. Choose one above.")
        if self._open is None or self._open[0] != name:
            self._open = None
            review = self.entries[name].open(self.folder / f"{name}{SUFFIX}")
            saving.require_room(review, self.folder, name)
            self._open = name, review
        return self._open[1]

    def save(self, *also: str) -> int:
        """Save whatever has new answers, and return how many recordings that was."""
        names = self.unsaved | {*also}
        if names and self.is_database:
            names |= {name for name in self.entries if not self._table(name).exists()}
            self._write_patients()
        # The one that is open comes first, which spares labelling it again.
        for name in sorted(names, key=lambda name: (not self._open or name != self._open[0], name)):
            saving.save(self.review(name), self.folder, name)
            self.unsaved.discard(name)
            log.info("Saved %s.", self._table(name))
        return len(names)

    def _table(self, name: str) -> Path:
        return self.folder / f"{name}{saving.TABLE}"

    def _is_behind(self, name: str) -> bool:
        answers, table = self.folder / f"{name}{SUFFIX}", self._table(name)
        return answers.exists() and (not table.exists() or table.stat().st_mtime < answers.stat().st_mtime)

    def _write_patients(self) -> None:
        """Two records of one person must not become two patients. A table that is there is the user's."""
        path, patients = self.folder / "patients.csv", [entry.patient for entry in self.entries.values()]
        if not path.exists():
            with replacing(path) as scratch:
                table = {"record": np.array([*self.entries]), "patient": np.array(patients)}
                scratch.write_text(csv_text(table), "utf-8")
