"""From a column of the table of records to the truth, and to the scheme that such a column suggests."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ecgexp.arrays import Mask
from ecgexp.beats.record_features import as_number
from ecgexp.beats.scheme import Scheme, class_names
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Truth
from ecgexp.evaluation.targets.several_labels import SEPARATOR
from ecgexp.wording import listed

MOST_LABELS = 500
# A column with more distinct numbers than this is a measurement, and not a code for classes.
_MOST_CODES = 10


def record_truth(facts: Sequence[Mapping[str, str]], scheme: Scheme) -> tuple[Truth, Mask]:
    """Return each record's truth, and which records have one."""
    return _READERS[scheme.predicts]([row.get(scheme.column, "") for row in facts], scheme)


def split_labels(cell: str) -> list[str]:
    return [label.strip() for label in cell.split(SEPARATOR) if label.strip()]


def own_scheme(name: str, cells: Sequence[str], column: str, by_content: bool) -> dict[str, Any]:
    """Return the scheme in which each of a column's labels is an output, or in which it is a number."""
    values = {cell.strip() for cell in cells} - {""}
    scheme = {"name": name, "column": column}
    numbers = np.array([as_number(value) for value in values])
    is_measured = len(values) > _MOST_CODES or (numbers != numbers.round()).any()
    if by_content and values and np.isfinite(numbers).all() and is_measured:
        return scheme | {"predicts": "number", "classes": {next(iter(class_names([column]))): []}}
    spellings = Counter(label for cell in cells for label in split_labels(cell))
    labels: dict[str, str] = {}
    for label, _ in spellings.most_common():
        labels.setdefault(label.casefold(), label)
    if by_content:
        check_numbers(cells, column)
    else:
        _check_joints(list(labels), column)
    if not 0 < len(labels) <= MOST_LABELS:
        raise EcgexpError(
            f"The column {column} holds {len(labels):,} different labels, and 1 to {MOST_LABELS} can be "
            "learned. Choose another with dataset.target, or write a scheme that groups them."
        )
    is_class = by_content and len(labels) > 1 and not any(SEPARATOR in value for value in values)
    return scheme | {"predicts": "class" if is_class else "labels", "classes": class_names(labels.values())}


def check_numbers(cells: Sequence[str], column: str) -> None:
    """A few cells such as `>89` must not turn a measurement into as many classes as it has values."""
    values = {cell.strip() for cell in cells} - {""}
    odd = sorted(value for value in values if not np.isfinite(as_number(value)))
    if len(values) > _MOST_CODES and 0 < len(odd) < len(values) / 2:
        raise EcgexpError(
            f"The column {column} holds numbers, and also {listed(odd)}. Mend or empty those cells."
        )


def _check_joints(labels: list[str], column: str) -> None:
    """`AF, PVC` beside `AF` is two labels, and `hypertrophy, left` may be one."""
    for label in labels:
        parts = [part.strip() for part in re.split(r"[,|]", label)]
        if label.startswith("['") or (len(parts) > 1 and any(part in labels for part in parts)):
            raise EcgexpError(
                f"In the column {column}, {label!r} seems to be a list. Join a record's labels with "
                f"{SEPARATOR} alone, and leave commas and bars out of their names."
            )


def _labels(cells: Sequence[str], scheme: Scheme) -> tuple[Truth, Mask]:
    outputs: dict[str, list[int]] = {}
    for number, members in enumerate(scheme.classes.values()):
        for member in members:
            outputs.setdefault(member.casefold(), []).append(number)
    truth = np.zeros((len(cells), len(scheme.classes)), bool)
    for row, cell in zip(truth, cells, strict=True):
        for label in split_labels(cell):
            row[outputs.get(label.casefold(), [])] = True
    return truth, truth.sum(axis=1) > 0 if scheme.needs_label else np.ones(len(cells), bool)


def _class(cells: Sequence[str], scheme: Scheme) -> tuple[Truth, Mask]:
    """A record with labels of two classes has no truth."""
    masks = _labels(cells, scheme)[0]
    return masks.argmax(axis=1), masks.sum(axis=1) == 1


def _number(cells: Sequence[str], scheme: Scheme) -> tuple[Truth, Mask]:
    numbers = np.array([as_number(cell) for cell in cells])
    return numbers, np.isfinite(numbers)


_READERS: dict[str, Callable[[Sequence[str], Scheme], tuple[Truth, Mask]]] = {
    "class": _class,
    "labels": _labels,
    "number": _number,
}
