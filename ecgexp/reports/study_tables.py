"""A study's rankings for the terminal, as JSON and as tables to paste elsewhere."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

from ecgexp.reports import phrases
from ecgexp.reports.findings import Findings
from ecgexp.reports.ranking import Ranking, Scored, rank_trials
from ecgexp.reports.table_formats import Rows, to_csv, to_latex, to_markdown
from ecgexp.reports.terminal import fits, print_table
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import read_study
from ecgexp.tracking.tags import Tag

FORMATS = {"csv": ("CSV", "csv"), "markdown": ("Markdown", "md"), "latex": ("LaTeX", "tex")}
"""Each format's name and file extension."""
_PRINTED, _MANY_PARAMETERS = 20, 6


def study_rows(store: Store, study: str) -> list[dict[str, Any]]:
    """Return one flat row per trial, task by task and best first, with a column per searched parameter."""
    return _flat([rank_trials(task) for task in read_study(store, study)])


def print_rankings(rankings: Sequence[Ranking]) -> None:
    for position, ranking in enumerate(rankings):
        if position:
            print()
        print(f"{_title(ranking)} Trials: {ranking.progress}.")
        rows = _narrowed(ranking.rows()[: _PRINTED + 1], len(ranking.shown_parameters))
        print_table(rows, left=range(3, len(rows[0])))
        more = len(ranking.ranks) - _PRINTED
        if more > 0:
            print(f"{more:,} more: `ecgexp report` lists them all with --format or --json.")
        print("\n".join([*ranking.failures, *_conclusions(ranking)]))


def summary(study: str, rankings: Sequence[Ranking]) -> dict[str, Any]:
    return {
        "study": study,
        "tasks": [_task_summary(ranking) for ranking in rankings],
        "trials": [record for ranking in rankings for record in ranking.records()],
    }


def export(rankings: Sequence[Ranking], form: str) -> str:
    """Return the rankings in one of `FORMATS`: CSV as one table of numbers, the others a table per task."""
    if form == "csv":
        records = _flat(rankings)
        return to_csv([list(records[0]), *(list(record.values()) for record in records)])
    write = to_latex if form == "latex" else to_markdown
    return "\n".join(write(ranking.rows(), _caption(ranking)) for ranking in rankings)


def _narrowed(rows: Rows, parameters: int) -> Rows:
    """If they are many or the terminal is narrow, put the parameters in one column, which can wrap."""
    brief = parameters > _MANY_PARAMETERS
    if (fits(rows) and not brief) or not parameters:
        return rows
    names = rows[0][-parameters:]
    short = [name.rpartition(".")[2] for name in names]
    names = short if len(set(short)) == len(short) else names
    narrow = [[*rows[0][:-parameters], "settings, but for those of most trials" if brief else "settings"]]
    cells = [list(zip(names, row[-parameters:], strict=True)) for row in rows[1:]]
    usual = {cell for cell, uses in Counter(chain(*cells)).items() if brief and uses > max(len(cells) / 2, 1)}
    for row, own in zip(rows[1:], cells, strict=True):
        shown = [f"{name}={value}" for name, value in own if value and (name, value) not in usual]
        narrow.append([*row[:-parameters], " ".join(shown)])
    return narrow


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


def _conclusions(ranking: Ranking) -> list[str]:
    task, test = ranking.task, ranking.test
    if task.winner is None:
        return ["No trial has a cross-validated score, so there is no winner.", *ranking.caveats]
    lines = [phrases.TIED] if any(rank.tied for rank in ranking.ranks) else []
    findings = Findings(ranking)
    lines += findings.lines()
    saved = f"; its classifier is in run {task.final.id}" if task.final else ""
    lines.append(f"{'Winner' if task.final else 'Best so far'}: trial {task.winner.number}{saved}.")
    lines += filter(None, [findings.gain_line(), findings.expected_line()])
    if test:
        score = f"{phrases.number(test.estimate.value)} (95 % interval {phrases.limits(test.estimate)})"
        lines += [f"test/{test.run.objective} {score} on {test.size}.", phrases.looks(ranking.looks)]
    else:
        lines.append(ranking.why_untested)
    shown = test or ranking.cv
    if shown:
        lines += phrases.thin_evidence(shown.support, shown.run.noun)
    return lines + ranking.caveats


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
    }


def _scores(scored: Scored | None) -> dict[str, Any] | None:
    return {name: estimate.as_json() for name, estimate in scored.estimates.items()} if scored else None
