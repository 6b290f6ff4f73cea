import math
from dataclasses import replace

import pytest

from ecgexp.search.history import Kind, Status
from ecgexp.search.pruning import Pruned, Pruner, step_of
from ecgexp.training.observer import END_OF_FOLD
from tests.search.simulation import SEARCH, trial

STEPS = [step_of(0, 1), step_of(0, 4), step_of(0, END_OF_FOLD)]
OWN = trial(0, {}, Status.RUNNING, reported=dict.fromkeys(STEPS, 0))


def peers(status, *scores, **fields):
    return [trial(1, {}, status, reported=dict.fromkeys(STEPS, score), **fields) for score in scores]


COMPLETE = peers(Status.COMPLETE, 0.5, 0.6, 0.7, 0.8, 0.9)
NO_PEERS = [*peers(Status.FAILED, 1, 1), *peers(Status.COMPLETE, 1, 1, kind=Kind.LONGER)]
OTHERS = [*COMPLETE, *peers(Status.PRUNED, 0.1, 0.2), *NO_PEERS]


def pruner(name, own=OWN):
    return Pruner(replace(SEARCH, pruner=name), own, 10, lambda _step, _value: [own, *COMPLETE])


@pytest.mark.parametrize(
    ("name", "epoch", "expected"),
    [("median", END_OF_FOLD, 0.7), ("median", 4, 0.6), ("halving", END_OF_FOLD, 0.7), ("halving", 4, 0.6)],
)
def test_the_threshold_is_a_percentile_of_the_peers_at_the_same_place(name, epoch, expected):
    assert pruner(name).prune_threshold([OWN, *OTHERS], 0, epoch) == pytest.approx(expected)


def test_only_halving_counts_pruned_trials_as_peers():
    pruned = peers(Status.PRUNED, 0.1, 0.2, 0.3)
    assert [pruner(name).prune_threshold(pruned, 0, 4) for name in ("median", "halving")] == [-math.inf, 0.2]


def test_nothing_is_pruned_early_or_on_little_evidence():
    assert pruner("median").prune_threshold(COMPLETE, 0, 1) == -math.inf
    assert pruner("median").prune_threshold(COMPLETE[:2], 0, END_OF_FOLD) == -math.inf
    assert pruner("median").prune_threshold(COMPLETE, 1, END_OF_FOLD) == -math.inf


def test_only_new_points_are_pruned_and_only_with_a_pruner():
    assert pruner("none").prune_threshold(COMPLETE, 0, 4) == -math.inf
    assert pruner("median", replace(OWN, kind=Kind.REPEAT)).prune_threshold(COMPLETE, 0, 4) == -math.inf


def test_a_trial_below_the_threshold_is_told_why():
    pruner("median").reached(0, END_OF_FOLD, 0.7)
    with pytest.raises(Pruned, match=r"0\.690 was below 0\.700 after fold 1"):
        pruner("median").reached(0, END_OF_FOLD, 0.69)


def test_a_trial_that_another_process_has_ended_stops():
    with pytest.raises(Pruned, match="Taken for dead"):
        pruner("none", replace(OWN, status=Status.INTERRUPTED)).reached(0, 1, 0.9)


def test_neither_the_default_nor_any_trial_on_a_thin_fold_is_pruned():
    assert pruner("median", replace(OWN, is_default=True)).prune_threshold(COMPLETE, 0, 4) == -math.inf
    assert replace(pruner("median"), thin={0}).prune_threshold(COMPLETE, 0, 4) == -math.inf
