"""Chooses which trials to average, and tells whether that gains anything on other patients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.predictions import Predictions

Score = Callable[[Predictions], float]
_GROUPS = 5


@dataclass(frozen=True, eq=False)
class EnsembleChoice:
    weights: Floats
    """One for each candidate, as chosen on all the patients. They add up to 1, and most are 0."""
    ensemble: Predictions
    """Each patient's, from the members and weights that the other patients would choose."""
    single: Predictions
    """The same from the one candidate that they would choose."""
    gain: float
    """The score of `ensemble` minus that of `single`."""

    @property
    def pays(self) -> bool:
        return bool(self.gain > 0 and np.count_nonzero(self.weights) > 1)


def choose(candidates: Sequence[Predictions], score: Score, size: int, equal: bool = False) -> EnsembleChoice:
    """Choose an ensemble, and score that way of choosing on patients who are left out of it.

    Args:
        candidates: Out-of-fold predictions for the same examples in one order, of two patients or more.
        score: Higher is better.
        size: The most members. A member that is picked twice weighs double.
        equal: Whether to average the best candidates, which leaves less to luck than a greedy choice.
    """
    pick = _best if equal else _greedy
    first, stack = candidates[0], np.stack([candidate.outputs for candidate in candidates])
    group = first.numbered_patients()[1] % _GROUPS
    averaged, alone = np.empty_like(stack[0]), np.empty_like(stack[0])
    for number in np.unique(group):
        held = group == number
        picks = pick(first.take(~held), stack[:, ~held], score, size)
        averaged[held], alone[held] = stack[picks][:, held].mean(axis=0), stack[picks[0], held]
    ensemble, single = replace(first, outputs=averaged), replace(first, outputs=alone)
    picks = pick(first, stack, score, size)
    weights = np.bincount(picks, minlength=len(candidates)) / len(picks)
    return EnsembleChoice(weights, ensemble, single, score(ensemble) - score(single))


def _best(examples: Predictions, stack: Floats, score: Score, size: int) -> list[int]:
    found = np.nan_to_num([score(replace(examples, outputs=outputs)) for outputs in stack], nan=-np.inf)
    return list(map(int, np.argsort(-found, kind="stable")[:size]))


def _greedy(examples: Predictions, stack: Floats, score: Score, size: int) -> list[int]:
    """Start with the best candidate, and keep adding the one that helps most (Caruana et al., 2004)."""
    picks: list[int] = []
    total = np.zeros_like(stack[0])
    for count in range(1, size + 1):
        found = [score(replace(examples, outputs=(total + added) / count)) for added in stack]
        picks.append(int(np.nan_to_num(found, nan=-np.inf).argmax()))
        total += stack[picks[-1]]
    return picks
