"""Studies in processes of their own, which are interrupted and killed."""

import os
import random
import signal
import sqlite3
import time
from collections import Counter
from contextlib import closing
from itertools import cycle

import psutil
import pytest

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.search.workers import launching
from tests.search.harness import TINY, Running, audit, held, params, runs_of, states, wait_for

pytestmark = pytest.mark.long

STUDY = ["name=s", *TINY, "model=probe"]
KILLS = int(os.environ.get("ECGEXP_TEST_KILLS", "2"))
# Starting a command is most of what a kill costs, and an estimator needs no TensorFlow.
ESTIMATOR = """
import os, pathlib, time
from sklearn.linear_model import LogisticRegression

class Held(LogisticRegression):
    def fit(self, rows, labels):
        while pathlib.Path("hold-trial").exists():
            pathlib.Path(f"held-{os.getpid()}").touch()
            time.sleep(0.1)
        time.sleep(0.1)
        return super().fit(rows, labels)
"""


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_ctrl_c_in_a_trial_and_a_kill_in_the_refit_lose_nothing(folder, study):
    arguments = [*STUDY, "model.units=2,3", "search.trials=1"]
    (folder / "hold-trial").touch()
    with Running(folder, arguments) as command:
        (worker,) = command.wait_for(lambda: held(folder))
        command.signal_all(signal.SIGINT)
        assert command.status() == 130
        assert "Run the same command to carry on" in command.output
        assert is_gone(worker)
    assert [run.info.status for run in runs_of("s")] == ["KILLED"]

    (folder / "hold-trial").rename(folder / "hold-refit")
    with Running(folder, arguments) as command:
        command.wait_for(lambda: len(held(folder)) == 2)
    wait_for(lambda: all(map(is_gone, held(folder))))
    assert states(runs_of("s", "final")) == ["running"]

    (folder / "hold-refit").unlink()
    study(*arguments)
    assert [(run.info.status, params(run)["model.units"]) for run in runs_of("s")] == [
        ("KILLED", 2),
        ("FINISHED", 2),
    ]
    assert [run.info.status for run in runs_of("s", "final")] == ["KILLED", "FINISHED"]
    audit("s", 1)


def test_a_trial_that_kills_its_worker_is_tried_three_times(folder):
    dispatch(["train", "-m", *STUDY, "model.fault=none,killed", "search.workers=1", "search.refit=false"])
    runs = runs_of("s")
    assert states(runs) == ["complete", "killed", "killed", "failed"]
    assert "died 3 times, last of SIGKILL" in runs[-1].data.tags["ecgexp.reason"]
    audit("s", 1, refit=False)


def test_workers_that_cannot_start_end_the_study_with_the_cause(folder, monkeypatch):
    monkeypatch.setattr(launching, "_START", "import missing_library")
    with pytest.raises(EcgexpError, match=r"Workers keep dying.*No module named 'missing_library'"):
        dispatch(["train", "-m", *STUDY, "seed=1,2"])


def trials_begun():
    """MLflow's client would take a core from the workers, asked this often."""
    with closing(sqlite3.connect("mlruns/mlflow.db", timeout=60)) as database:
        query = "SELECT count(*) FROM tags WHERE key = 'ecgexp.role' AND value = 'trial'"
        return database.execute(query).fetchone()[0]


def kill_at_random(command, victim, rng):
    """Kill during start-up, or within a second of the start of one of the next four trials."""
    trials = trials_begun() + (more := rng.randint(0, 4))
    command.wait_for(lambda: trials_begun() >= trials)
    time.sleep(rng.uniform(0, 1 if more else 8))
    if victim == "a worker":
        rng.choice(command.wait_for(command.process.children)).kill()
        return
    assert not command.ended
    workers = command.process.children()
    if victim == "the supervisor":
        command.process.kill()
    else:
        command.signal_all(signal.SIGKILL)
    wait_for(lambda: all(is_gone(worker.pid) for worker in workers))


def test_random_kills_leave_exactly_the_budget(folder):
    """`ECGEXP_TEST_KILLS=100` runs it in full."""
    budget, finished = 10 + 2 * KILLS, set()
    (folder / "held_estimator.py").write_text(ESTIMATOR)
    arguments = ["name=s", *TINY, "model=estimator", "model.estimator=held_estimator.Held"]
    arguments += ["+model.C=tag(log,interval(1e-4,1e2))", f"search.trials={budget}"]
    # A command outlives a worker, and is then killed in turn, perhaps while it clears up.
    rounds, kills = cycle([("a worker", "everything"), ("a worker", "the supervisor"), ("everything",)]), 0
    while kills < KILLS:
        with Running(folder, [*arguments, "search.workers=2"]) as command:
            for victim in next(rounds):
                kill_at_random(command, victim, random.Random(kills := kills + 1))
        runs = runs_of("s")
        now = {run.info.run_id for run in runs if run.data.tags["ecgexp.state"] in ("complete", "pruned")}
        assert now >= finished
        finished = now
        print(f"Kill {kills}, of {victim}: {dict(Counter(states(runs)))}")

    # Two commands finish it together, and neither starts on its trial until both have one.
    (folder / "hold-trial").touch()
    arguments.append("search.workers=1")
    with Running(folder, arguments) as one, Running(folder, arguments) as other:
        one.wait_for(lambda: len(held(folder)) == min(budget - len(finished), 2))
        (folder / "hold-trial").unlink()
        assert (one.status(), other.status()) == (0, 0)
    audit("s", budget)
    runs = runs_of("s")
    assert "killed" in states(runs)
    kept = [params(run) for run in runs if run.info.status != "KILLED"]
    assert all(params(run) in kept for run in runs)
