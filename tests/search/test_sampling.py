"""Which points are drawn."""

import math
from dataclasses import replace
from statistics import median

import pytest

from ecgexp.errors import EcgexpError
from ecgexp.search.history import Status
from ecgexp.search.sampling import next_point
from tests.search.simulation import RATES, history_of, rules_of, simulate, trial, tried


def tpe(space, trials, **search):
    return rules_of(space, sampler="tpe", trials=trials, **search)


def test_draws_follow_the_seed_and_a_resumed_study_does_not_repeat_them():
    whole, (half, _) = tried(tpe(RATES, 4)), simulate(tpe(RATES, 2))
    assert tried(tpe(RATES, 4), history=replace(half, command="next")) == whole
    assert len({point["lr"] for point in whole + tried(replace(tpe(RATES, 4), seed=1))}) == 8


def test_a_small_space_is_used_up_without_a_repeat():
    points = tried(tpe({"epochs": "range(1,5)", "seed": "1,2"}, 30))
    assert sorted((point["epochs"], point["seed"]) for point in points) == [
        (epochs, seed) for epochs in (1, 2, 3, 4) for seed in (1, 2)
    ]


def test_tpe_closes_in_on_the_best_value():
    def distance(point):
        return abs(math.log10(point["lr"]) + 2)

    # For draws at random it would be 1.5.
    assert median(map(distance, tried(tpe(RATES, 30), lambda point: -distance(point))[-12:])) < 0.75


def test_a_conditional_key_is_drawn_only_where_it_applies():
    points = tried(tpe({"depth": "1,2", "depth=2": {"dropout": "interval(0,0.5)"}}, 8))
    assert [point for point in points if point["depth"] == 1] == [{"depth": 1}]
    assert sum(0 <= point.get("dropout", -1) <= 0.5 for point in points) == 7


def test_starting_points_come_first_and_count():
    starts = [{"lr": 5.0}, {"lr": 0.5}]
    points = tried(tpe(RATES, 3, starts=starts))
    assert (points[:2], len(points)) == (starts, 3)


def test_an_interval_without_new_points_is_named():
    with pytest.raises(EcgexpError, match="no new points left"):
        next_point(history_of(trial(0, {"lr": 0.5}, Status.COMPLETE)), tpe({"lr": "interval(0.5,0.5)"}, 2))
