"""A study against a clock that the test moves. Real timings belong in benchmarks."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from ecgexp.errors import EcgexpError
from ecgexp.search import time_budget
from ecgexp.search.history import Cost, Kind, Status
from ecgexp.search.schedule import Explore, next_step, timetable
from ecgexp.search.time_budget import OutOfTime, Stopwatch, TimeLimit
from ecgexp.training.observer import Position
from tests.search.harness import audit, runs_of, states
from tests.search.simulation import RATES, history_of, rules_of, simulate, trial


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    readings = dict.fromkeys(["time", "process_time", "monotonic"], lambda: clock.now)
    monkeypatch.setattr(time_budget, "time", SimpleNamespace(**readings))
    return clock


def timed(minutes, **search):
    return rules_of(RATES, sampler="random", refit=True, total_minutes=minutes, **search)


def test_trials_fill_the_time_and_leave_room_for_the_refit():
    history, end = simulate(timed(10))
    assert (len(history.trials), history.refit.state) == ((600 - 21) // 20, "complete")
    assert 580 <= end <= 600


def test_the_leaders_get_their_longer_training_in_time():
    history, end = simulate(timed(10, longer=(3, 3)), lambda point: point.get("steps", 10) + point["lr"])
    assert [ended.point.get("steps", 10) for ended in history.trials[:15]] == [10] * 10 + [30] * 4 + [90]
    assert history.refit.state == "complete"
    assert 570 <= end <= 600


def test_at_most_a_fifth_of_the_time_is_held_back_for_an_ensemble():
    rules, cost = timed(10, ensemble=5), Cost(100, 90, 50)
    history, _ = simulate(rules, cost=lambda _: cost)
    assert [ended.kind for ended in history.trials] == [Kind.NEW] * ((600 - 120) // 100) + [Kind.ENSEMBLE]
    table = timetable(history, rules, now=400)
    assert (table.can_refit([cost] * 3), table.can_refit([cost] * 4)) == (True, False)


def test_tasks_share_the_time():
    _, first = simulate(replace(timed(4), tasks=2))
    _, second = simulate(replace(timed(4), tasks=2, place=1), now=first)
    assert 100 <= first <= 120
    assert 220 <= second <= 240


def test_a_first_trial_that_did_not_fit_ends_the_command_and_the_next_tries_again():
    history = history_of(trial(0, {"lr": 0.1}, Status.STOPPED, needs_minutes=2.2))
    assert next_step(history, timed(1), 5).problem == (
        "search.total_minutes=1 is too little for one trial and its refit. Give it 3 or more, or train less."
    )
    assert isinstance(next_step(replace(history, command="next"), timed(3), 5), Explore)


def test_the_whole_cost_is_told_from_the_first_steps(clock):
    watch = Stopwatch(folds=4, fixed_steps=True)
    for clock.now, done in [(5, 0.01), (9, 0.05)]:
        watch.moved(Position("fold 1/4", 1, 1, done))
    assert watch.projected(at_least=True).whole == pytest.approx(9 + 95)
    assert watch.projected(at_least=False)[:3] == pytest.approx((9 + 95 + 15, 100, 25 + 19 / 3))


def test_one_given_fold_needs_a_test_and_no_refit(clock):
    watch = Stopwatch(folds=1, fixed_steps=True)
    for clock.now, done in [(5, 0.01), (25, 1)]:
        watch.moved(Position("fold 1/1", 1, 1, done))
    clock.now = 28
    assert watch.total(28) == Cost(28, 20, refit=0, testing=8)


def test_a_new_trial_may_not_take_over_a_fifth_of_the_time_but_a_leader_may(clock):
    history = history_of(trial(0, {"lr": 0.1}, cost=Cost(20, 10, 10)))

    def train_for_200_s(is_new):
        clock.now = 0
        watch = Stopwatch(folds=2, fixed_steps=True)
        limit = TimeLimit(watch, lambda: timetable(history, timed(10), clock.now), is_new)
        for clock.now in range(201):
            limit.moved(Position("fold 1/2", 1, 1, clock.now / 200))

    train_for_200_s(is_new=False)
    with pytest.raises(OutOfTime, match="about 200 s"):
        train_for_200_s(is_new=True)
    assert clock.now == 3


@pytest.mark.long
def test_too_little_time_says_how_much_is_needed_and_more_carries_on(study):
    command = "name=s", "trainer.lr=0.01,0.02", "trainer.steps_per_epoch=3"
    with pytest.raises(EcgexpError, match=r"total_minutes=0.001 is too little .* Give it \d+ or more"):
        study(*command, "search.total_minutes=0.001")
    assert states(runs_of("s")) == ["killed"]
    study(*command, "search.total_minutes=100")
    audit("s", 2)


def filling(minutes, workers=1, **search):
    """The trials train for 8, 6, 1 and 1 s on one given fold."""
    starts = [{"size": size, "steps": steps} for size, steps in enumerate([8, 6, 1, 1])]
    settings = {"refit": True, "total_minutes": minutes, "longer": "fill", "trials": 4, **search}
    return replace(rules_of({"size": "0,1,2,3"}, starts, **settings), workers=workers)


def kept_cost(point):
    return Cost(5 + point["steps"], point["steps"], 0, testing=2)


@pytest.mark.parametrize("minutes", [5, 10, 30])
def test_fill_stretches_every_trial_to_the_time_and_holds_none_back_for_a_refit(minutes):
    history, end = simulate(filling(minutes, ensemble=4), cost=kept_cost)
    kinds = [ended.kind for ended in history.trials]
    assert kinds == [Kind.NEW] * 4 + [Kind.LONGER] * 4 + [Kind.ENSEMBLE]
    first, second, *_ = (ended.point["steps"] for ended in history.trials[4:8])
    assert first / second == pytest.approx(8 / 6, rel=0.05)
    assert 60 * minutes - 20 <= end <= 60 * minutes


def test_fill_leaves_time_for_the_refit_of_a_trial_with_folds():
    history, end = simulate(filling(10), lambda point: point["steps"])
    assert history.refit.state == "complete"
    assert 570 <= end <= 600


def short_trials(rules):
    return [trial(number, point, cost=kept_cost(point)) for number, point in enumerate(rules.space.starts)]


def test_fill_gives_each_worker_a_dear_trial_and_a_cheap_one():
    rules = filling(10, workers=2)
    first, second, *_ = next_step(history_of(*short_trials(rules)), rules, 0).proposals
    usable = (600 - 13 - 2 * 5) / 1.04
    assert (first.point["steps"], second.point["steps"]) == (int(usable * 8 / 9), int(usable * 6 / 7))


@pytest.mark.parametrize(("status", "steps"), [(Status.INTERRUPTED, 400), (Status.STOPPED, 261)])
def test_fill_resumes_a_killed_trial_at_its_length_and_shortens_one_that_was_too_slow(status, steps):
    rules = filling(10, workers=2)
    cut = trial(4, {"size": 0, "steps": 400}, status, kind=Kind.LONGER, cost=Cost(805, 800, 0))
    step = next_step(history_of(*short_trials(rules), cut), rules, 0)
    assert step.proposals[0].point == {"size": 0, "steps": steps}
