"""What a task does next."""

from dataclasses import replace

import pytest

from ecgexp.search.history import Kind, Status
from ecgexp.search.sampling import next_point
from ecgexp.search.schedule import Explore, RefitWinner, Stop, Wait, next_step
from tests.search.simulation import RATES, history_of, refit, rules_of, simulate, trial, tried

THREE = {"size": "1,2,3"}


def sized(*statuses, **fields):
    return [
        trial(number, {"size": number + 1}, status, number / 10, **fields)
        for number, status in enumerate(statuses)
    ]


def test_the_leaders_are_repeated_and_then_whoever_overtakes_them():
    def score(point):
        lucky = point["size"] <= 3 and "seed" not in point
        return {1: 0.5, 2: 0.5, 3: 0.5, 4: 0.7, 5: 0.6}[point["size"]] + 0.3 * lucky

    rules = rules_of({"size": "1,2,3,4,5"}, repeats=3)
    history, _ = simulate(rules, score)
    repeated = [(repeat.point["size"], repeat.point["seed"]) for repeat in history.trials[5:]]
    assert sorted(repeated) == [(size, seed) for size in (1, 2, 3, 4) for seed in (1, 2)]
    assert repeated[-2:] == [(4, 1), (4, 2)]
    assert history.winner.point == {"size": 4}


def test_repeats_add_to_the_seeds_that_were_swept():
    points = tried(rules_of({"seed": "1,5"}, repeats=4), lambda point: point["seed"] / 10)
    assert [point["seed"] for point in points] == [1, 5, 0, 2]


def test_the_best_third_trains_longer_and_so_again():
    rules = rules_of({"size": "range(1,10)"}, longer=(3, 2))
    history, _ = simulate(rules, lambda point: point["size"] + point.get("steps", 0))
    followed = [(longer.point["size"], longer.point["steps"]) for longer in history.trials[9:]]
    assert followed == [(9, 30), (8, 30), (7, 30), (9, 60), (8, 60)]
    assert history.winner.number == 12


def test_an_estimator_cannot_train_longer():
    points = tried(rules_of({"model": "svm,linear"}, longer=(2,)), lambda point: point["model"] == "svm")
    assert points[2:] == [{"model": "linear", "steps": 20}]


@pytest.mark.parametrize("then", [{"longer": (2,)}, {"repeats": 2}, {"ensemble": 2}, {"refit": True}])
def test_leaders_are_not_chosen_while_a_new_trial_runs(then):
    history = history_of(*sized(Status.COMPLETE, Status.COMPLETE, Status.RUNNING))
    assert next_step(history, rules_of(THREE, **then), 0) == Wait()


def test_an_ensemble_is_chosen_once_and_again_when_the_study_has_grown():
    history, _ = simulate(rules_of(THREE, trials=2, ensemble=2))
    points = tried(rules_of(THREE, ensemble=2), history=history)
    assert [point.get("among") for point in points] == [None, None, 2, None, 3]
    assert tried(rules_of(THREE, trials=1, ensemble=2)) == [{"size": 1}]


@pytest.mark.parametrize(
    ("status", "left"),
    [(Status.COMPLETE, 4), (Status.PRUNED, 4), (Status.RUNNING, 4), (Status.FAILED, 5), (Status.DIED, 5)],
)
def test_failed_and_killed_trials_do_not_count_towards_the_budget(status, left):
    history = history_of(trial(0, {"lr": 0.1}, status))
    assert next_step(history, rules_of(RATES, sampler="tpe", trials=5), 0) == Explore(left)


@pytest.mark.parametrize(
    ("status", "command", "size"),
    [
        (Status.INTERRUPTED, "this", 3),
        (Status.DIED, "this", 3),
        (Status.STOPPED, "this", 1),
        (Status.STOPPED, "earlier", 3),
        (Status.FAILED, "this", 1),
    ],
)
def test_a_point_that_was_cut_short_comes_first(status, command, size):
    history = history_of(trial(0, {"size": 3}, status, command=command))
    assert next_point(history, rules_of(THREE)) == {"size": size}


def test_failures_end_a_task_and_the_next_command_tries_them_again_if_nothing_had_worked():
    rules, failures = rules_of(THREE, max_failures=2), sized(Status.FAILED, Status.FAILED, reason="NaN.")
    history = history_of(*failures)
    assert next_step(history, rules, 0) == Stop("2 trials failed. The last one: NaN.")
    assert next_step(replace(history, command="next"), rules, 0) == Explore(3)
    expected = replace(rules, space=replace(rules.space, impossible=1))
    assert next_step(history, expected, 0) == Explore(1)


def test_after_a_success_a_sampled_search_bears_four_times_as_many_failures_and_a_grid_all():
    trials, many = sized(Status.COMPLETE, *[Status.FAILED] * 4), {"size": "range(1,10)"}
    sampled = rules_of(many, sampler="tpe", trials=3, max_failures=1)
    assert next_step(history_of(*trials[:-1]), sampled, 0) == Explore(2)
    assert next_step(history_of(*trials), sampled, 0).problem.startswith("4 trials failed")
    assert next_step(history_of(*trials), rules_of(many, max_failures=1), 0) == Explore(4)


@pytest.mark.parametrize(
    ("earlier", "again"),
    [
        (None, True),
        (refit("run 2", Status.COMPLETE, tested=True), False),
        (refit("run 2", Status.COMPLETE, tested=False), True),
        (refit("run 1", Status.COMPLETE, tested=True), True),
        (refit("run 2", Status.INTERRUPTED), True),
        (refit("run 2", Status.FAILED, command="earlier"), True),
    ],
)
def test_the_winner_is_refitted_until_it_has_been_tested(earlier, again):
    history = history_of(*sized(*[Status.COMPLETE] * 3), refit=earlier)
    expected = RefitWinner(history.trials[2]) if again else Stop()
    assert next_step(history, rules_of(THREE, refit=True), 0) == expected


def test_a_command_waits_for_a_refit_and_does_not_repeat_one_that_it_has_failed_at():
    rules, trials = rules_of(THREE, refit=True), sized(*[Status.COMPLETE] * 3)
    assert next_step(history_of(*trials, refit=refit("run 2", Status.RUNNING)), rules, 0) == Wait()
    failed = history_of(*trials, refit=refit("run 2", Status.FAILED, reason="No memory."))
    assert next_step(failed, rules, 0) == Stop("The winner could not be refitted: No memory.")


def test_a_deleted_trial_counts_but_does_not_win():
    rules, trials = rules_of(THREE, trials=2, refit=True), sized(Status.COMPLETE, Status.COMPLETE)
    assert next_step(history_of(*trials, deleted={"run 1"}), rules, 0) == RefitWinner(trials[0])
    none_left = history_of(*trials, deleted={"run 0", "run 1"})
    assert "Every complete trial has been deleted" in next_step(none_left, rules, 0).problem


def test_after_the_deadline_only_the_ensemble_and_the_refit_begin():
    rules = replace(rules_of(THREE, refit=True, ensemble=2, longer=(2,)), deadline=30)
    history, _ = simulate(rules)
    assert [ended.kind for ended in history.trials] == [Kind.NEW, Kind.NEW, Kind.ENSEMBLE]
    assert history.refit.source == "run 0"
    assert next_step(history_of(), rules, 31) == Stop("No trial is complete. Give the study more time.")
