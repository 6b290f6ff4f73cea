"""Intervals for scores that no confusion matrix gives, by the Bayesian bootstrap over patients."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.evaluation.intervals import Estimate
from ecgexp.evaluation.predictions import PatientScores, Predictions, Target, Truth

WeightedScores = Callable[[Floats, str | None], dict[str, Floats]]
"""Given weights of shape (patients, draws) and the score that is needed, returns scores of shape (draws,)."""
_DRAWS = 1000
_DRAWS_AT_ONCE = 250


class WeightedTarget(Target):
    """Its scores take a weight for each patient, and a thousand sets of weights as readily as one.

    That is why they are not scikit-learn's own: a call for each draw and label would take minutes.
    """

    @abstractmethod
    def weighted(
        self, truth: Truth, outputs: Floats, patient: Indices, weights: Floats, needed: str | None
    ) -> dict[str, Floats]:
        """Return scores of shape (draws,). `patient` gives each example's row of `weights`."""

    def scores(self, predictions: Predictions, needed: str | None = None) -> dict[str, float]:
        everyone = np.zeros(len(predictions), np.intp)
        found = self.weighted(predictions.truth, predictions.outputs, everyone, np.ones((1, 1)), needed)
        return {name: float(values[0]) for name, values in found.items()}

    def by_patient(self, predictions: Predictions) -> "Reweighted":
        patients, patient = predictions.numbered_patients()
        scores = partial(self.weighted, predictions.truth, predictions.outputs, patient)
        rare = [name for name, support in predictions.support().items() if support.few]
        return Reweighted((scores,), len(patients), frozenset(rare), partial(self.proportions, predictions))

    def proportions(self, predictions: Predictions) -> dict[str, Estimate]:
        """Return the scores that a confusion matrix does give. Its limits are sound at 0 and 1 too."""
        return {}


@dataclass(frozen=True, eq=False)
class Reweighted(PatientScores):
    """Every model gets the same random weights, so the draws of a difference are differences of draws."""

    seeds: tuple[WeightedScores, ...]
    patients: int
    rare: frozenset[str]
    """The outputs that rest on a few patients. Limits for their scores would be far too narrow."""
    proportions: Callable[[], dict[str, Estimate]] = dict
    _drawn: dict[str | None, dict[str, Floats]] = field(default_factory=dict, init=False, repr=False)

    @property
    def names(self) -> list[str]:
        return list(self.seeds[0](np.ones((self.patients, 1)), None))

    def estimates(self, needed: str | None = None) -> dict[str, Estimate]:
        found = {name: self._estimate(name, draws) for name, draws in self._draws(needed).items()}
        for name, estimate in found.items():
            # No weighting moves the F1 of a label that was never found, and yet it is not certain.
            if "/" in name and estimate.low == estimate.high:
                found[name] = Estimate(estimate.value, np.nan, np.nan)
        if needed is None and len(self.seeds) == 1:
            found |= self.proportions()
        return found

    def minus(self, other: Self, needed: str | None = None) -> dict[str, Estimate]:
        ours, theirs = self._draws(needed), other._draws(needed)
        return {name: self._estimate(name, ours[name] - theirs[name]) for name in ours}

    def on_subsets(self, subsets: Mask, needed: str) -> Floats:
        return self._scores(np.ascontiguousarray(subsets.T, float), needed)[needed]

    def with_seeds(self, others: Sequence[Self]) -> Self:
        seeds = [seed for scores in (self, *others) for seed in scores.seeds]
        return replace(self, seeds=tuple(seeds)) if others else self

    def _scores(self, weights: Floats, needed: str | None) -> dict[str, Floats]:
        found = [scores(weights, needed) for scores in self.seeds]
        names = [needed] if needed else found[0]
        return {name: np.mean([seed[name] for seed in found], axis=0) for name in names}

    def _draws(self, needed: str | None) -> dict[str, Floats]:
        """Each score comes first as it is, and then for each draw."""
        if needed not in self._drawn:
            rng, parts = np.random.default_rng(0), [self._scores(np.ones((self.patients, 1)), needed)]
            for _ in range(_DRAWS // _DRAWS_AT_ONCE):
                weights = rng.standard_exponential((self.patients, _DRAWS_AT_ONCE), np.float32)
                parts.append(self._scores(weights, needed))
            self._drawn[needed] = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return self._drawn[needed]

    def _estimate(self, score: str, draws: Floats) -> Estimate:
        value = float(draws[0])
        if np.isnan(value) or score.partition("/")[2] in self.rare:
            return Estimate(value, np.nan, np.nan)
        low, high = np.quantile(draws[1:], [0.025, 0.975])
        return Estimate(value, min(float(low), value), max(float(high), value))
