"""A study's rankings for the terminal, as JSON and as tables to paste elsewhere."""

import sys
from collections.abc import Sequence
from typing import Any

from ecgexp.config.keys import FEW_SETTINGS
from ecgexp.reports import phrases
from ecgexp.reports.answer import answer_lines
from ecgexp.reports.evidence import Evidence, export_evidence, print_evidence, records_of
from ecgexp.reports.findings import Findings
from ecgexp.reports.learning_curve import learning_curves
from ecgexp.reports.nested import nested_studies, not_nested
from ecgexp.reports.ranking import Ranking, Scored, rank_trials
from ecgexp.reports.table_formats import to_csv, to_latex, to_markdown
from ecgexp.reports.terminal import fits, print_table
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import read_study
from ecgexp.tracking.tags import Tag

FORMATS = {"csv": ("CSV", "csv"), "markdown": ("Markdown", "md"), "latex": ("LaTeX", "tex")}
"""Each format's name and file extension."""
_PRINTED = 20


def study_rows(store: Store, study: str) -> list[dict[str, Any]]:
    """Return one flat row per trial, task by task and best first, with a column per searched parameter."""
    return _flat([rank_trials(task) for task in read_study(store, study)])


def standing_evidence(rankings: Sequence[Ranking]) -> list[Evidence]:
    """Return the tables that join several tasks: outer folds, and learning curves."""
    nested = nested_studies(rankings)
    return [*(study.evidence for study in nested), *learning_curves(rankings, nested)]


def print_rankings(rankings: Sequence[Ranking], has_page: bool = False) -> None:
    """Print each task's answer, and below it the best of its trials."""
    said: list[str] = []
    print_evidence(standing_evidence(rankings))
    for ranking in not_nested(rankings):
        caveats = [caveat for caveat in ranking.caveats if caveat not in said]
        said += caveats
        print("\n".join(answer_lines(ranking, caveats, has_page)))
        shown = _PRINTED if has_page else _PRINTED // 2
        rows = ranking.brief_rows(most=FEW_SETTINGS)[: shown + 1]
        if not fits(rows):
            rows = ranking.brief_rows(merged=True, most=FEW_SETTINGS)[: shown + 1]
        more = len(ranking.ranks) - shown
        if more > 0:
            rows = [*rows, ["", "", f"{more:,} more", *[""] * (len(rows[0]) - 3)]]
        print_table(rows, left=range(3, len(rows[0])))
        for failure in ranking.failures if has_page else ():  # A running study has told of each.
            print(failure, file=sys.stderr)


def summary(study: str, rankings: Sequence[Ranking]) -> dict[str, Any]:
    nested = nested_studies(rankings)
    pooled = [one.summary() for one in nested]
    return {
        "study": study,
        "nested": pooled[0] if len(pooled) == 1 else None,
        **({"nested_by_task": pooled} if len(pooled) > 1 else {}),
        "learning_curve": records_of(learning_curves(rankings, nested)),
        "tasks": [_task_summary(ranking) for ranking in rankings],
        "trials": [record for ranking in rankings for record in ranking.records()],
    }


def export(rankings: Sequence[Ranking], form: str) -> str:
    """Return the rankings in one of `FORMATS`: CSV as one table of numbers, the others a table per task."""
    if form == "csv":
        records = _flat(rankings)
        return to_csv([list(records[0]), *(list(record.values()) for record in records)])
    write = to_latex if form == "latex" else to_markdown
    joined = export_evidence(standing_evidence(rankings), form)
    return "\n".join(
        filter(None, [joined, *(write(ranking.rows(), _caption(ranking)) for ranking in rankings)])
    )


def _flat(rankings: Sequence[Ranking]) -> list[dict[str, Any]]:
    names = dict.fromkeys(name for ranking in rankings for name in ranking.parameters)
    records = [dict(study=ranking.task.study, **row) for ranking in rankings for row in ranking.records()]
    has_repeats = any(ranking.has_repeats for ranking in rankings)
    for record in records:
        params = record.pop("params")
        seeds = {name: record.pop(name) for name in ("seeds", "mean", "spread")}
        record |= {name: params.get(name) for name in names} | (seeds if has_repeats else {})
    return records


def _title(ranking: Ranking) -> str:
    task = ranking.task
    name = f"{task.study}, task {task.label}" if task.label else task.study
    return f"Study {name}: {phrases.data(task.example)}, protocol {task.example.tags[Tag.PROTOCOL]}."


def _caption(ranking: Ranking) -> str:
    return " ".join([_title(ranking), "Intervals count patients.", phrases.TIED, *ranking.caveats])


def _task_summary(ranking: Ranking) -> dict[str, Any]:
    task = ranking.task
    return {
        "task": task.label,
        "id": task.id,
        "protocol": task.example.tags[Tag.PROTOCOL],
        "simulated": task.example.simulated,
        "patients_on_both_sides": task.example.shares_patients,
        "objective": task.example.objective,
        "second_objective": task.example.second_objective,
        "winner": task.winner and task.winner.number,
        "final_run_id": task.final and task.final.id,
        "cv": _scores(ranking.cv),
        "test": _scores(ranking.test),
        "test_looks": ranking.looks if ranking.test else None,
        **Findings(ranking).summary(),
        **ranking.remaining.summary(),
    }


def _scores(scored: Scored | None) -> dict[str, Any] | None:
    return {name: estimate.as_json() for name, estimate in scored.estimates.items()} if scored else None
