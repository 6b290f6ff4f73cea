"""A study against a clock that the test moves. Real timings belong in benchmarks."""

import json
from types import SimpleNamespace

import pytest
from optuna.trial import TrialState

from ecgexp.errors import EcgexpError
from ecgexp.search import timing
from ecgexp.search.timing import Cost, Stopwatch
from ecgexp.training.observer import Position
from tests.search.harness import audit, runs_of, states
from tests.search.test_ledger import RATES, claim, open_ledger


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(
        timing, "time", SimpleNamespace(time=lambda: clock.now, process_time=lambda: clock.now)
    )
    return clock


def run_by(clock, *arguments):
    """Trials take 10 s and 1 s a step, and a refit half of that. Return each job's kind and end."""
    ledger, ended = open_ledger(RATES, "trainer.steps_per_epoch=10", "search.refit=true", *arguments), []
    clock.now = ledger.command.started
    while job := claim(ledger):
        trial = job.trial or ledger.status(job.task).winner
        point = json.loads(trial.user_attrs["point"])
        steps = point.get("trainer.steps_per_epoch", 10)
        cost = Cost(10 + steps, steps, (10 + steps) / 2)
        clock.now += cost.whole if job.trial else cost.refit + 11
        if job.trial:
            ledger.end(
                trial, TrialState.COMPLETE, [steps + point["trainer.lr"]], cost=cost, run_id=str(trial.number)
            )
        ended.append((job.task.label, steps if job.trial else "refit", clock.now - ledger.command.started))
    return ended


def test_trials_fill_the_time_and_leave_room_for_the_refit(folder, clock):
    *trials, (_, last, end) = run_by(clock, "search.total_minutes=10")
    assert (len(trials), last) == ((600 - 21) // 20, "refit")
    assert 580 <= end <= 600


def test_the_leaders_get_their_longer_training_in_time(folder, clock):
    jobs = run_by(clock, "search.total_minutes=10", "search.longer=[3,3]")
    assert [steps for _, steps, _ in jobs[:15]] == [10] * 10 + [30] * 4 + [90]
    assert jobs[-1][1] == "refit"
    assert 570 <= jobs[-1][2] <= 600


def test_at_most_a_fifth_of_the_time_is_held_back_for_an_ensemble(folder, clock):
    ledger = open_ledger(RATES, "search.refit=true", "search.total_minutes=10", "search.ensemble=5")
    clock.now, cost = ledger.command.started, Cost(100, 90, 50)
    while "among" not in (trial := claim(ledger).trial).user_attrs["point"]:
        clock.now += cost.whole
        ledger.end(trial, TrialState.COMPLETE, [0.5], cost=cost)
    table = ledger.status(ledger.command.plan.tasks[0]).timetable
    assert trial.number == (600 - 120) // 100
    assert (table.can_refit([cost] * 3), table.can_refit([cost] * 4)) == (True, False)


def test_tasks_share_the_time(folder, clock):
    jobs = run_by(clock, "search.total_minutes=4", "protocol.seed=0,1")
    first, second = (end for _, steps, end in jobs if steps == "refit")
    assert 100 <= first <= 120
    assert 220 <= second <= 240


def test_the_whole_cost_is_told_from_the_first_steps(clock):
    watch = Stopwatch(folds=4, fixed_steps=True)
    for clock.now, done in [(5, 0.01), (9, 0.05)]:
        watch.moved(Position("fold 1/4", 1, 1, done))
    assert watch.projected(at_least=True).whole == pytest.approx(9 + 95)
    assert watch.projected(at_least=False)[:3] == pytest.approx((9 + 95 + 15, 100, 25 + 19 / 3))


@pytest.mark.long
def test_too_little_time_says_how_much_is_needed_and_more_carries_on(study):
    command = "name=s", "trainer.lr=0.01,0.02", "trainer.steps_per_epoch=3"
    with pytest.raises(EcgexpError, match=r"total_minutes=0.001 is too little .* Give it \d+ or more"):
        study(*command, "search.total_minutes=0.001")
    assert states(runs_of("s")) == ["killed"]
    study(*command, "search.total_minutes=100")
    audit("s", 2)
