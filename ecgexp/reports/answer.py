"""What a study found, in at most five lines. All else is in its report."""

import math
import shlex

from ecgexp.config.keys import describe_trial
from ecgexp.reports import phrases
from ecgexp.reports.findings import Findings
from ecgexp.reports.ranking import Ranking
from ecgexp.tracking.runs import SHORT_ID


def answer_lines(ranking: Ranking, caveats: list[str], has_page: bool) -> list[str]:
    """`has_page` says that the report is being written, so that it need not be suggested."""
    task = ranking.task
    name = f"{task.study}, task {task.label}" if task.label else task.study
    if task.winner is None:
        lines = [f"Study {name} has no winner: no trial has a cross-validated score.", " ".join(caveats)]
    else:
        label = describe_trial(ranking.ranks[0].params, ranking.points)
        winner = f"trial {task.winner.number}" + (f" ({label})" if label else "")
        saved = f"; its classifier is in run {task.final.id[:SHORT_ID]}" if task.final else ""
        lines = [
            f"{'Winner of' if task.final else 'Best so far in'} {name}: {winner}{saved}.",
            _score_line(ranking),
            Findings(ranking).gain_line() or "",
            " ".join(caveats),
            _next_line(ranking, has_page),
        ]
    return [line for line in lines if line]


def _score_line(ranking: Ranking) -> str:
    if ranking.test:
        return f"{ranking.test.headline} {phrases.looks(ranking.looks)}"
    score, expected = ranking.cv.headline if ranking.cv else "", ranking.expected
    if expected and len(ranking.task.settings) > 1 and not math.isnan(expected.value):
        score = f"Expected {ranking.task.example.objective} {phrases.with_interval(expected)}."
    return f"{score} {ranking.why_untested}".strip()


def _next_line(ranking: Ranking, has_page: bool) -> str:
    task = ranking.task
    study = shlex.quote(task.study)
    chosen = f" --task {shlex.quote(task.label)}" if task.label else ""
    other = f"`ecgexp ui {study}` compares the trials" if has_page else f"`ecgexp report {study}` says more"
    return f"Next: `ecgexp promote {study}{chosen} --as NAME` registers it, and {other}."
