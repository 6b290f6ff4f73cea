"""A result by age, sex and the records' other columns."""

import pandas as pd

from ecgexp.evaluation.intervals import FEW_PATIENTS
from ecgexp.evaluation.predictions import Predictions
from ecgexp.reports import phrases
from ecgexp.reports.table_formats import Rows

_PLACES = ("database", "record", "patient", "lead", "sample", "fold", "repeat")
_MOST_GROUPS = 6
_MOST_COLUMNS = 10


def subgroup_rows(predictions: Predictions, measure: str, noun: str) -> Rows:
    """Return headings and a row for each group; nothing if the examples have no such columns."""
    table, target = predictions.table, predictions.target
    columns = [name for name in table if name not in _PLACES and table[name].nunique() > 1]
    columns.sort(key=lambda name: str(name).lower() not in ("age", "sex"))
    rows = [["column", "group", f"{noun}s", "patients", measure]]
    for column in columns[:_MOST_COLUMNS]:
        for name, members in _groups(table[column]).items():
            some = predictions.take(members.to_numpy())
            patients = some.table["patient"].nunique()
            estimate = some.by_patient().estimates(measure)[measure]
            score = phrases.with_limits(estimate)
            if patients < FEW_PATIENTS:
                score = phrases.number(estimate.value, 3)
            present = sum(support.examples > 0 for support in some.support().values())
            if present < len(target.names):
                score += f", with {present} of {len(target.names)} classes"
            rows.append([str(column), name, f"{len(some):,}", f"{patients:,}", score])
    return rows if len(rows) > 1 else []


def _groups(column: pd.Series) -> dict[str, pd.Series]:
    """Mark each group's members. Numbers are divided into quarters, and rare words share a group."""
    stated = column.notna() & (column != "")
    counts = column[stated].value_counts().head(_MOST_GROUPS)
    # Numbers of which a few make up nearly all are codes, such as those of sites.
    if column.dtype.kind == "f" and counts.sum() < 0.8 * stated.sum():
        quarters = column.groupby(pd.qcut(column, 4, duplicates="drop"), observed=True)
        ranges = zip(quarters.min(), quarters.max(), strict=True)
        groups = {f"{low:g} to {high:g}": column.between(low, high) for low, high in ranges}
    else:
        groups = {str(cell).removesuffix(".0"): column == cell for cell in sorted(counts.index)}
        groups["(others)"] = stated & ~column.isin(counts.index)
    groups["(not stated)"] = ~stated
    return {name: members for name, members in groups.items() if members.any()}
