"""Scores by class, by patient and against another model, as rows of text."""

from collections.abc import Mapping

import numpy as np

from ecgexp.evaluation.comparison import Comparison
from ecgexp.evaluation.intervals import Estimate, Support, patient_confusions, scorer_for
from ecgexp.evaluation.predictions import Predictions
from ecgexp.reports import phrases
from ecgexp.reports.table_formats import Rows
from ecgexp.reports.terminal import print_table

_MEASURES = {"sensitivity": "sensitivity", "precision": "precision", "f1": "F1"}


def class_rows(estimates: Mapping[str, Estimate], support: Mapping[str, Support]) -> Rows:
    def cells(pattern: str) -> list[str]:
        return [phrases.with_limits(estimates[pattern.replace("*", name, 1)]) for name in _MEASURES]

    return [
        ["class", "beats", "patients", *_MEASURES.values()],
        *([name, f"{it.beats:,}", _patients(it), *cells(f"*/{name}")] for name, it in support.items()),
        ["macro", "", "", *cells("macro_*")],
    ]


def patient_rows(predictions: Predictions) -> Rows:
    """One row per patient, lowest accuracy first."""
    patients, matrices = patient_confusions(predictions)
    accuracy = scorer_for(predictions)(matrices)["accuracy"]
    classes = predictions.classes
    rows = [["patient", "accuracy", "commonest mistake", *(f"{name} found" for name in classes)]]
    for i in np.argsort(accuracy, kind="stable"):
        matrix = matrices[i]
        errors = matrix - np.diag(matrix.diagonal())
        truth, called = divmod(int(errors.argmax()), len(classes))
        mistake = f"{classes[truth]} called {classes[called]}: {errors.max():,}" if errors.any() else ""
        counts = zip(matrix.diagonal(), matrix.sum(axis=1), strict=True)
        found = [f"{hits:,} of {beats:,}" if beats else "" for hits, beats in counts]
        rows.append([str(patients[i]), phrases.number(float(accuracy[i]), 3), mistake, *found])
    return rows


def print_comparison(comparison: Comparison, first: str, second: str) -> None:
    """Print a row per score, and the verdict."""
    present = [name for name, it in comparison.support.items() if it.beats]
    overall = dict.fromkeys([comparison.measure, "macro_f1", "accuracy"])
    by_class = [f"{measure}/{name}" for measure in reversed(_MEASURES) for name in present]
    rows = [["score", first, second, "difference", "95 % interval", ""]]
    for name in [*overall, *(name for name in by_class if name not in overall)]:
        it = comparison.differences[name]
        both = phrases.number(comparison.first[name]), phrases.number(comparison.second[name])
        star = "*" if it.excludes_zero else ""
        rows.append([name, *both, phrases.signed(it.value), phrases.signed_limits(it), star])
    print_table(rows)
    if any(row[-1] for row in rows):
        print("* The interval excludes zero. Among many scores, some do by chance.")
    print("\n".join([*phrases.thin_evidence(comparison.support), phrases.verdict(comparison, first, second)]))


def _patients(support: Support) -> str:
    return f"{support.patients:,}" + (f" (in effect {support.effective_patients:.1f})" if support.few else "")
