"""A mapping from annotation symbols to classes."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ecgexp.arrays import Indices, Strings
from ecgexp.errors import EcgexpError
from ecgexp.recordings.recording import BEAT_SYMBOLS, FIBRILLATION, NO_BEAT

EVERY_OTHER = "*"


@dataclass(frozen=True)
class Scheme:
    name: str
    classes: dict[str, tuple[str, ...]]
    """Each class's symbols. `*` stands for every beat that no other class takes, and a rhythm such as `(AFIB`
    for every beat that lies in it, whatever its own symbol."""
    normal: str | None = None
    unscored: tuple[str, ...] = ()
    """Classes that macro averages leave out."""
    predicts: Literal["class", "labels", "number"] = "class"
    """Only whole records can have several labels, or a number, whose one class gives its name."""
    column: str = "labels"
    """Of the records' facts."""
    needs_label: bool = False
    """Leave out the records that have none of these labels."""
    titles: dict[str, str] = field(default_factory=dict)
    """The classes in words."""

    def __post_init__(self) -> None:
        where = f"Scheme {self.name}"
        if self.predicts == "number" and len(self.classes) != 1:
            raise EcgexpError(f"{where} predicts a number, so it needs one class, which gives its name.")
        if len(self.scored) < 1 or (len(self.classes) < 2 and self.predicts == "class"):
            raise EcgexpError(f"{where} needs two classes or more, and at least one that is scored.")
        for name in self.classes:
            # The name becomes part of MLflow's metric keys.
            if not re.fullmatch(r"\w+([ ./-]\w+)*(\(\w+\))?", name):
                raise EcgexpError(f"{where}: rename the class {name!r} with letters, digits, _ and -.")
        for name in filter(None, (self.normal, *self.unscored)):
            if name not in self.classes:
                raise EcgexpError(f"{where} has no class {name}. Choose from {', '.join(self.classes)}.")
        symbols = Counter(symbol for symbols in self.classes.values() for symbol in set(symbols))
        twice = [symbol for symbol, count in symbols.items() if count > 1]
        if twice and self.predicts == "class":
            raise EcgexpError(f"{where} puts the symbol {twice[0]} in two classes. Keep it in one.")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.classes)

    @property
    def scored(self) -> tuple[str, ...]:
        return tuple(name for name in self.classes if name not in self.unscored)

    @property
    def rhythms(self) -> list[str]:
        return [symbol for symbol in self._numbers if symbol.startswith("(")]

    @property
    def fibrillation(self) -> int | None:
        """The number of the class that holds atrial fibrillation, if one does."""
        return self._numbers.get(FIBRILLATION[0])

    @property
    def artefact(self) -> int | None:
        """The number of the scored class that holds nothing but the peaks that are no beats, if one does.

        Many users' schemes list that symbol among the unknown beats, where it matches nothing.
        """
        alone = [name for name in self.scored if set(self.classes[name]) == {NO_BEAT}]
        return self.names.index(alone[0]) if alone else None

    @property
    def class_symbols(self) -> dict[str, str]:
        """The WFDB symbol that stands for each class: its name, its first member, or Q for unknown."""
        symbols = {}
        for name, members in self.classes.items():
            known = [symbol for symbol in members if symbol in BEAT_SYMBOLS]
            if known:
                symbols[name] = name if name in known else known[0]
            else:
                # Annotators call the beats of fibrillation normal.
                symbols[name] = "N" if name == self.normal or FIBRILLATION[0] in members else "Q"
        return symbols

    def label(self, symbols: Strings) -> Indices:
        """Return each symbol's class number, or -1 where the scheme has no use for it."""
        kinds, kind = np.unique(symbols, return_inverse=True)
        numbers = self._numbers
        rest = numbers.get(EVERY_OTHER, -1)
        # A detection that matches no annotation has no symbol, and so no class.
        return np.array([numbers.get(symbol, rest) if symbol else -1 for symbol in kinds], dtype=np.int64)[
            kind
        ]

    def label_in_rhythms(self, symbols: Strings, rhythms: Strings) -> Indices:
        """As `label`, given the rhythm that each beat lies in."""
        labels = self.label(symbols)
        for rhythm in self.rhythms:
            labels[(rhythms == rhythm) & (symbols != "") & (symbols != NO_BEAT)] = self._numbers[rhythm]
        return labels

    @property
    def _numbers(self) -> dict[str, int]:
        return {symbol: number for number, members in enumerate(self.classes.values()) for symbol in members}


def class_names(labels: Iterable[str]) -> dict[str, list[str]]:
    """Give each of a user's labels a class of its own, in a fixed order."""
    classes: dict[str, list[str]] = {}
    for label in sorted(labels, key=lambda label: (int(label), "") if label.isdecimal() else (-1, label)):
        # A class's name becomes part of MLflow's keys, which allow few marks.
        name = "_".join(re.findall(r"\w+", re.sub(r"^-(?=\d)", "minus", label)))
        name = name if name and name not in classes else f"{name}_{label.encode().hex()[:40]}".lstrip("_")
        classes[name] = [label]
    return classes
