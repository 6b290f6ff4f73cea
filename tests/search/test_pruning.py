import math

import optuna
import pytest
from optuna.trial import TrialState

from ecgexp.search.pruning import bar, step_of
from ecgexp.training.observer import END_OF_FOLD

STEPS = [step_of(0, 1), step_of(0, 4), step_of(0, END_OF_FOLD)]


def peers(state, *scores):
    value = 0.5 if state == TrialState.COMPLETE else None
    return [
        optuna.create_trial(state=state, value=value, intermediate_values=dict.fromkeys(STEPS, it))
        for it in scores
    ]


COMPLETE = peers(TrialState.COMPLETE, 0.5, 0.6, 0.7, 0.8, 0.9)
OTHERS = [*COMPLETE, *peers(TrialState.PRUNED, 0.1, 0.2), *peers(TrialState.FAIL, 1, 1)]


@pytest.mark.parametrize(
    ("pruner", "epoch", "expected"),
    [("median", END_OF_FOLD, 0.7), ("median", 4, 0.6), ("halving", END_OF_FOLD, 0.7), ("halving", 4, 0.6)],
)
def test_the_bar_is_a_percentile_of_the_peers_at_the_same_place(pruner, epoch, expected):
    assert bar(pruner, OTHERS, 0, epoch, epochs=10) == pytest.approx(expected)


def test_only_halving_counts_pruned_trials_as_peers():
    pruned = peers(TrialState.PRUNED, 0.1, 0.2, 0.3)
    assert (bar("median", pruned, 0, 4, 10), bar("halving", pruned, 0, 4, 10)) == (-math.inf, 0.2)


def test_nothing_is_pruned_early_or_on_little_evidence():
    assert bar("median", COMPLETE, 0, 1, epochs=10) == -math.inf
    assert bar("median", COMPLETE[:2], 0, END_OF_FOLD, epochs=10) == -math.inf
    assert bar("median", COMPLETE, 1, END_OF_FOLD, epochs=10) == -math.inf
