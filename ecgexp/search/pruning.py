"""Stops a trial whose score so far lags behind that of other trials at the same fold and epoch.

Optuna's own pruners compare a trial's best value at any step. With folds of different patients, that is
the easiest fold's value and says little.
"""

from collections.abc import Sequence

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from ecgexp.training.observer import END_OF_FOLD

_FEWEST_PEERS = 3
# The percentile of its peers that a trial has to reach: between epochs, where slow starters deserve a
# chance, and at the end of a fold.
_BARS = {"median": (25, 50), "halving": (50, 200 / 3)}


def step_of(fold: int, epoch: int) -> int:
    return fold * (END_OF_FOLD + 1) + epoch


def bar(pruner: str, others: Sequence[FrozenTrial], fold: int, epoch: int, epochs: int) -> float:
    """Return the score below which a trial is pruned here.

    `median` measures it against complete trials, and `halving` against all that came this far.
    """
    step = step_of(fold, epoch)
    peers = [
        it.intermediate_values[step]
        for it in others
        if step in it.intermediate_values
        and it.state != TrialState.FAIL
        and (pruner == "halving" or it.state == TrialState.COMPLETE)
    ]
    if len(peers) < _FEWEST_PEERS or epoch < epochs / 4:
        return -np.inf
    return float(np.percentile(peers, _BARS[pruner][epoch == END_OF_FOLD]))
