"""How far a winner's plain and expected scores lie from its true score, in simulated studies.

    python benchmarks/optimism.py [--repeats 100]

Patients and models are simulated as in coverage.py. The trials of a study are equally good, or their skill
is spread. The truth is the winner's score on 100,000 such patients.
"""

import argparse

import numpy as np
from coverage import beat_counts, score
from scipy.special import expit

from ecgexp.evaluation.gain import expected_score
from ecgexp.evaluation.intervals import resample
from ecgexp.evaluation.optimism import halves, optimism

SKILL = np.array([4.5, 0.5, 2.5])
HANDICAPS = np.linspace(0, 2, 9)


def trials(population, spread, patients, handicaps, rng):
    """Return per-patient confusion matrices, shape (trials, patients, 3, 3)."""
    beats = population[rng.integers(len(population), size=patients)]
    luck = 0.8 * rng.normal(size=beats.shape) + 0.6 * rng.normal(size=(len(handicaps), *beats.shape))
    found = expit(SKILL - handicaps[:, None, None] + spread * luck)[..., None]
    errors = rng.exponential(size=(*luck.shape, 3)) * (1 - np.eye(3))
    return rng.multinomial(beats, found * np.eye(3) + (1 - found) * errors / errors.sum(-1, keepdims=True))


def one_study(matrices, truths):
    """Return the errors of the plain and the expected score, and whether their intervals hold the truth."""
    values = score(matrices.sum(axis=1))["macro_f1"]
    order = np.argsort(-values)
    on_halves = np.array(
        [score(np.tensordot(halves(len(trial)), trial, axes=1))["macro_f1"] for trial in matrices[order]]
    )
    plain = resample(matrices[order[0]], score)["macro_f1"]
    both, truth = (plain, expected_score(plain, optimism(values[order], on_halves))), truths[order[0]]
    return [*(found.value - truth for found in both), *(found.low <= truth <= found.high for found in both)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    repeats = parser.parse_args().repeats
    rng = np.random.default_rng(1)
    headings = ["Cohort", "Patients", "Trials", "Bias, plain", "Bias, expected", "Standard error"]
    headings += ["Covered, plain", "Covered, expected"]
    print("| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|")
    for name, population, patients in [
        ("even", np.array([[400, 50, 50]]), 40),
        ("MIT-BIH", beat_counts("mitdb"), 38),
        ("SVDB", beat_counts("svdb"), 62),
    ]:
        truths = score(trials(population, 1.5, 100_000, HANDICAPS, rng).sum(axis=1))["macro_f1"]
        for count, levels in [(1, 1), (10, 1), (100, 1), (100, len(HANDICAPS))]:
            results = []
            for _ in range(repeats):
                level = rng.integers(levels, size=count)
                results.append(
                    one_study(trials(population, 1.5, patients, HANDICAPS[level], rng), truths[level])
                )
            means, error = 100 * np.mean(results, axis=0), 100 * np.std(results, axis=0)[1] / repeats**0.5
            kind = "1" if count == 1 else f"{count} {'equal' if levels == 1 else 'unequal'}"
            cells = f"{means[0]:+.1f} | {means[1]:+.1f} | {error:.1f} | {means[2]:.0f} | {means[3]:.0f}"
            print(f"| {name} | {patients} | {kind} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
