"""Which trials are handed out, in a real Optuna database. Scores are made up, so nothing is trained."""

import math
import time
import uuid
from statistics import median
from types import SimpleNamespace

import pytest
from optuna.trial import TrialState

from ecgexp.search.configs import read_configs
from ecgexp.search.ledger import Ledger
from ecgexp.search.optuna_db import Storage, storage_url
from ecgexp.search.plan import make_plan
from ecgexp.search.status import Command
from ecgexp.search.stored import open_study
from ecgexp.search.workers import supervisor
from ecgexp.search.workers.processes import this_process
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from tests.search.harness import TINY, add_study, audit, runs_of, states

RATES = "trainer.lr=tag(log,interval(1e-6,1))"
ELSEWHERE = {"host": "another machine", "pid": 1, "started": 0}


def open_ledger(*arguments):
    plan, store = make_plan(read_configs([*TINY, "search.refit=false", *arguments])), Store.open()
    storage = Storage(storage_url(store), plan.name)
    stored = open_study(storage, store, plan.name)
    ledger = Ledger(storage, Command(uuid.uuid4().hex, plan, None, "", stored.prefix))
    ledger.register(stored.home)
    return ledger


def claim(ledger, process=None, since=0):
    process = process or this_process()
    owner = {"token": uuid.uuid4().hex, "command": ledger.command.id, "since": since}
    return ledger.claim(owner | {"worker": process, "supervisor": process})


def search(*arguments, score=lambda _: [0.5]):
    """Return the params of the trials that one command runs. Without a score a trial is pruned."""
    ledger, drawn = open_ledger(*arguments), []
    while job := claim(ledger):
        drawn.append(job.trial.params)
        values = score(job.trial.params)
        ledger.report(job.trial, 1, 0.1)
        ledger.end(job.trial, TrialState.COMPLETE if values else TrialState.PRUNED, values)
    return drawn


def test_draws_follow_the_seed_and_a_resumed_study_does_not_repeat_them(folder):
    whole = search("name=a", RATES, "search.trials=4")
    assert search("name=b", RATES, "search.trials=2") + search("name=b", RATES, "search.trials=4") == whole
    assert len({it["trainer.lr"] for it in whole + search("name=c", RATES, "search.trials=4", "seed=1")}) == 8


def test_a_small_space_is_used_up_without_a_repeat(folder):
    drawn = search("trainer.epochs=range(1,5)", "seed=1,2", "search.trials=30")
    assert sorted((it["trainer.epochs"], it["seed"]) for it in drawn) == [
        (epochs, seed) for epochs in (1, 2, 3, 4) for seed in "12"
    ]


def test_tpe_closes_in_on_the_best_value(folder):
    def distance(params):
        return abs(math.log10(params["trainer.lr"]) + 2)

    drawn = search(RATES, "search.trials=30", score=lambda it: [-distance(it)])
    # For draws at random it would be 1.5.
    assert median(map(distance, drawn[-12:])) < 0.75


def test_a_conditional_key_is_drawn_only_where_it_applies(folder):
    space = "{model: 'probe,cnn1d', model=cnn1d: {model.dropout: 'interval(0,0.5)'}}"
    add_study(folder, "s", f"search: {{trials: 8, space: {space}}}")
    drawn = search("study=s")
    assert [it for it in drawn if it["model"] == "probe"] == [{"model": "probe"}]
    assert sum(0 <= it.get("model.dropout [model=cnn1d]", -1) <= 0.5 for it in drawn) == 7


def test_a_task_with_nothing_to_search_has_one_trial(folder):
    space = "{protocol.seed: '0,1', protocol.seed=1: {trainer.lr: 'interval(0.1,0.2)'}}"
    add_study(folder, "s", f"search: {{trials: 3, space: {space}}}")
    assert [len(it) for it in search("study=s")] == [0, 1, 1, 1]


def test_two_objectives_can_be_searched_with_pruning(folder):
    scores = iter([[0.5, 10], *[None] * 14])
    arguments = [RATES, "search.trials=15", "search.second_objective=parameters", "search.pruner=halving"]
    assert len(search(*arguments, score=lambda _: next(scores))) == 15


@pytest.mark.parametrize("logged", ["running", "complete"])
def test_a_silent_worker_elsewhere_is_given_up_and_what_it_finished_is_kept(study, monkeypatch, logged):
    monkeypatch.setattr(supervisor, "_GRACE_S", 0)
    arguments = ["name=s", "model=probe", "seed=1,2", "search.trials=1", "search.refit=false"]
    job, store = claim(open_ledger(*arguments), ELSEWHERE, time.time() - 600), Store.open()
    tags = {"ecgexp.role": "trial", "ecgexp.trial": "0", "ecgexp.task": job.task.id}
    log = RunLog.start(store, store.experiment("s"), "trial 0", job.task.tags | tags)
    log.write({"cv/macro_f1": 0.25}, tags={"ecgexp.state": logged})
    supervisor.Supervisor(make_plan(read_configs([*TINY, *arguments])), None, False).run(lambda _: None)
    assert states(runs_of("s")) == {"running": ["killed", "complete"], "complete": ["complete"]}[logged]
    audit("s", 1, refit=False)


def test_a_launched_worker_learns_of_ctrl_c_from_the_database(folder):
    def launcher(assignment):
        return SimpleNamespace(launch=lambda *_, **__: [SimpleNamespace(return_value=assignment())])

    def interrupt(statuses):
        if any(it.user_attrs.get("pulse", {}).get("position") for it in statuses[0].running):
            raise KeyboardInterrupt

    endless = ["name=s", "model=probe", "seed=1,2", "trainer.steps_per_epoch=10000000"]
    plan, store = make_plan(read_configs([*TINY, *endless])), Store.open()
    command = supervisor.Supervisor(plan, launcher, False)
    # An outage can hide from a worker that it has made a run.
    stray = {"ecgexp.role": "trial", "ecgexp.trial": "7", "ecgexp.task": plan.tasks[0].id}
    RunLog.start(store, store.experiment("s"), "trial 7", stray)
    with pytest.raises(KeyboardInterrupt):
        command.run(interrupt)
    assert states(runs_of("s")) == ["killed", "killed"]
    audit("s", 0, refit=False)
