import numpy as np
import pytest

from ecgexp.search.importance import importances, scale_of


def test_the_parameter_that_sets_the_score_comes_first():
    rng = np.random.default_rng(0)
    trials = [{"lr": 10 ** rng.uniform(-5, -1), "noise": rng.random(), "fixed": 1} for _ in range(40)]
    for trial in trials[::2]:
        trial["depth"] = str(rng.choice(["deep", "shallow"]))
    shares = importances(trials, [-abs(np.log10(trial["lr"]) + 3) for trial in trials])
    assert next(iter(shares)) == "lr"
    assert set(shares) == {"lr", "noise", "depth"}
    assert sum(shares.values()) == pytest.approx(1)


def test_few_trials_or_equal_scores_give_no_importance():
    trials = [{"lr": 0.1 * number} for number in range(10)]
    assert importances(trials[:3], [1, 2, 3]) == importances(trials, [1] * 10) == {}


def test_pruned_trials_show_what_to_avoid():
    rng = np.random.default_rng(0)
    trials = [{"model": "abc"[number % 3], "noise": rng.random()} for number in range(30)]
    shares = importances(trials, [rng.random() if trial["model"] == "a" else None for trial in trials])
    assert next(iter(shares)) == "model"


def test_a_learning_rate_gets_a_log_scale_and_a_dropout_near_zero_does_not():
    assert scale_of([1e-4, 3e-4, 1e-3, 3e-3, 1e-2]) == "log"
    assert scale_of([0.01, 0.15, 0.3, 0.45, 0.6]) == "linear"
