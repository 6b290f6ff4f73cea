"""A study against a clock that the test moves. Real timings belong in benchmarks."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from ecgexp.errors import EcgexpError
from ecgexp.search import timing
from ecgexp.search.history import Cost, Kind, Status
from ecgexp.search.schedule import Explore, next_step, timetable
from ecgexp.search.timing import OutOfTime, Stopwatch, TimeLimit
from ecgexp.training.observer import Position
from tests.search.harness import audit, runs_of, states
from tests.search.simulation import RATES, history_of, rules_of, simulate, trial


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    readings = dict.fromkeys(["time", "process_time", "monotonic"], lambda: clock.now)
    monkeypatch.setattr(timing, "time", SimpleNamespace(**readings))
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
