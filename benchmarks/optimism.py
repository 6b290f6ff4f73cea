"""How far a winner's plain and expected scores lie from its true score, in simulated studies.

    python benchmarks/optimism.py [--repeats 200]

A patient has a twentieth of the beats of a real one, or the same as all the others ("even"). The trials of a
study are equally good, or their skill is spread. The package's own code prunes them, joins them in an
ensemble, ranks them and states the gain. The truth is the winner's score on 20,000 such patients.
"""

import argparse
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from coverage import CLASSES, beat_counts
from scipy.special import softmax

from ecgexp.evaluation.ensembles import choose
from ecgexp.evaluation.gain import expected_score, paired_gain
from ecgexp.evaluation.objective import Objective
from ecgexp.evaluation.optimism import ENSEMBLE_CANDIDATES
from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.targets import OneClass
from ecgexp.evaluation.winner import ScoredTrial, best_first, luck
from ecgexp.search.history import Status, Trial
from ecgexp.search.pruning import Pruned, Pruner, step_of
from ecgexp.search.settings import Search
from ecgexp.training.observer import END_OF_FOLD

F1, TARGET = Objective("macro_f1"), OneClass(tuple(CLASSES), tuple(CLASSES))
SKILL, HANDICAPS, FOLDS, MEMBERS = np.array([6, 2, 4]), (0, 0.25, 0.5, 0.75, 1), 3, 4
SEARCH = Search(None, None, None, "random", "none", F1.name, None, 1, 5, refit=False, storage=None)


@dataclass(frozen=True)
class Study:
    trials: int = 30
    handicaps: tuple = (0,)
    pruner: str = "none"
    ensemble: str | None = None


STUDIES = {
    "1": Study(trials=1),
    "30 equal": Study(),
    "30 unequal": Study(handicaps=HANDICAPS),
    "30 equal, pruned": Study(pruner="median"),
    "30 unequal, pruned": Study(handicaps=HANDICAPS, pruner="median"),
    "30 equal, greedy ensemble": Study(ensemble="greedy"),
    "30 equal, pruned, equal ensemble": Study(pruner="median", ensemble="equal"),
}


@cache
def population(name):
    return np.array([[80, 10, 10]]) if name == "even" else -(-beat_counts(name) // 20)


def simulate(name, patients, handicaps, rng):
    """Yield each model's predictions. Most of a patient's or a beat's difficulty is the same for all."""
    counts = rng.choice(population(name), patients)
    patient, truth = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 3)
    table = pd.DataFrame({"patient": patient, "record": patient, "sample": np.arange(len(truth))})
    ease, noise = rng.normal(size=counts.shape), rng.normal(size=(len(truth), 3))
    for handicap in handicaps:
        skill = SKILL - handicap + 1.2 * ease + 0.9 * rng.normal(size=counts.shape)
        logits = np.eye(3)[truth] * skill[patient] + noise + 0.5 * rng.normal(size=noise.shape)
        yield Predictions(TARGET, truth, softmax(logits, axis=1), table)


@cache
def true_score(name, members):
    handicaps, weights = zip(*members, strict=True)
    models = list(simulate(name, 20_000, handicaps, np.random.default_rng(0)))
    mean = np.average([model.outputs for model in models], axis=0, weights=weights)
    return F1(replace(models[0], outputs=mean))


def run_trial(predictions, earlier, search):
    trial = Trial(len(earlier), {}, {}, reported={}, is_default=not earlier)
    pruner = Pruner(search, trial, 1, lambda *_: [*earlier, trial])
    folds = predictions.table["patient"].to_numpy() % FOLDS
    try:
        for fold in range(FOLDS):
            value = trial.reported[step_of(fold, END_OF_FOLD)] = F1(predictions.take(folds <= fold))
            pruner.reached(fold, END_OF_FOLD, value)
    except Pruned:
        return replace(trial, status=Status.PRUNED, by_fold=pruner.by_fold)
    halves = F1.on_halves(predictions)
    return replace(trial, status=Status.COMPLETE, score=value, by_fold=pruner.by_fold, on_halves=halves)


def one_study(name, patients, study, rng):
    """Return the plain and the expected score's errors, and whether that covers and a gain is claimed."""
    handicaps = rng.choice(study.handicaps, study.trials).tolist()
    models, trials = list(simulate(name, patients, handicaps, rng)), []
    for model in models:
        trials.append(run_trial(model, trials, replace(SEARCH, pruner=study.pruner)))
    scored = [replace(trial.scored, trial=trial.number) for trial in trials]
    members = [((handicap, 1),) for handicap in handicaps]
    if study.ensemble:
        best = [number for (number,) in best_first(scored)[:ENSEMBLE_CANDIDATES]]
        choice = choose([models[number] for number in best], F1, MEMBERS, study.ensemble == "equal")
        if choice.pays:
            joined, weights = choice.ensemble, zip(best, choice.weights, strict=True)
            scored.append(ScoredTrial(len(models), {}, F1(joined), True, on_halves=F1.on_halves(joined)))
            models.append(joined)
            members.append(tuple(sorted((handicaps[number], weight) for number, weight in weights if weight)))
    ranked = [[scored[number]] for (number,) in best_first(scored)]
    found = luck(ranked, [trial for trial in scored if trial.score is None])
    winner, truth = models[ranked[0][0].trial].by_patient(), true_score(name, members[ranked[0][0].trial])
    plain = winner.estimates(F1.name)[F1.name]
    expected, gain = expected_score(plain, found), paired_gain(winner, models[0].by_patient(), F1.name, found)
    return plain.value - truth, expected.value - truth, expected.low <= truth <= expected.high, gain.low > 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    repeats = parser.parse_args().repeats
    headings = [
        "Cohort",
        "Trials",
        "Bias, plain",
        "Bias, expected",
        "Standard error",
        "Covered",
        "Gain claimed",
    ]
    print("| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|")
    for name, patients in [("even", 40), ("mitdb", 38), ("svdb", 62)]:
        for label, study in STUDIES.items():
            rng = np.random.default_rng(1)
            results = 100 * np.array([one_study(name, patients, study, rng) for _ in range(repeats)])
            (plain, expected, covered, claimed), error = (
                results.mean(axis=0),
                results[:, 1].std() / repeats**0.5,
            )
            cells = f"{plain:+.1f} | {expected:+.1f} | {error:.1f} | {covered:.0f} | {claimed:.1f}"
            print(f"| {name}, {patients} | {label} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
