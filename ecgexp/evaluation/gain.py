"""What a winner is worth once the luck of its choice is taken off: its score, and its gain on the default."""

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.intervals import UNDEFINED, Estimate
from ecgexp.evaluation.predictions import PatientScores
from ecgexp.evaluation.targets import direction_of
from ecgexp.evaluation.winner import Direction

NO_GAIN = Estimate(0.0, 0.0, 0.0)


def paired_gain(winner: PatientScores, default: PatientScores, measure: str, luck: float = 0) -> Estimate:
    """Return by how much `winner` is better on the same examples, paired by patient, less its `luck`.

    It is positive where the winner is better, also for an error such as `mae`. Patients who had no part in
    the choice, as in a test set or an outer fold, need no `luck`.
    """
    difference = winner.minus(default, measure)[measure]
    return less_luck(difference if direction_of(measure) == "maximize" else -difference, luck)


def expected_score(winner: Estimate, luck: float, direction: Direction = "maximize") -> Estimate:
    if direction == "minimize":
        return -less_luck(-winner, luck)
    found = less_luck(winner, luck)
    return Estimate(found.value, 0.0, found.high) if found.low < 0 <= winner.low else found


def less_luck(estimate: Estimate, luck: float) -> Estimate:
    """The correction is itself uncertain, so the upper limit stays where it is."""
    if np.isnan(luck):
        return UNDEFINED
    return Estimate(estimate.value - luck, estimate.low - luck, estimate.high)


def from_halves(value: float, on_halves: Floats) -> Estimate:
    """Give limits to a score that, like a user's own, cannot be resampled by patient."""
    defined = on_halves[np.isfinite(on_halves)]
    if not len(defined):
        return Estimate(value, np.nan, np.nan)
    # Half of a sample strays from the whole as far as the whole does from the truth.
    low, high = np.quantile(defined, [0.025, 0.975]).tolist()
    return Estimate(value, min(low, value), max(high, value))
