"""95 % intervals for scores and for paired differences, by resampling patients.

The method is the Bayesian bootstrap, which gives each patient a random weight and so never loses a rare
class. No bootstrap can show more variety than its sample holds, though, and a class carried by two patients
looks far too certain. So, as in the Clopper-Pearson interval, each limit allows for one more patient: one
whose beats are all missed for the lower limit, and all found for the upper. That patient's weight fades as
the class's effective number of patients grows, but not below that of one example, so that with one example
a patient the limits are Clopper and Pearson's. `benchmarks/coverage.py` measures the result.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.evaluation.metrics import ratio

Scorer = Callable[[Floats | Indices], dict[str, Floats]]
"""Turns confusion matrices of shape (..., classes, classes) into named scores of shape (...)."""

FEW_PATIENTS = 5
_DRAWS = 2000
# The unseen patient's weight for a class with one patient. Both were set by simulation. A difference needs
# less, because a patient who is hard for one model tends to be hard for the other.
_UNSEEN_WEIGHT = 0.75
_UNSEEN_PAIRED_WEIGHT = 0.25


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % interval. All three are NaN where the value is undefined."""

    value: float
    low: float
    high: float

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0

    def __neg__(self) -> "Estimate":
        return Estimate(0 - self.value, 0 - self.high, 0 - self.low)

    def as_json(self) -> dict[str, float | None]:
        """JSON has no NaN."""
        return {name: None if np.isnan(value) else value for name, value in vars(self).items()}


UNDEFINED = Estimate(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Support:
    """How much evidence there is for a class."""

    examples: int
    patients: int
    effective_patients: float
    """How many patients with equal numbers of examples would carry as much information (Kish)."""
    everywhere: bool = False
    """Whether no example is without it."""

    @classmethod
    def of(cls, counts: Indices, everywhere: bool) -> "Support":
        """`counts` says how many examples of the class each patient has."""
        effective = np.nan_to_num(ratio(counts.sum(), _typical_count(counts)))
        return cls(int(counts.sum()), int(np.count_nonzero(counts)), float(effective), bool(everywhere))

    @property
    def few(self) -> bool:
        return 0 < self.effective_patients < FEW_PATIENTS


def pooled_by_patient(matrices: Mapping[str, Indices], patients: Mapping[str, str]) -> Indices:
    """Add up the matrices of each patient's records. Both mappings are keyed by record."""
    pooled: dict[str, Indices] = {}
    for record, matrix in matrices.items():
        pooled[patients[record]] = pooled.get(patients[record], 0) + matrix
    return np.array(list(pooled.values()))


def resample(matrices: Floats | Indices, scorer: Scorer) -> dict[str, Estimate]:
    """Estimate the scores of pooled `matrices`, which hold one confusion matrix per patient."""
    rng = np.random.default_rng(0)
    beats = matrices.sum(axis=2)
    typical = _typical_count(beats)
    # A class that is rare in the sample may be common in the next patient, as S is in MIT-BIH's record 232.
    size = np.maximum(typical, np.sqrt(typical * beats.sum() / len(beats)))
    unseen = size * _unseen_weights(beats, _UNSEEN_WEIGHT, rng)
    draws, observed = _reweighted(matrices, rng), scorer(matrices.sum(axis=0))

    def limits(added: Floats) -> dict[str, Estimate]:
        worst, best = _extremes(draws, matrices, unseen + added)
        return _limits(observed, scorer(worst), scorer(best))

    return _with_one_example(limits, beats, _UNSEEN_WEIGHT, rng)


def resample_pair(first: Floats | Indices, second: Floats | Indices, scorer: Scorer) -> dict[str, Estimate]:
    """Estimate `first` minus `second`, which hold the same patients' matrices in the same order."""

    def subtract(one: Floats | Indices, other: Floats | Indices) -> dict[str, Floats]:
        subtrahend = scorer(other)
        return {name: value - subtrahend[name] for name, value in scorer(one).items()}

    if first.tobytes() > second.tobytes():
        # One fixed order, so that the random draws cannot give A - B and B - A different verdicts.
        mirrored = resample_pair(second, first, scorer).items()
        return {name: -found for name, found in mirrored}
    rng = np.random.default_rng(0)
    beats = first.sum(axis=2)
    # Models that agree on every patient give no reason to imagine one on whom they are opposites.
    weight = 0 if np.array_equal(first, second) else _UNSEEN_PAIRED_WEIGHT
    unseen = _typical_count(beats) * _unseen_weights(beats, weight, rng)
    draws = _reweighted(np.stack([first, second], axis=1, dtype=float), rng)
    observed = subtract(first.sum(axis=0), second.sum(axis=0))

    def limits(added: Floats) -> dict[str, Estimate]:
        first_worst, first_best = _extremes(draws[:, 0], first, unseen + added)
        second_worst, second_best = _extremes(draws[:, 1], second, unseen + added)
        return _limits(observed, subtract(first_worst, second_best), subtract(first_best, second_worst))

    return _with_one_example(limits, beats, weight, rng) if weight else limits(unseen)


def _with_one_example(
    limits: Callable[[Floats], dict[str, Estimate]],
    beats: Floats | Indices,
    weight: float,
    rng: np.random.Generator,
) -> dict[str, Estimate]:
    """Return the `limits` once the unseen patient, whose `weight` has faded, holds at least one example."""
    typical, total = _typical_count(beats), beats.sum(axis=0)
    lacking = np.nan_to_num(ratio(np.ones_like(typical), typical) - weight * ratio(typical, total)).clip(
        min=0
    )
    if not lacking.any():
        return limits(np.zeros(len(typical)))
    size = (_DRAWS, len(typical))
    found = limits(typical * rng.gamma(lacking, size=size))
    # A score of all classes allows for one more example in all, and not one of each.
    overall = limits(typical * rng.gamma(lacking / np.count_nonzero(total), size=size))
    return {name: estimate if "/" in name else overall[name] for name, estimate in found.items()}


def _typical_count(beats: Floats | Indices) -> Floats:
    """For each class, how many of its examples the patient of an average one has; 0 if there is none."""
    return np.nan_to_num(ratio(np.square(beats, dtype=float).sum(axis=0), beats.sum(axis=0)))


def _unseen_weights(beats: Floats | Indices, weight: float, rng: np.random.Generator) -> Floats:
    shape = weight * np.nan_to_num(ratio(_typical_count(beats), beats.sum(axis=0)))
    return rng.gamma(shape, size=(_DRAWS, len(shape)))


def _reweighted(counts: Floats | Indices, rng: np.random.Generator) -> Floats:
    """Sum over the first axis, patients, with random weights; the draws take its place."""
    # Patients with equal counts share one weight, so thousands of one-label recordings cost almost nothing.
    kinds, repeats = np.unique(counts, axis=0, return_counts=True)
    draws: Floats = np.tensordot(rng.gamma(repeats, size=(_DRAWS, len(kinds))), kinds.astype(float), axes=1)
    return draws


def _extremes(draws: Floats, matrices: Floats | Indices, unseen: Floats) -> tuple[Floats, Floats]:
    """Add `unseen` beats of each class: all wrong, in the way of the errors seen, and then all right."""
    right = np.eye(matrices.shape[-1])
    errors = (matrices.sum(axis=0) + 1) * (1 - right)
    wrong = np.nan_to_num(ratio(errors, errors.sum(axis=1, keepdims=True)))
    return draws + unseen[..., None] * wrong, draws + unseen[..., None] * right


def _limits(
    observed: dict[str, Floats], worst: dict[str, Floats], best: dict[str, Floats]
) -> dict[str, Estimate]:
    values = np.array(list(observed.values()))
    low = np.minimum(values, np.quantile(list(worst.values()), 0.025, axis=1))
    high = np.maximum(values, np.quantile(list(best.values()), 0.975, axis=1))
    rows = np.column_stack([values, low, high]).tolist()
    return {name: Estimate(*row) for name, row in zip(observed, rows, strict=True)}
