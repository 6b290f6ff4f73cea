"""A result by age, sex and the examples' other columns."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from ecgexp.evaluation.intervals import FEW_PATIENTS, Estimate
from ecgexp.evaluation.predictions import REPEAT, Predictions
from ecgexp.reports import phrases
from ecgexp.reports.evidence import Evidence, estimate_of, measure_of
from ecgexp.reports.ranking import Ranking
from ecgexp.reports.table_formats import Rows

_PLACES = ("database", "record", "patient", "lead", "sample", "fold", REPEAT)
_MOST_GROUPS, _MOST_ASKED_GROUPS = 6, 100
_MOST_COLUMNS = 10


def subgroup_rows(predictions: Predictions, measure: str, noun: str) -> Rows:
    """Return headings and a row for each group; nothing if the examples have no such columns."""
    table = predictions.table
    columns = [name for name in table if name not in _PLACES and table[name].nunique() > 1]
    columns.sort(key=lambda name: str(name).lower() not in ("age", "sex"))
    records = _records(predictions, columns[:_MOST_COLUMNS], measure, _MOST_GROUPS)
    return _rows(records, predictions, measure, noun) if records else []


def subgroups(ranking: Ranking, label: str, predictions: Predictions, where: str, column: str) -> Evidence:
    """Divide `predictions`, which were made `where`, by one of their columns."""
    example, measure = ranking.task.example, measure_of(ranking, predictions)
    records = _records(predictions, [column], measure, _MOST_ASKED_GROUPS)
    name = " ".join(filter(None, [ranking.task.study, label]))
    sentences = [f"Study {name}, on {phrases.data(example)}: {where}, by {column}.", phrases.BY_PATIENT]
    if any(record["patients"] < FEW_PATIENTS for record in records):
        sentences.append(f"A group of fewer than {FEW_PATIENTS} has none.")
    rows = [row[1:] for row in _rows(records, predictions, measure, example.noun)]
    rows[0][0] = column
    drawn = {f"{record['group']} ({record['patients']:,})": {"": _estimate(record)} for record in records}
    draw = partial(_figure, drawn, phrases.axis_title(example, measure), f"{column} (patients)")
    return Evidence(f"By {column}", label, " ".join([*sentences, *ranking.caveats]), rows, records, draw)


def _records(
    predictions: Predictions, columns: Sequence[str], measure: str, most: int
) -> list[dict[str, Any]]:
    records = []
    for column in columns:
        for name, members in _groups(predictions.table[column], most).items():
            some = predictions.take(members.to_numpy())
            patients, estimate = some.table["patient"].nunique(), estimate_of(some, measure)
            if patients < FEW_PATIENTS:
                estimate = Estimate(estimate.value, math.nan, math.nan)
            classes = sum(support.examples > 0 for support in some.support().values())
            record = {"column": str(column), "group": name, "examples": some.examples, "patients": patients}
            records.append(record | {"classes": classes, "score": measure, **estimate.as_json()})
    return records


def _rows(
    records: list[dict[str, Any]], predictions: Predictions, measure: str, noun: str
) -> list[list[str]]:
    rows, classes = [["column", "group", f"{noun}s", "patients", measure]], len(predictions.target.names)
    for record in records:
        score = phrases.with_limits(_estimate(record))
        if record["classes"] < classes:
            score += f", with {record['classes']} of {classes} classes"
        counts = f"{record['examples']:,}", f"{record['patients']:,}"
        rows.append([record["column"], record["group"], *counts, score])
    return rows


def _estimate(record: dict[str, Any]) -> Estimate:
    return Estimate(*(math.nan if record[key] is None else record[key] for key in ("value", "low", "high")))


def _groups(column: pd.Series, most: int) -> dict[str, pd.Series]:
    """Mark each group's members. Numbers are divided into quarters, and rare words share a group."""
    stated = column.notna() & (column != "")
    counts = column[stated].value_counts()
    # Numbers of which a few make up nearly all are codes, such as those of sites.
    if column.dtype.kind == "f" and counts.head(_MOST_GROUPS).sum() < 0.8 * stated.sum():
        quarters = column.groupby(pd.qcut(column, 4, duplicates="drop"), observed=True)
        ranges = zip(quarters.min(), quarters.max(), strict=True)
        groups = {f"{low:g} to {high:g}": column.between(low, high) for low, high in ranges}
    else:
        groups = {str(cell).removesuffix(".0"): column == cell for cell in sorted(counts.index[:most])}
        groups["(others)"] = stated & ~column.isin(counts.index[:most])
    groups["(not stated)"] = ~stated
    return {name: members for name, members in groups.items() if members.any()}


def _figure(estimates: dict[str, dict[str, Estimate]], score: str, groups: str) -> Any:
    from ecgexp.reports.charts import intervals_figure

    return intervals_figure(estimates, score, groups)
