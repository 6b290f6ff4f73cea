"""What the best of many trials will score on patients who had no part in choosing it.

The best of many scores is too high, because it is partly luck. So the choice is replayed: on one half of the
patients pick the best trial, and score it on the other half. This follows bootstrap bias-corrected
cross-validation (Tsamardinos et al., 2018), and needs no training. `benchmarks/optimism.py` measures it.
"""

from collections.abc import Callable

import numpy as np

from ecgexp.arrays import Floats, Mask
from ecgexp.evaluation.intervals import UNDEFINED, Estimate
from ecgexp.evaluation.metrics import defined_mean
from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.winner import Direction

# Stored trials hold their scores on these halves, so neither the number nor the draws may change.
_SPLITS = 50
HALVES = 2 * _SPLITS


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


def corrected(
    winner: Estimate, values: Floats, on_halves: Floats, direction: Direction = "maximize"
) -> Estimate:
    """Return the `winner`'s estimate less its `optimism`. The winner comes first in the other arguments."""
    if direction == "minimize":
        return -corrected(-winner, -values, -on_halves)
    low, high, own = winner.low, winner.high, on_halves[0][np.isfinite(on_halves[0])]
    if np.isnan(low) and len(own):
        # Half of a sample strays from the whole as far as the whole does from the truth.
        low, high = np.quantile(own, [0.025, 0.975])
        low, high = min(low, winner.value), max(high, winner.value)
    excess = optimism(values, on_halves)
    if np.isnan(excess):
        return UNDEFINED
    # The correction is itself uncertain, so the upper limit stays where it is.
    lowered = max(low - excess, 0.0) if low >= 0 else low - excess
    return Estimate(winner.value - excess, float(lowered), float(high))
