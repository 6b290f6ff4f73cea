"""Print the S and V scores of docs/results.md: for each study, the mean over its runs, such as five seeds.

It reads the predictions that `ecgexp train` has logged, and scores no model anew.
"""

import argparse

import numpy as np

from ecgexp.runtime import keep_libraries_quiet

keep_libraries_quiet()

from ecgexp.tracking.runs import Run  # noqa: E402
from ecgexp.tracking.store import Store  # noqa: E402


def cell(found, name):
    """Sensitivity / precision / F1 (its interval by patient) [its range over the runs], in percent."""
    sensitivity, precision, f1 = (
        100 * np.array([[run[key].value, run[key].low, run[key].high] for run in found])
        for key in (f"{score}/{name}" for score in ("sensitivity", "precision", "f1"))
    )
    value, low, high = f1.mean(axis=0)
    text = (
        f"{sensitivity[:, 0].mean():.1f} / {precision[:, 0].mean():.1f} / {value:.1f} ({low:.0f}–{high:.0f})"
    )
    return text + f" [{f1[:, 0].min():.1f}–{f1[:, 0].max():.1f}]" * (len(found) > 1)


def chosen(predictions, options):
    keep = ~predictions.table["record"].isin(options.without)
    if options.lead:
        keep &= predictions.table["lead"] == options.lead
    return predictions.take(keep.to_numpy())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+")
    parser.add_argument("--on", choices=["test", "cv"], default="test")
    parser.add_argument("--lead", help="score this lead alone")
    parser.add_argument("--without", nargs="+", default=[], metavar="RECORD")
    options, store = parser.parse_args(), Store.open()
    for study in options.studies:
        experiment = store.client.get_experiment_by_name(study)
        logged = store.runs(experiment.experiment_id, {}) if experiment else []
        runs = [run for run in (Run.of(store, entry) for entry in logged) if run.has(options.on)]
        if not runs:
            parser.error(f"{study} has no run with {options.on} scores")
        found = [chosen(run.predictions(options.on), options).estimates() for run in runs]
        print(f"| {study} | {len(runs)} | {cell(found, 'S')} | {cell(found, 'V')} |")
