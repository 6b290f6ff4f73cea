"""Holds the smallest difference that a study announces against the intervals of its own trials.

    python benchmarks/detectable.py STUDY...

Run it in the folder of the store. For each task it prints the announced figure, and half the width of the
paired interval between the winner and each trial that ties with it.
"""

import argparse

import numpy as np

from ecgexp.evaluation.detectable import smallest_difference
from ecgexp.experiments.report import rankings_of
from ecgexp.tracking.store import Store


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+")
    print(
        "| Study | Patients | Announced | Tied trials | Their least, median and most |\n" + "|---" * 5 + "|"
    )
    for study in parser.parse_args().studies:
        for ranking in rankings_of(Store.open(), study):
            predictions = ranking.cv.predictions
            announced = smallest_difference(predictions, ranking.cv.run.measure)
            widths = [(rank.difference.high - rank.difference.low) / 2 for rank in ranking.ranks if rank.tied]
            found = ", ".join(f"{width:.3f}" for width in np.quantile(widths or [np.nan], [0, 0.5, 1]))
            name, patients = f"{study} {ranking.task.label}".strip(), predictions.table["patient"].nunique()
            print(f"| {name} | {patients} | {announced:.3f} | {len(widths)} | {found} |")


if __name__ == "__main__":
    main()
