"""EC57 results for the terminal."""

from collections.abc import Mapping

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.evaluation import ec57
from ecgexp.evaluation.metrics import defined_mean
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
    print_table(
        [
            ["record", "beats", *_COLUMNS.values()],
            *(_row(record, f"{it[:-1].sum():,}", ec57.ratios(it)) for record, it in matrices.items()),
            [],
            _row("gross", f"{pooled[:-1].sum():,}", ec57.ratios(pooled)),
            _row("average", "", {key: defined_mean(values) for key, values in ec57.ratios(stack).items()}),
        ]
    )


def print_gross(matrices: Mapping[str, Indices], patients: Mapping[str, str]) -> None:
    found, measures = ec57.gross_estimates(matrices, patients), (*ec57.MEASURES, "f1")
    print("Gross statistics as fractions, with 95 % intervals by patient:")
    rows = [
        [it.upper(), *(with_limits(found[f"{it}/{name}"]) for name in measures)] for it in ec57.STATISTICS
    ]
    print_table([["", "Se", "+P", "F1"], *rows])


def _row(name: str, beats: str, ratios: dict[str, Floats]) -> list[str]:
    return [name, beats, *(number(100 * float(ratios[key]), 2) for key in _COLUMNS)]
