"""What the best of many trials will score on patients who had no part in choosing it.

The best of many scores is too high, because it is partly luck. So the choice is replayed: on one half of the
patients pick the best trial, and score it on the other half. This follows bootstrap bias-corrected
cross-validation (Tsamardinos et al., 2018), and needs no training. `benchmarks/optimism.py` measures it.
Choices that cannot be replayed, such as pruning, are allowed for by regression to the mean.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ecgexp.arrays import Floats, Mask
from ecgexp.evaluation.metrics import defined_mean
from ecgexp.evaluation.predictions import Predictions

# Stored trials hold their scores on these halves, so neither the number nor the draws may change.
_SPLITS = 50
HALVES = 2 * _SPLITS
ENSEMBLE_CANDIDATES = 16
"""An ensemble's members are chosen among so many of the best trials."""


def halves(patients: int) -> Mask:
    """Return shape (HALVES, patients). A half's complement is `_SPLITS` rows away."""
    # NumPy promises the same numbers in every version only for its old generator.
    order = np.random.RandomState(0).rand(_SPLITS, patients).argsort(axis=1)
    first = order < patients // 2
    return np.concatenate([first, ~first])


def half_scores(predictions: Predictions, measure: str, score: Callable[[Predictions], float]) -> Floats:
    """Return a score on each half of the patients; NaN where it is undefined.

    Args:
        predictions: A trial's out-of-fold predictions.
        measure: The score's name.
        score: Computes it, if it is not among the scores by patient.
    """
    patients, patient = predictions.numbered_patients()
    by_patient, subsets = predictions.by_patient(), halves(len(patients))
    if measure in by_patient.names:
        return by_patient.on_subsets(subsets, measure)
    if len(patients) == 1:
        return np.full(HALVES, np.nan)
    return np.array([score(predictions.take(half[patient])) for half in subsets])


def optimism(values: Floats, on_halves: Floats) -> float:
    """Return by how much the best of `values` is too high; NaN if the patients are too few to tell.

    Args:
        values: Each rival's score on all the patients.
        on_halves: Their `half_scores`, shape (rivals, HALVES).
    """
    if len(values) == 1:
        return 0.0
    chosen = np.nan_to_num(on_halves, nan=-np.inf).argmax(axis=0)
    on_others = np.roll(on_halves, _SPLITS, axis=1)[chosen, np.arange(HALVES)]
    usable = np.isfinite(on_others) & np.isfinite(on_halves).any(axis=0)
    if not usable.any():
        return float("nan")
    # A pooled score such as F1 runs lower on half as many patients, whether or not anything was chosen.
    shortfall = values - defined_mean(on_halves[:, usable])
    replayed = np.nanmean((on_others + shortfall[chosen])[usable])
    return max(float(values.max() - replayed), 0.0)


def pruning_optimism(
    survivors: Sequence[Sequence[float]], pruned: Sequence[Sequence[float]], on_halves: Floats
) -> float:
    """Return by how much all complete trials score too high, for having had the luck not to be pruned.

    Args:
        survivors: Each complete trial's pooled score so far, after every fold.
        pruned: The same of each pruned trial, up to the fold in which it was stopped.
        on_halves: The complete trials' `half_scores`.
    """
    folds, total = max(map(len, survivors), default=0), 0.0
    for done in range(1, folds + 1):
        stopped = [scores[-1] for scores in pruned if len(scores) == done]
        went_on = [scores[done - 1] for scores in pruned if len(scores) > done]
        went_on += [scores[done - 1] for scores in survivors if len(scores) == folds]
        if stopped:
            share = done / folds
            total += share * _regression_to_the_mean(went_on, stopped, _noise(on_halves) / share)
    return total


def ensemble_optimism(values: Floats, on_halves: Floats) -> float:
    """As `optimism`, for an ensemble, which comes first.

    Its members were chosen without the patients that they are scored on. But all patients had a say in
    which trials were candidates, and in preferring the ensemble to the best of them.
    """
    singles, best = np.sort(values[1:])[::-1].tolist(), 1 + int(values[1:].argmax())
    candidates, others = singles[:ENSEMBLE_CANDIDATES], singles[ENSEMBLE_CANDIDATES:]
    of_candidates = _regression_to_the_mean(candidates, others, _noise(on_halves[1:]))
    handicaps = np.array([of_candidates, optimism(values[1:], on_halves[1:])])
    pair = [0, best]
    return of_candidates + optimism(values[pair] - handicaps, on_halves[pair] - handicaps[:, None])


def _regression_to_the_mean(chosen: Sequence[float], others: Sequence[float], noise: float) -> float:
    """Return the part of the chosen ones' lead that is luck: the share of `noise` in the scores' variance."""
    scores = np.array([*chosen, *others])
    if not (chosen and others and noise):
        return 0.0
    lead = max(np.mean(chosen) - scores.mean(), 0)
    return float(lead * noise / max(scores.var(ddof=1), noise))


def _noise(on_halves: Floats) -> float:
    """Return the variance that the choice of patients gives to one trial's score against the others'."""
    defined, trials = on_halves[:, np.isfinite(on_halves).all(axis=0)], len(on_halves)
    if trials < 2 or not defined.size:
        return 0.0
    return float((defined - defined.mean(axis=0)).var(axis=1).sum() / (trials - 1))
