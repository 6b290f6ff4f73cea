"""Carries answers over to the beats that are alike, and finds the question that would mend most.

A beat's class is a chain of decisions between two sides: is it no beat? If it is one, is it ventricular? If
not, is it supraventricular? For each, a Gaussian process corrects the classifier's log-odds, and learns from
the answers by expectation propagation (Rasmussen and Williams 2006, section 3.6). Scikit-learn's Gaussian
process classifier takes no prior mean, which is where the classifier's opinion enters here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, log_ndtr, ndtr

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.reviewing.kernels import Kernel

_SWEEPS = 8
_TARGETS, _CANDIDATES = 800, 200
"""A question's worth is summed over so many beats, for so many questions."""


@dataclass(frozen=True, eq=False)
class Decision:
    """Whether a beat is of one class, given that it is of none that comes earlier in the chain."""

    label: int
    log_odds: Floats
    kernel: Kernel
    expected: bool
    """Whether to look for its mistakes before an answer has named the class."""


class Posterior:
    """One decision after the answers. Its latent values are in probit units."""

    def __init__(self, decision: Decision, answered: Indices, yes: Mask) -> None:
        self.decision, self._answered, kernel = decision, answered, decision.kernel
        prior = kernel.slope * decision.log_odds
        self._weights, self._inverse = _propagate(kernel.between(answered, answered), prior[answered], yes)
        self.mean = prior + kernel.weighted_sum(answered, self._weights)
        self.chance: Floats = expit(self.mean / kernel.slope)

    def spread(self, rows: Indices) -> Floats:
        """Return the standard deviation of these beats' latent values, with the probit's own noise."""
        kernel = self.decision.kernel
        across = kernel.between(rows, self._answered)
        variance = kernel.variance(rows) - ((across @ self._inverse) * across).sum(axis=1)
        return np.asarray(np.sqrt(1 + variance.clip(0)))

    def mended(self, questions: Indices, targets: Indices, weights: Floats) -> Floats:
        """Return how far each question's answer is expected to lower the targets' squared error."""
        kernel = self.decision.kernel
        known = kernel.between(questions, self._answered) @ self._inverse
        covariance = kernel.between(questions, targets) - known @ kernel.between(self._answered, targets)
        own, spread = self.spread(questions), self.spread(targets)
        # To first order: the variance of the shift that the answer gives, times the slope of each chance.
        slopes = np.exp(-((self.mean[targets] / spread) ** 2)) / (2 * np.pi * spread**2)
        z = self.mean[questions] / own
        shift = (ndtr(z) * _hazard(z) ** 2 + ndtr(-z) * _hazard(-z) ** 2) / own**2
        return np.asarray(shift * (covariance**2 @ (weights * slopes)))


class Correction:
    """The chain after the answers, which give a class number for some beats' rows."""

    def __init__(self, chain: list[Decision], rest: int, answers: Mapping[int, int]) -> None:
        """`rest` is the class of a beat that every decision says no to."""
        rows, labels = np.array([*answers], np.int64), np.array([*answers.values()], np.int64)
        self.probabilities = np.zeros((len(chain[0].log_odds), len(chain) + 1), np.float32)
        self._watched: list[tuple[Posterior, Floats]] = []
        reaches: Floats = np.ones(len(self.probabilities), np.float32)
        for decision in chain:
            yes = labels == decision.label
            posterior = Posterior(decision, rows, yes)
            if decision.expected or yes.any():
                self._watched.append((posterior, reaches))
            self.probabilities[:, decision.label] = reaches * posterior.chance
            reaches = reaches * (1 - posterior.chance)
            rows, labels = rows[~yes], labels[~yes]
        self.probabilities[:, rest] = reaches

    def best_question(self, is_open: Mask) -> int:
        """Return the row, among those that are still open, whose answer would mend most."""
        targets, weights = self._sample(is_open, _TARGETS)
        questions, _ = self._sample(is_open, _CANDIDATES)
        gain = self._risk(questions)
        for posterior, reaches in self._watched:
            gain += reaches[questions] * posterior.mended(questions, targets, weights * reaches[targets])
        return int(questions[gain.argmax()])

    def mistakes(self, is_open: Mask) -> float:
        """Return the expected number of wrong labels among these beats."""
        targets, weights = self._sample(is_open, _TARGETS)
        return float(weights @ self._risk(targets))

    def _risk(self, rows: Indices) -> Floats:
        right = np.ones(len(rows))
        for posterior, reaches in self._watched:
            right *= 1 - reaches[rows] * ndtr(-np.abs(posterior.mean[rows]) / posterior.spread(rows))
        return 1 - right

    @cached_property
    def _doubt(self) -> Floats:
        """Roughly the risk of every beat, without the variances that would take too long for a day."""
        doubt = np.full(len(self.probabilities), 1e-3)
        for posterior, reaches in self._watched:
            doubt += reaches * expit(-np.abs(posterior.mean))
        return doubt

    def _sample(self, is_open: Mask, count: int) -> tuple[Indices, Floats]:
        """Draw beats in proportion to their doubt, and say how many each stands for. It is not random."""
        rows = np.flatnonzero(is_open)
        if len(rows) <= count:
            return rows, np.ones(len(rows))
        shares = self._doubt[rows] * (count / self._doubt[rows].sum())
        drawn = np.unique(np.searchsorted(shares.cumsum(), np.arange(count) + 0.5))
        return rows[drawn], 1 / shares[drawn].clip(max=1)


def _propagate(covariance: Floats, prior: Floats, yes: Mask) -> tuple[Floats, Floats]:
    """Return each answer's weight in the posterior mean, and the matrix that gives the posterior variance."""
    sides, count = np.where(yes, 1.0, -1.0), len(yes)
    precision, pull = np.zeros(count), np.zeros(count)
    weights, inverse = np.zeros(count), np.zeros((count, count))
    for _ in range(_SWEEPS):
        variance = np.diag(covariance) - ((covariance @ inverse) * covariance).sum(axis=1)
        # What the other answers say of each beat.
        others_variance = 1 / (1 / variance - precision)
        others_mean = others_variance * (covariance @ weights / variance - pull)
        spread = np.sqrt(1 + others_variance)
        z = sides * (prior + others_mean) / spread
        step, shrink = sides * _hazard(z) / spread, _hazard(z) * (z + _hazard(z)) / spread**2
        left = 1 - others_variance * shrink
        # All answers are updated at once, which overshoots unless it is damped.
        precision += 0.6 * (shrink / left - precision)
        pull += 0.6 * ((step + others_mean * shrink) / left - pull)
        roots = np.sqrt(np.outer(precision, precision))
        inverse = roots * np.linalg.inv(np.eye(count) + roots * covariance)
        weights = pull - inverse @ (covariance @ pull)
    return weights, inverse


def _hazard(z: Floats) -> Floats:
    return np.asarray(np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi))
