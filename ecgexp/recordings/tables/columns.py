"""Decides which columns of a table are the samples, the label and the patient. It asks where that is open."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.encoding import encoding_advice
from ecgexp.recordings.tables.cells import SHORTEST, Cells, NoTableError
from ecgexp.recordings.tables.layout import Layout
from ecgexp.wording import listed

# Titles in lower case and without marks, the likeliest first.
_LABELS = ("label", "labels", "class", "target", "y", "category", "beattype", "type", "symbol", "annotation")
_PATIENTS = ("patient", "patientid", "subject", "subjectid", "participant", "record", "recordid", "recording")
_ROW_NUMBERS = ("", "unnamed0", "index", "id", "row")
_NO_SAMPLES = (*_PATIENTS, *_ROW_NUMBERS, "database", "lead", "sample", "fold", "split")
_MOST_CLASSES = 100


@dataclass(frozen=True, eq=False)
class BeatTable:
    windows: Floats
    """Shape (beats, samples), float32."""
    labels: list[str] | None
    patients: list[str] | None
    layout: Layout
    """As it was found."""
    note: str
    """Says how the columns were read."""


def labelled_table(cells: Cells, layout: Layout) -> BeatTable:
    """Read a table to learn from."""
    columns = _Columns(cells, layout)
    if columns.label is None:
        candidates = [column for column in columns.edges() + columns.others if _could_label(cells, column)]
        varied = [column for column in candidates if len(set(cells.texts(column))) > 1]
        if len(varied or candidates) != 1:
            titles = " and ".join(map(cells.title, varied or candidates))
            doubt = f"columns {titles} could each be it" if titles else "no column holds a few classes"
            raise EcgexpError(
                f"The label of {cells.name} is unclear: {doubt}. Set dataset.options.label to first, last, "
                f"or a column's title or number.{encoding_advice(''.join(cells.header or ()))}"
            )
        columns.take_label((varied or candidates)[0])
    return columns.table(need_labels=True)


def table_to_label(cells: Cells, length: int, layout: Layout, symbols: Collection[str]) -> BeatTable:
    """Read beats of `length` samples, with labels or without. `layout` is that of the training table."""
    columns = _Columns(cells, Layout())
    if len(columns.samples) > length + 1 and (layout.patient or layout.ignore):
        with suppress(EcgexpError):
            columns = _Columns(cells, Layout(None, layout.patient, layout.ignore))
    if columns.label is None and len(columns.samples) > length:
        edges = [column for column in columns.edges() if _is_whole(cells, column)]
        known = [column for column in edges if set(cells.texts(column)) <= set(symbols)] or edges
        if known:
            columns.take_label(known[0 if layout.label == "first" else -1])
    elif columns.label is None and not _is_whole(cells, columns.samples[len(columns.samples) // 4]):
        # Or beats that are one sample short would have their label taken for that sample.
        for column in columns.edges():
            if _could_label(cells, column) and len(set(cells.texts(column))) > 1 and len(cells.lines) >= 20:
                columns.take_label(column)
                break
    if len(columns.samples) != length:
        raise NoTableError(f"The rows of {cells.name} have {len(columns.samples)} samples, and not {length}.")
    return columns.table(need_labels=False)


class _Columns:
    def __init__(self, cells: Cells, layout: Layout) -> None:
        self.cells, self.layout = cells, layout
        self.filled = [column for column in range(cells.numbers.shape[1]) if not cells.is_empty(column)]
        if len(self.filled) < SHORTEST:
            raise NoTableError(f"{cells.name} is no table of beats, which has {SHORTEST} columns or more.")
        self.titles = [re.sub(r"[\W_]", "", title.casefold()) for title in cells.header or ()]
        self.label = self._find("label", layout.label) if layout.label else self._titled(_LABELS)
        self.patient = self._find("patient", layout.patient) if layout.patient else self._titled(_PATIENTS)
        if layout.patient and self.patient == self.label:
            raise EcgexpError(
                f"Column {layout.patient} of {cells.name} is the label. Name another as the patient."
            )
        named = {self.label, self.patient, *(self._find("ignore", name) for name in layout.ignore)}
        rest = [column for column in self.filled if column not in named and not self._is_bookkeeping(column)]
        self.samples = self._numbered(rest)
        self.others = [column for column in rest if column not in self.samples]
        self.side = layout.label or (cells.title(self.label) if self.label is not None else None)
        if len(self.samples) < SHORTEST:
            raise NoTableError(
                f"{cells.name} is no table of beats, which has {SHORTEST} samples or more in a row."
            )

    def edges(self) -> list[int]:
        return [self.samples[0], self.samples[-1]]

    def take_label(self, column: int) -> None:
        self.label = column
        self.side = {self.samples[0]: "first", self.samples[-1]: "last"}.get(column, self.cells.title(column))
        self.samples = [sample for sample in self.samples if sample != column]

    def table(self, need_labels: bool) -> BeatTable:
        cells, label, patient = self.cells, self.label, self.patient
        windows = self._windows()
        self._refuse_stray_edge()
        parts = [f"{len(windows):,} beats of {len(self.samples)} samples"]
        parts += [
            f"the {name} in column {cells.title(column)}"
            for name, column in (("label", label), ("patient", patient))
            if column is not None
        ]
        used = {*self.samples, label, patient}
        if unused := [cells.title(column) for column in self.filled if column not in used]:
            parts.append(f"not used: {listed(unused, 8)}")
        patient_title = self.layout.patient or (None if patient is None else cells.title(patient))
        return BeatTable(
            windows,
            None if label is None else self._names(label, "label", need_labels),
            None if patient is None else self._names(patient, "patient", need_labels),
            Layout(self.side, patient_title, self.layout.ignore),
            "; ".join(parts),
        )

    def _find(self, option: str, name: str) -> int:
        header = [title.casefold() for title in self.cells.header or ()]
        if name.casefold() in header:
            return header.index(name.casefold())
        if name in ("first", "last"):
            rest = [
                column for column in self.filled if option != "label" or not self._is_beside_label(column)
            ]
            return rest[0 if name == "first" else -1]
        if name.isdecimal() and 1 <= int(name) <= self.cells.numbers.shape[1]:
            return int(name) - 1
        raise EcgexpError(
            f"{self.cells.name} has no column {name}. Set dataset.options.{option} to first, last, a title, "
            f"or a number from 1 to {self.cells.numbers.shape[1]}.{encoding_advice(''.join(header))}"
        )

    def _is_beside_label(self, column: int) -> bool:
        """A label that comes first or last does so among the samples."""
        named = [
            name for name in (self.layout.patient, *self.layout.ignore) if name and name != self.layout.label
        ]
        return self._is_bookkeeping(column) or column in [self._find("patient", name) for name in named]

    def _titled(self, titles: Sequence[str]) -> int | None:
        found = (self.titles.index(title) for title in titles if title in self.titles)
        return next((column for column in found if column in self.filled), None)

    def _is_bookkeeping(self, column: int) -> bool:
        if self.titles and self.titles[column] in _NO_SAMPLES:
            return True
        values = self.cells.numbers[:, column]
        return column == self.filled[0] and len(values) > 9 and bool((np.diff(values) == 1).all())

    def _numbered(self, columns: list[int]) -> list[int]:
        """Where most titles differ only in a number, as in x0 and x1, those are the samples."""
        header = self.cells.header or [""] * self.cells.numbers.shape[1]
        stems = [re.sub(r"-?\d.*", "#", header[column]) for column in columns]
        for stem, count in Counter(stems).most_common(1):
            if count > len(columns) / 2:
                return [column for column, own in zip(columns, stems, strict=True) if own == stem]
        return columns

    def _windows(self) -> Floats:
        with np.errstate(over="ignore"):
            windows = self.cells.numbers.astype(np.float32)[:, self.samples]
        if not np.isfinite(windows).all():
            row, place = (int(index) for index in np.argwhere(~np.isfinite(windows))[0])
            column = self.samples[place]
            text = self.cells.texts(column)[row]
            raise EcgexpError(
                f"Line {self.cells.lines[row]} of {self.cells.name} has {repr(text) if text else 'nothing'} "
                f"in column {self.cells.title(column)}, where a sample belongs. Mend it, pad a short beat "
                "with zeros, or name the column in dataset.options.ignore."
            )
        return np.ascontiguousarray(windows)

    def _refuse_stray_edge(self) -> None:
        """A patient's number among the samples would let a model tell patients apart."""
        inner = self.cells.numbers[:: len(self.cells.lines) // 1000 + 1, self.samples[1:-1]]
        for column in self.edges():
            values = self.cells.numbers[:, column]
            may_be_classes = len(values) >= 20 and _could_label(self.cells, column) and np.ptp(values) > 0
            limit = np.abs(inner).max() * (1 if may_be_classes else 2)
            if _is_whole(self.cells, column) and values.max() > limit and (inner % 1).any():
                raise EcgexpError(
                    f"Column {self.cells.title(column)} of {self.cells.name} holds whole numbers up to "
                    f"{values.max():.0f}, unlike the samples. Name it in "
                    "dataset.options.patient, .label or .ignore."
                )

    def _names(self, column: int, what: str, needed: bool) -> list[str]:
        names = self.cells.texts(column)
        if needed and "" in names:
            line = self.cells.lines[names.index("")]
            raise EcgexpError(f"Line {line} of {self.cells.name} has no {what}. Add it, or remove the line.")
        if needed and what == "label" and len(set(names)) > _MOST_CLASSES:
            raise EcgexpError(
                f"Column {self.cells.title(column)} of {self.cells.name} has {len(set(names)):,} different "
                "values, too many for classes. Set dataset.options.label to another."
            )
        return names


def _is_whole(cells: Cells, column: int) -> bool:
    """Words and empty cells count too."""
    values = cells.numbers[:, column]
    return bool((np.isnan(values) | (values == np.rint(values))).all())


def _could_label(cells: Cells, column: int) -> bool:
    few = min(max(len(cells.lines) // 3, 5), _MOST_CLASSES)
    return _is_whole(cells, column) and len(set(cells.texts(column))) <= few
