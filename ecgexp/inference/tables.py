"""Labels tables of cut beats, with a classifier that was trained on one."""

from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import Classifier, Description
from ecgexp.recordings.tables.cells import Cells, NoTableError, frame_cells, read_cells
from ecgexp.recordings.tables.columns import BeatTable, table_to_label


def label_table(table: Any, classifier: Classifier) -> pd.DataFrame:
    """Return the columns row, label, confidence and p_<class>, and given_label if the table has labels.

    `table` is a path, a DataFrame, or an array with a beat in each row.
    """
    description = classifier.description
    found = _read(table, description)
    probabilities = classifier.apply(description.preparation.already_cut(found.windows))
    classes = np.array(classifier.classes)
    labelled = pd.DataFrame(
        {
            "row": np.arange(len(probabilities)),
            "label": classes[probabilities.argmax(axis=1)],
            "confidence": probabilities.max(axis=1),
            **{f"p_{name}": column for name, column in zip(classes, probabilities.T, strict=True)},
        }
    )
    if found.labels:
        known = description.scheme.label(given := np.array(found.labels))
        labelled["given_label"] = np.where(known >= 0, classes[known], given)
    counts = np.bincount(probabilities.argmax(axis=1), minlength=len(classes)).tolist()
    labelled.attrs = {"beats": len(labelled), "counts": dict(zip(classifier.classes, counts, strict=True))}
    labelled.attrs["notes"] = [found.note]
    return labelled


def table_inputs(table: Any, description: Description) -> Inputs:
    return description.preparation.already_cut(_read(table, description).windows)


def _read(table: Any, description: Description) -> BeatTable:
    assert description.table is not None
    symbols = [*chain(*description.scheme.classes.values())]
    try:
        return table_to_label(
            _cells(table), description.preparation.window.length, description.table, symbols
        )
    except NoTableError as error:
        cause = str(error).partition(". ")[0].removesuffix(".")
        raise EcgexpError(f"{cause}. {description.why_no_recordings()}") from None


def _cells(table: Any) -> Cells:
    if isinstance(table, str | Path):
        path = Path(table).expanduser()
        if not path.exists():
            raise EcgexpError(f"There is no table {path}. Check the path.")
        return read_cells(path)
    if isinstance(table, pd.DataFrame):
        return frame_cells(table, "the table")
    try:
        rows = np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise NoTableError("The input is not rows of numbers, all of one length.") from None
    rows = np.atleast_2d(rows[..., 0] if rows.ndim == 3 and rows.shape[2] == 1 else rows)
    if rows.ndim != 2 or not len(rows) or rows.shape[1] > 10_000:
        raise NoTableError(f"The input has shape {np.shape(table)}, and not a beat in each row.")
    return frame_cells(pd.DataFrame(rows), "the array", has_header=False)
