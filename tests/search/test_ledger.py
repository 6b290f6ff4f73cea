"""A study's record in a real Optuna database, and its log in MLflow. Scores are made up."""

import time
import uuid
from types import SimpleNamespace

import optuna
import pytest

from ecgexp.processes import this_process
from ecgexp.search.configs import read_configs
from ecgexp.search.history import Ending, Status
from ecgexp.search.plan import make_plan
from ecgexp.search.workers import supervisor
from ecgexp.search.workers.recovery import give_back
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from tests.search.harness import TINY, add_study, audit, optuna_studies, runs_of, states

RATES = "trainer.lr=tag(log,interval(1e-6,1))"
ELSEWHERE = {"host": "another machine", "pid": 1, "started": 0}
ONE_TRIAL = ["name=s", "model=quick", "seed=1,2", "search.trials=1"]


def command_of(*arguments, launcher=None):
    plan = make_plan(read_configs([*TINY, "search.refit=false", *arguments]))
    return supervisor.Supervisor(plan, launcher, on_slurm=False)


def owner_of(ledger, process=None, since=0):
    process = process or this_process()
    owner = {"token": uuid.uuid4().hex, "command": ledger.command.id, "since": since}
    return owner | {"worker": process, "supervisor": process}


def search(*arguments, score=lambda _: [0.5]):
    """Return the trials that one command runs. Without a score a trial is pruned."""
    trials = []
    for ledger in command_of(*arguments).ledgers:
        while trial := ledger.ask(owner_of(ledger)):
            trials.append(trial)
            values = score(trial.point)
            ledger.report(trial, 1, 0.1)
            ledger.tell(trial, Ending(Status.COMPLETE if values else Status.PRUNED, values=values))
    return trials


def begin_elsewhere():
    """Return a trial whose worker on another machine has long been silent, with its ledger and its run."""
    (ledger,), store = command_of(*ONE_TRIAL).ledgers, Store.open()
    trial = ledger.ask(owner_of(ledger, ELSEWHERE, time.time() - 600))
    tags = {"ecgexp.role": "trial", "ecgexp.trial": "0", "ecgexp.task": ledger.task.id}
    log = RunLog.start(store, store.experiment("s"), "trial 0", ledger.task.tags | tags)
    log.write({"cv/macro_f1": 0.25})
    return ledger, trial, log


def test_a_resumed_study_draws_what_an_unbroken_one_does(folder):
    def points(name, trials):
        found = search(
            f"name={name}", RATES, f"search.trials={trials}", score=lambda point: [*point.values()]
        )
        return [trial.point for trial in found]

    assert points("b", 5) + points("b", 7) == points("a", 7)


def test_a_task_with_nothing_to_search_has_one_trial(folder):
    space = "{protocol.seed: '0,1', protocol.seed=1: {trainer.lr: 'interval(0.1,0.2)'}}"
    add_study(folder, "s", f"search: {{trials: 3, space: {space}}}")
    assert ["trainer.lr" in trial.point for trial in search("study=s")] == [False, True, True, True]


def test_two_objectives_can_be_searched_with_pruning(folder):
    scores = iter([[0.5, 10], *[None] * 6])
    arguments = [RATES, "search.trials=7", "search.second_objective=parameters", "search.pruner=halving"]
    assert len(search(*arguments, score=lambda _: next(scores))) == 7


def test_a_worker_that_asks_again_after_an_outage_gets_the_same_job_and_the_first_ending_holds(folder):
    (ledger,) = command_of("seed=1,2").ledgers
    owner = owner_of(ledger)
    trial = ledger.ask(owner)
    assert ledger.ask(owner).number == trial.number
    ledger.tell(trial, Ending(Status.INTERRUPTED, "Taken for dead."))
    ledger.tell(trial, Ending(Status.COMPLETE, values=[0.5]))
    assert [(ended.status, ended.values) for ended in ledger.history().trials] == [("interrupted", None)]


def test_a_trial_or_a_refit_fails_when_its_worker_has_died_three_times(folder):
    (ledger,), store = command_of("seed=1,2", "search.refit=true").ledgers, Store.open()

    def die_three_times():
        for _ in range(3):
            give_back(ledger, store, ledger.ask(owner_of(ledger)), "of SIGKILL")

    die_three_times()
    assert [trial.status for trial in ledger.history().trials] == ["died", "died", "failed"]
    ledger.tell(ledger.ask(owner_of(ledger)), Ending(Status.COMPLETE, values=[0.5], run_id="winner"))
    die_three_times()
    assert "could not be refitted: Its worker died 3 times, last of SIGKILL" in ledger.status().problem


def test_trials_of_the_first_release_have_no_kind_or_cost_and_keep_their_winner(folder):
    (ledger,) = command_of("name=s", "trainer.lr=1,2", "seed=0,1", "search.refit=true").ledgers
    for rate, seed, value in [(1, 0, 0.9), (1, 1, 0.1), (2, 0, 0.6), (2, 1, 0.6)]:
        point = f'{{"seed": {seed}, "trainer.lr": {rate}}}'
        attrs = {"point": point, "owner": owner_of(ledger), "run_id": str(value)}
        optuna_studies("s")[0].add_trial(optuna.create_trial(value=value, user_attrs=attrs))
    assert ledger.ask(owner_of(ledger)).source == "0.9"


def test_a_silent_worker_elsewhere_is_given_up(study, monkeypatch):
    monkeypatch.setattr(supervisor, "_GRACE_S", 0)
    begin_elsewhere()
    command_of(*ONE_TRIAL).run(lambda _: None)
    assert states(runs_of("s")) == ["killed", "complete"]
    audit("s", 1, refit=False)


@pytest.mark.parametrize("told", ["Optuna", "MLflow, as earlier releases did"])
def test_a_trial_whose_worker_died_between_the_two_stores_is_kept(study, monkeypatch, told):
    monkeypatch.setattr(supervisor, "_GRACE_S", 0)
    ledger, trial, log = begin_elsewhere()
    if told == "Optuna":
        ledger.tell(trial, Ending(Status.COMPLETE, values=[0.25], run_id=log.id))
    else:
        log.write(tags={"ecgexp.state": "complete"})
    command_of(*ONE_TRIAL).run(lambda _: None)
    assert states(runs_of("s")) == ["complete"]
    assert optuna_studies("s")[0].best_value == 0.25
    audit("s", 1, refit=False)


@pytest.mark.long
def test_a_launched_worker_learns_of_ctrl_c_from_the_database(folder):
    def launcher(spec):
        return SimpleNamespace(launch=lambda *_, **__: [SimpleNamespace(return_value=spec())])

    endless = ["name=s", "model=probe", "seed=1,2", "trainer.steps_per_epoch=10000000"]
    command, store, strays = command_of(*endless, launcher=launcher), Store.open(), []

    def make_stray_and_interrupt(statuses):
        if not strays:
            # An outage can hide from a worker that it has made a run.
            stray = {"ecgexp.role": "trial", "ecgexp.trial": "7", "ecgexp.task": statuses[0].task.id}
            strays.append(RunLog.start(store, store.experiment("s"), "trial 7", stray))
        if any(trial.heartbeat and trial.heartbeat["position"] for trial in statuses[0].history.running):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        command.run(make_stray_and_interrupt)
    assert states(runs_of("s")) == ["killed", "killed"]
    audit("s", 0, refit=False)
