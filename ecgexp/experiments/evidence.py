"""`report --by` and `--figures`: scores by subgroup, and the report's figures as files."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Predictions
from ecgexp.extensions.parts import is_own
from ecgexp.recordings.databases.database import Source
from ecgexp.reports.evidence import Evidence
from ecgexp.reports.nested import nested_studies, not_nested
from ecgexp.reports.ranking import Ranking
from ecgexp.reports.study_tables import standing_evidence
from ecgexp.reports.subgroups import subgroups
from ecgexp.tracking.runs import Run, logged_config
from ecgexp.wording import counted, listed
from ecgexp.writing import replacing

_FORMS = ("svg", "pdf")
log = logging.getLogger(__name__)


def by_column(rankings: Sequence[Ranking], column: str) -> list[Evidence]:
    tables = []
    for ranking, label, predictions, where in _results(rankings):
        predictions, name = _with_column(predictions, ranking.task.example, column)
        tables.append(subgroups(ranking, label, predictions, where, name))
    if not tables:
        raise EcgexpError(f"--by {column} has no scores to divide yet. Let the study finish.")
    return tables


def write_figures(rankings: Sequence[Ranking], asked: Sequence[Evidence], folder: Path) -> None:
    """Each is named after its title, and after its task if the study has several."""
    from ecgexp.reports.charts import vector_image

    written: list[str] = []
    for task, title, figure in _figures(rankings, asked):
        name = stem = re.sub(r"[^\w.]+", "_", f"{task} {title.lower()}").strip("._")[-200:]
        if name in written:
            name = f"{stem}_{len(written)}"
        for form in _FORMS:
            with replacing(folder / f"{name}.{form}") as scratch:
                scratch.write_bytes(vector_image(figure, form))
        written.append(name)
    log.info("Wrote %s to %s, each as SVG and PDF.", counted(len(written), "figure"), folder)


def _figures(rankings: Sequence[Ranking], asked: Sequence[Evidence]) -> Iterator[tuple[str, str, Any]]:
    from ecgexp.reports import figures

    for table in [*standing_evidence(rankings), *asked]:
        if table.draw:
            yield table.task, table.title, table.draw()
    for ranking in rankings:
        for draw in (figures.ranking_figures, figures.search_figures, figures.parameter_figures):
            for title, figure in draw(ranking).items():
                yield ranking.task.label, title, figure
    for ranking, label, predictions, _ in _results(rankings):
        for title, figure in figures.winner_figures(predictions, ranking.task.example).items():
            yield label, title, figure


def _results(rankings: Sequence[Ranking]) -> Iterator[tuple[Ranking, str, Predictions, str]]:
    """Yield each result with its task's label, and in words where it was scored."""
    for study in nested_studies(rankings):
        if study.pooled:
            yield study.first, study.label, study.pooled, "the winners on the outer folds"
    for ranking in not_nested(rankings):
        shown = ranking.test or ranking.cv
        if shown and ranking.task.winner:
            where = "the test set" if shown.part == "test" else "the folds"
            yield (
                ranking,
                ranking.task.label,
                shown.predictions,
                f"trial {ranking.task.winner.number} on {where}",
            )


def _with_column(predictions: Predictions, run: Run, column: str) -> tuple[Predictions, str]:
    """Whole records' columns are stored with the predictions. Those of beats are in the database."""
    table = predictions.table
    if column.casefold() not in (str(name).casefold() for name in table):
        table = table.merge(_traits(table, run), how="left", on=["database", "record"], suffixes=("", "_too"))
    names = {str(name).casefold(): str(name) for name in table if name != "sample"}
    if column.casefold() not in names:
        raise EcgexpError(
            f"--by {column} is no column of these {run.noun}s. Choose from {listed([*names], 30)}."
        )
    return replace(predictions, table=table), names[column.casefold()]


def _traits(table: pd.DataFrame, run: Run) -> pd.DataFrame:
    config, rows = logged_config(run.store, run.id), []
    for dataset in [config["dataset"], *config["definitions"]["datasets"].values()]:
        records = table["record"][table["database"] == dataset["name"]].unique()
        # A report runs none of the user's code.
        if len(records) and not is_own(dataset["reader"]):
            database = Source(**{field.name: dataset[field.name] for field in fields(Source)}).open()
            rows += [
                {**database.traits(name), "database": dataset["name"], "record": name} for name in records
            ]
    traits = pd.DataFrame(rows or None, columns=None if rows else ["database", "record"])
    for name in traits.columns.drop(["database", "record"]):
        numbers = pd.to_numeric(traits[name], errors="coerce")
        if numbers.notna().equals(traits[name].fillna("") != ""):
            traits[name] = numbers.astype(float)
    return traits
