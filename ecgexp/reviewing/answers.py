"""What a person has said about one recording, in order, and the file that keeps it."""

import os
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from ecgexp.errors import EcgexpError
from ecgexp.writing import replacing

SUFFIX = ".answers.json"
_FORMAT = 1
Span = tuple[int, int]


@dataclass(frozen=True)
class Answer:
    """It names samples and classes, and not rows, so that it outlasts a change of classifier."""

    number: int
    """Counts up, and is not used again after an undo, so that an old page cannot undo another answer."""
    sample: int
    """Where it was given."""
    label: str | None = None
    """The class of `beats`, or None if they are no beats."""
    beats: tuple[int, ...] = ()
    """The first is the one that was looked at, and any others are its group."""
    not_fibrillating: Span | None = None
    fibrillating: Span | None = None

    @property
    def is_skip(self) -> bool:
        """Whether the person could not tell."""
        return not (self.beats or self.fibrillating or self.not_fibrillating)


@dataclass(frozen=True)
class Answers:
    leads: tuple[str, ...]
    """A digest of each lead of the recording."""
    given: tuple[Answer, ...] = ()
    last_number: int = 0
    format: int = _FORMAT

    @classmethod
    def read(cls, path: Path, leads: tuple[str, ...]) -> "Answers":
        """Return none if there is no such file yet."""
        if not path.exists():
            return cls(leads)
        try:
            found = TypeAdapter(cls).validate_json(path.read_bytes())
        except (OSError, ValueError):
            raise EcgexpError(
                f"{path} is damaged, or holds no answers. Restore it, or move it away."
            ) from None
        if found.format > _FORMAT:
            raise EcgexpError(f"{path} was written by a newer ecgexp. Upgrade ecgexp to go on with it.")
        if not set(found.leads) & set(leads):
            raise EcgexpError(
                f"{path} holds the answers for another recording of that name, or for this one at another "
                "rate or unit. Choose another folder."
            )
        return found

    def write(self, path: Path) -> None:
        with replacing(path) as scratch, scratch.open("wb") as file:
            file.write(TypeAdapter(Answers).dump_json(self))
            file.flush()
            os.fsync(file.fileno())
