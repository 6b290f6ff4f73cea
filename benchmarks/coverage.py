"""How often the 95 % intervals hold the truth, in simulated cohorts whose truth is known.

    python benchmarks/coverage.py [--repeats 500]

A simulated patient takes the N, S and V beat counts of a random patient of a real database, or the same
counts as everyone else ("even"). A simulated model finds each class with a chance that varies from patient
to patient. The truth is the model's score on 200,000 such patients.
"""

import argparse
from functools import partial

import numpy as np
from scipy.special import expit

from ecgexp.evaluation.intervals import resample, resample_pair
from ecgexp.evaluation.metrics import matrix_scores
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.formats.annotations import read_annotations

CLASSES = {"N": "NLRej", "S": "AaJS", "V": "VE"}
SHOWN = ("macro_f1", "f1/S", "f1/V", "sensitivity/S", "precision/S")
score = partial(matrix_scores, classes=tuple(CLASSES), averaged=np.ones(len(CLASSES), dtype=bool))


def beat_counts(database):
    files = sorted(data_folder(database).glob("*.atr"))
    if not files:
        raise SystemExit(f"Run `ecgexp data fetch {database}` first.")
    symbols = [read_annotations(path, 360).symbols for path in files]
    return np.array([[np.isin(found, list(kind)).sum() for kind in CLASSES.values()] for found in symbols])


def cohort(population, spread, patients, rng):
    """Return per-patient confusion matrices of two equal models and a worse one: (3, patients, 3, 3)."""
    beats = population[rng.integers(len(population), size=patients)]
    skill = np.array([4.5, 0.5, 2.5]) - np.array([0, 0, 1.5])[:, None, None]
    # Most of a patient's difficulty is the same for every model.
    luck = 0.8 * rng.normal(size=beats.shape) + 0.6 * rng.normal(size=(3, *beats.shape))
    found = expit(skill + spread * luck)[..., None]
    errors = rng.exponential(size=(3, *beats.shape, 3)) * (1 - np.eye(3))
    return rng.multinomial(beats, found * np.eye(3) + (1 - found) * errors / errors.sum(-1, keepdims=True))


def percentile_limits(values):
    return np.nanquantile(values, [0.025, 0.975])


def one_study(models, truth, rng):
    """Return what the percentile bootstrap and ecgexp conclude from one cohort."""
    patients = models.shape[1]
    weights = rng.multinomial(patients, np.full(patients, 1 / patients), size=1000)
    draws = [score(np.tensordot(weights, model, axes=1)) for model in models]
    plain = {name: percentile_limits(draws[0][name]) for name in SHOWN}
    plain_pairs = [percentile_limits(draws[0]["macro_f1"] - other["macro_f1"]) for other in draws[1:]]
    ours = {name: (estimate.low, estimate.high) for name, estimate in resample(models[0], score).items()}
    pairs = [resample_pair(models[0], other, score)["macro_f1"] for other in models[1:]]
    our_pairs = [(pair.low, pair.high) for pair in pairs]
    return [
        [
            *(limits[name][0] <= truth[name] <= limits[name][1] for name in SHOWN),
            limits["macro_f1"][1] - limits["macro_f1"][0],
            equal[0] > 0 or equal[1] < 0,
            worse[0] > 0,
        ]
        for limits, (equal, worse) in [(plain, plain_pairs), (ours, our_pairs)]
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=500)
    repeats = parser.parse_args().repeats
    rng = np.random.default_rng(1)
    headings = ["Cohort", "Patients", "Method", *SHOWN, "Width", "False alarms", "Power"]
    print("| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|")
    for name, population, spread, sizes in [
        ("even", np.array([[400, 50, 50]]), 0.7, [200]),
        ("mitdb", beat_counts("mitdb"), 1.5, [5, 9, 22, 47]),
        ("svdb", beat_counts("svdb"), 1.5, [9, 22]),
    ]:
        truth = score(cohort(population, spread, 200_000, rng)[0].sum(axis=0))
        for patients in sizes:
            results = []
            while len(results) < repeats:
                models = cohort(population, spread, patients, rng)
                # A cohort without a class has no score for it, and so no interval to judge.
                if models[0].sum(axis=(0, 2)).all():
                    results.append(one_study(models, truth, rng))
            for method, means in zip(("percentile", "ecgexp"), np.mean(results, axis=0), strict=True):
                cells = " | ".join(f"{100 * mean:.1f}" for mean in means)
                print(f"| {name} | {patients} | {method} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
