"""A table for a paper, with the same numbers for programs and as a figure."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ecgexp.evaluation.intervals import Estimate
from ecgexp.evaluation.predictions import Predictions
from ecgexp.reports.ranking import Ranking
from ecgexp.reports.table_formats import Rows, to_csv, to_latex, to_markdown
from ecgexp.reports.terminal import print_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Evidence:
    title: str
    task: str
    """The label of the task, or of the tasks that it joins."""
    caption: str
    rows: Rows
    records: list[dict[str, Any]]
    """The rows as numbers. What is undefined is None."""
    draw: Callable[[], "Figure"] | None


def print_evidence(tables: Sequence[Evidence]) -> None:
    for table in tables:
        print(table.caption)
        print_table(table.rows, left=range(len(table.rows[0])))


def export_evidence(tables: Sequence[Evidence], form: str) -> str:
    """In CSV, tables with the same title are one, with a column for the task."""
    if form != "csv":
        write = to_latex if form == "latex" else to_markdown
        return "\n".join(write(table.rows, table.caption) for table in tables)
    joined = []
    for title in dict.fromkeys(table.title for table in tables):
        records = records_of([table for table in tables if table.title == title])
        names = list(dict.fromkeys(name for record in records for name in record))
        joined.append(to_csv([names, *([record.get(name) for name in names] for record in records)]))
    return "\n".join(joined)


def records_of(tables: Sequence[Evidence]) -> list[dict[str, Any]]:
    return [{"task": table.task, **record} for table in tables for record in table.records]


def flat(prefix: str, estimate: Estimate) -> dict[str, float | None]:
    """Return the columns `PREFIX`, `PREFIX_low` and `PREFIX_high`."""
    return {f"{prefix}_{name}".removesuffix("_value"): value for name, value in estimate.as_json().items()}


def measure_of(ranking: Ranking, predictions: Predictions) -> str:
    """Return the objective. The usual one stands in for a user's own, which a report does not run."""
    measure = ranking.task.example.measure
    return measure if measure in predictions.target.score_names() else predictions.target.headline[0]


def estimate_of(predictions: Predictions, measure: str) -> Estimate:
    by_patient = predictions.by_patient()
    if measure in by_patient.names:
        return by_patient.estimates(measure)[measure]
    return Estimate(predictions.scores()[measure], math.nan, math.nan)


def difference_of(first: Predictions, second: Predictions, measure: str) -> Estimate:
    """Return `first` minus `second`, which hold the same examples, paired by patient."""
    by_patient = first.by_patient()
    if measure in by_patient.names:
        return by_patient.minus(second.by_patient(), measure)[measure]
    return Estimate(first.scores()[measure] - second.scores()[measure], math.nan, math.nan)


def label_without(label: str, key: str) -> str:
    """Return what tells a task from those that differ in more than this key."""
    return " ".join(word for word in label.split() if not word.startswith(f"{key}="))
