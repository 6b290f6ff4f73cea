import json

import pytest
from optuna.trial import TrialState

from ecgexp.cli.main import dispatch
from tests.search.harness import params, runs_of
from tests.search.test_ledger import claim, open_ledger


def search(*arguments, score):
    """Return the points that one command tries, and the winner's."""
    ledger, points = open_ledger(*arguments), []
    while job := claim(ledger):
        points.append(json.loads(job.trial.user_attrs["point"]))
        ledger.end(job.trial, TrialState.COMPLETE, [float(score(points[-1]))], run_id=str(job.trial.number))
    return points, json.loads(ledger.status(ledger.command.plan.tasks[0]).winner.user_attrs["point"])


def test_the_leaders_are_repeated_and_then_whoever_overtakes_them(folder):
    def score(point):
        size = point["trainer.batch_size"]
        lucky = size <= 3 and "seed" not in point
        return {1: 0.5, 2: 0.5, 3: 0.5, 4: 0.7, 5: 0.6}[size] + 0.3 * lucky

    command = "trainer.batch_size=1,2,3,4,5", "search.repeats=3"
    points, winner = search(*command, score=score)
    repeated = [(point["trainer.batch_size"], point["seed"]) for point in points[5:]]
    assert sorted(repeated) == [(size, seed) for size in (1, 2, 3, 4) for seed in (1, 2)]
    assert repeated[-2:] == [(4, 1), (4, 2)]
    assert winner == {"trainer.batch_size": 4}
    assert search(*command, score=score)[0] == []


@pytest.mark.parametrize(
    ("length", "key", "lengths"),
    [
        ("trainer.steps_per_epoch=10", "trainer.steps_per_epoch", (30, 60)),
        ("seed=0", "trainer.epochs", (3, 6)),
    ],
)
def test_the_best_third_trains_longer_and_so_again(folder, length, key, lengths):
    def score(point):
        return point["trainer.batch_size"] / 100 + point.get(key, 0) / 100

    sizes = ",".join(map(str, range(1, 10)))
    points, winner = search(f"trainer.batch_size={sizes}", length, "search.longer=[3,2]", score=score)
    followed = [(point["trainer.batch_size"], point[key]) for point in points[9:]]
    assert followed == [(size, lengths[0]) for size in (9, 8, 7)] + [(size, lengths[1]) for size in (9, 8)]
    assert winner == points[12]


def test_an_estimator_cannot_train_longer(folder):
    points, _ = search("model=svm,linear", "search.longer=[2]", score=lambda point: point["model"] == "svm")
    assert points[2:] == [{"model": "linear", "trainer.epochs": 2}]


def test_repeats_add_to_the_seeds_that_were_swept(folder):
    points, _ = search("seed=1,5", "search.repeats=4", score=lambda point: point["seed"] / 10)
    assert [point["seed"] for point in points] == [1, 5, 0, 2]


def test_the_setting_with_the_best_mean_is_refitted_and_reported(study, capsys):
    study("name=s", "trainer.lr=1e-9,1e-2", "search.repeats=2")
    assert "seeds" in capsys.readouterr().out
    dispatch(["report", "s", "--json"])
    report, by_rate = json.loads(capsys.readouterr().out), {}
    for run in runs_of("s"):
        by_rate.setdefault(params(run)["trainer.lr"], []).append(run.data.metrics["cv/macro_f1"])
    best, (final,) = max(by_rate, key=lambda rate: sum(by_rate[rate])), runs_of("s", "final")
    assert [len(set(values)) for values in by_rate.values()] == [2, 2]
    assert params(final) == report["trials"][0]["params"] == {"trainer.lr": best}
    assert report["tasks"][0]["final_run_id"] == final.info.run_id
    assert report["trials"][0]["mean"] == pytest.approx(sum(by_rate[best]) / 2)
    assert sum("baseline/linear" in run.data.metrics for run in runs_of("s")) == 1
