"""EC57 results for the terminal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.noise import KINDS
from ecgexp.evaluation import af_episodes, ec57, event_scores
from ecgexp.evaluation.metrics import defined_mean
from ecgexp.evaluation.plots import stress_name
from ecgexp.evaluation.targets import direction_of
from ecgexp.reports.phrases import number, with_limits
from ecgexp.reports.terminal import print_table

_COLUMNS = {
    f"{name}/{measure}": f"{name.upper()} {short}"
    for name in ec57.STATISTICS
    for measure, short in zip(ec57.MEASURES, ("Se", "+P"), strict=True)
}


def print_ec57(matrices: Mapping[str, Indices]) -> None:
    """Print the pooled matrix, then the statistics by record, gross and average."""
    stack = np.array(list(matrices.values()))
    pooled = stack.sum(axis=0)
    print("Reference beats (rows) by test beats (columns); O and o mean no beat.")
    cells = [[name, *(f"{count:,}" for count in row)] for name, row in zip(ec57.CLASSES, pooled, strict=True)]
    cells[-1][-1] = ""
    print_table([["", *ec57.CLASSES.lower()], *cells])
    print("Sensitivity (Se) and positive predictivity (+P) in percent; - is undefined.")
    rows = [_row(name, f"{matrix[:-1].sum():,}", ec57.ratios(matrix)) for name, matrix in matrices.items()]
    gross = _row("gross", f"{pooled[:-1].sum():,}", ec57.ratios(pooled))
    average = _row("average", "", {key: defined_mean(values) for key, values in ec57.ratios(stack).items()})
    print_table([["record", "beats", *_COLUMNS.values()], *rows, [], gross, average])


def print_gross(matrices: Mapping[str, Indices], patients: Mapping[str, str]) -> None:
    found, measures = ec57.gross_estimates(matrices, patients), (*ec57.MEASURES, "f1")
    print("Gross statistics as fractions, with 95 % intervals by patient:")
    rows = [["", "Se", "+P", "F1"]]
    for name in ec57.STATISTICS:
        rows.append([name.upper(), *(with_limits(found[f"{name}/{measure}"]) for measure in measures)])
    print_table(rows)


def gross_line(matrices: Mapping[str, Indices], patients: Mapping[str, str]) -> str:
    found = ec57.gross_estimates(matrices, patients)
    scores = [f"{name.upper()} {with_limits(found[f'{name}/f1'])}" for name in ec57.STATISTICS]
    return f"F1 by EC57, where missed and false beats count: {', '.join(scores)}."


def _row(name: str, beats: str, ratios: dict[str, Floats]) -> list[str]:
    return [name, beats, *(number(100 * float(ratios[key]), 2) for key in _COLUMNS)]


def print_events(records: Mapping[str, event_scores.Counts]) -> None:
    """A kind that neither side has gets no row."""
    rows = []
    for kind, scores in event_scores.summary(records)["gross"].items():
        if scores["reference"] or scores["test"]:
            counts = (f"{scores[side]:,}" for side in ("reference", "test"))
            rows.append([kind.replace("_", " "), *counts, *(_percent(scores[key]) for key in ec57.MEASURES)])
    if rows:
        print("Runs, flutter and pauses in the reference and the test, then the gross Se and +P in percent.")
        print_table([["event", "reference", "test", "Se", "+P"], *rows])


def _percent(share: float | None) -> str:
    return "-" if share is None else number(100 * share, 2)


def print_episodes(
    records: Mapping[str, af_episodes.Episodes], patients: Mapping[str, str] | None = None
) -> None:
    """Records without fibrillation on either side have no row."""
    found = af_episodes.summary(records)

    def row(name: str, scores: dict[str, Any]) -> list[str]:
        counts = [
            f"{scores['episode'][side]:,.0f}" if side in scores["episode"] else ""
            for side in ("reference", "test")
        ]
        shares = (scores[unit][measure] for unit in af_episodes.UNITS for measure in af_episodes.MEASURES)
        return [name, *counts, *map(_percent, shares)]

    print(
        "Fibrillation in the reference and the test, then Se and +P in percent. By beat, flutter counts too."
    )
    titles = [f"{unit} {short}" for unit in af_episodes.UNITS for short in ("Se", "+P")]
    rows = [row(name, scores) for name, scores in found["records"].items() if records[name].any]
    totals = [row(name, found[name]) for name in ("gross", "average")]
    print_table([["record", "reference", "test", *titles], *rows, [], *totals])
    if patients:
        limits = map(with_limits, af_episodes.beat_estimates(records, patients).values())
        print("Gross by beat, with 95 % intervals by patient: Se {}, +P {}, F1 {}.".format(*limits))


def print_stress(kind: str, scores: Mapping[float, Mapping[str, float]]) -> None:
    keys = list(next(iter(scores.values())))
    is_error = direction_of(keys[0]) == "minimize"  # It has a unit of its own.
    factor, unit = (1, "") if is_error else (100, ", in percent")
    print(f"With recorded noise ({KINDS[kind]}){unit}. The run holds the plot, stress.png.")
    rows = [["signal to noise", *map(stress_name, keys)]]
    for snr, found in scores.items():
        level = f"{snr:g} dB" if np.isfinite(snr) else "no noise"
        rows.append([level, *(number(factor * found.get(key, np.nan), 1) for key in keys)])
    print_table(rows)
