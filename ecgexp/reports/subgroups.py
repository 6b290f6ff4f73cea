"""A result by age, sex and the records' other columns."""

import numpy as np
import pandas as pd

from ecgexp.evaluation.predictions import Predictions
from ecgexp.reports import phrases
from ecgexp.reports.table_formats import Rows

_PLACES = ("database", "record", "patient", "lead", "sample", "fold")
_MOST_GROUPS = 6
_MOST_COLUMNS = 6


def subgroup_rows(predictions: Predictions, measure: str, noun: str) -> Rows:
    """Return headings and a row for each group; nothing if the examples have no such columns."""
    rows = []
    columns = [name for name in predictions.table if name not in _PLACES]
    for column in columns[:_MOST_COLUMNS]:
        groups = _groups(predictions.table[column])
        for name in groups.cat.categories if groups.nunique() > 1 else ():
            some = predictions.take((groups == name).to_numpy())
            if len(some):
                estimate = some.by_patient().estimates(measure)[measure]
                patients = some.table["patient"].nunique()
                rows.append([column, name, f"{len(some):,}", f"{patients:,}", phrases.with_limits(estimate)])
    return [["column", "group", f"{noun}s", "patients", measure], *rows] if rows else []


def _groups(column: pd.Series) -> pd.Series:
    """Numbers are divided into quarters. Of words, the commonest keep a group of their own."""
    if column.dtype.kind == "f" and column.nunique() > _MOST_GROUPS:
        quarters = pd.qcut(column, 4, duplicates="drop")
        ranges = column.groupby(quarters, observed=True).agg(["min", "max"])
        names = {quarter: f"{low:g} to {high:g}" for quarter, (low, high) in ranges.iterrows()}
        texts, order = quarters.astype(object).map(names), list(names.values())
    else:
        texts = column.astype(object).map(
            lambda cell: f"{cell:g}" if isinstance(cell, float) else cell, "ignore"
        )
        order = sorted(texts[texts != ""].value_counts().index[:_MOST_GROUPS])
    rest = np.where(texts.isna() | (texts == ""), "(not stated)", "(others)")
    return pd.Series(
        pd.Categorical(texts.where(texts.isin(order), rest), [*order, "(others)", "(not stated)"])
    )
