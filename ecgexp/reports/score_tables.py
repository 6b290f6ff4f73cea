"""Scores by class and against another model, as rows of text."""

from collections.abc import Mapping

from ecgexp.evaluation.comparison import Comparison
from ecgexp.evaluation.intervals import Estimate, Support
from ecgexp.evaluation.predictions import Target
from ecgexp.reports import phrases
from ecgexp.reports.table_formats import Rows
from ecgexp.reports.terminal import print_table

_MOST_IN_FULL = 12


def class_rows(
    target: Target, estimates: Mapping[str, Estimate], support: Mapping[str, Support], noun: str
) -> Rows:
    rows = [[target.heading, f"{noun}s", "patients", *target.measures.values()]]
    for name, evidence in support.items():
        scores = [estimates[target.score_name(measure, name)] for measure in target.measures]
        rows.append([name, f"{evidence.examples:,}", _patients(evidence), *map(phrases.with_limits, scores)])
    if len(support) > 1:
        scores = [estimates[f"macro_{measure}"] for measure in target.measures]
        rows.append(["macro", "", "", *map(phrases.with_limits, scores)])
    return rows


def print_comparison(comparison: Comparison, first: str, second: str, noun: str) -> None:
    """Print a row per score, and the verdict. Many classes get one score each."""
    target = comparison.target
    present = [name for name, evidence in comparison.support.items() if evidence.examples]
    by_class = [target.score_name(measure, name) for measure in reversed(target.measures) for name in present]
    if len(present) > _MOST_IN_FULL:
        by_class = target.output_scores(present)
    rows = [["score", first, second, "difference", "95 % interval", ""]]
    for name in dict.fromkeys([comparison.measure, *target.headline, *by_class]):
        difference = comparison.differences[name]
        both = phrases.number(comparison.first[name]), phrases.number(comparison.second[name])
        star = "*" if difference.excludes_zero else ""
        rows.append([name, *both, phrases.signed(difference.value), phrases.signed_limits(difference), star])
    print_table(rows)
    if any(row[-1] for row in rows):
        print("* The interval excludes zero. Among many scores, some do by chance.")
    print(
        *phrases.thin_evidence(comparison.support, noun), phrases.verdict(comparison, first, second), sep="\n"
    )


def _patients(support: Support) -> str:
    return f"{support.patients:,}" + (f" (in effect {support.effective_patients:.1f})" if support.few else "")
