"""Studies that a user renames, deletes from and cleans up in MLflow, between commands and during them."""

import os
import random
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from mlflow.entities import ViewType

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.registry import versions as registry
from ecgexp.search import stored
from ecgexp.tracking.pyfunc import load_classifier
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import read_study
from tests.search.harness import held, optuna_studies, params, runs_of, states, wait_for
from tests.tracking.actions import client, collect_garbage

pytestmark = pytest.mark.long

GRID = "trainer.lr=1e-9,3e-2,1e-2,1e-3,3e-3,1e-4"
ONE_TRIAL = ["model.C=1,2,3", "search.trials=1", "search.refit=false"]


@pytest.fixture
def said(monkeypatch):
    lines = []
    monkeypatch.setattr(stored.log, "warning", lambda text, *values: lines.append(text % values))
    return lines


def ids(runs):
    return [run.info.run_id for run in runs]


def experiment(name):
    return client().get_experiment_by_name(name).experiment_id


def best(name):
    complete = [run for run in runs_of(name) if run.data.tags["ecgexp.state"] == "complete"]
    return max(complete, key=lambda run: run.data.metrics["cv/macro_f1"], default=None)


def assert_sound(name):
    """The best trial that is left has a tested classifier, and the report and the task's run say so."""
    winner, (task,), store = best(name), read_study(Store.open(), name), Store.open()
    assert task.winner.id == task.final.tags["ecgexp.source_run"] == winner.info.run_id
    assert task.final.has_classifier()
    assert task.run.metrics["best/test/macro_f1"] == task.final.metrics["test/macro_f1"]
    assert task.run.metrics["best/cv/macro_f1"] == winner.data.metrics["cv/macro_f1"]
    assert {run.data.tags["mlflow.parentRunId"] for run in runs_of(name)} <= set(ids(runs_of(name, "task")))
    assert "RUNNING" not in [run.info.status for run in store.runs(experiment(name), {})]


@pytest.mark.parametrize("from_release", [False, True])
def test_a_renamed_study_resumes_under_its_new_name_and_frees_the_old(quick_study, said, from_release):
    quick_study("name=old", *ONE_TRIAL)
    before = ids(runs_of("old"))
    if from_release:
        (task,) = optuna_studies("old")
        note = task.user_attrs["ecgexp"]
        task.set_user_attr("ecgexp", {key: note[key] for key in note.keys() - {"created", "store"}})
    client().rename_experiment(experiment("old"), "new")

    quick_study("name=old", "seed=1,2", "search.trials=1", "search.refit=false")
    assert said == [
        "The study old was renamed in MLflow, so this starts a new one. To resume it, give name=new."
    ]
    quick_study("name=new", *ONE_TRIAL, "search.trials=2")
    assert ids(runs_of("new"))[:1] == before
    assert [params(run)["model.C"] for run in runs_of("new")] == [1, 2]
    assert [params(run) for run in runs_of("old")] == [{"seed": 1}]


def test_another_store_is_told_from_an_experiment_that_was_deleted_for_good(
    quick_study, folder, said, monkeypatch
):
    other = shutil.copytree(folder / "mlruns", folder / "other")
    with closing(sqlite3.connect(other / "mlflow.db")) as database, database:
        database.execute("UPDATE experiments SET creation_time = 1")  # As if it had been made on its own.
    quick_study("name=s", *ONE_TRIAL)
    number = experiment("s")
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", str(other))
        assert Store.open().experiment("s") == number
        with pytest.raises(EcgexpError, match="not in this MLflow store"):
            quick_study("name=s", *ONE_TRIAL, f"search.storage=sqlite:///{folder}/mlruns/optuna.db")

    client().delete_experiment(number)
    with pytest.raises(EcgexpError, match=f"mlflow experiments restore -x {number}"):
        quick_study("name=s", *ONE_TRIAL)
    collect_garbage()
    quick_study("name=s", *ONE_TRIAL)
    assert said == ["The study s was deleted for good in MLflow, so this starts a new one."]
    assert states(runs_of("s")) == ["complete"]


def meanwhile(folder, stage, action, command):
    """Do `action` while the command's worker is in a trial or a refit."""

    def interfere():
        try:
            wait_for(lambda: held(folder))
            return action()
        finally:
            (folder / f"hold-{stage}").unlink()

    (folder / f"hold-{stage}").touch()
    with ThreadPoolExecutor() as pool:
        done = pool.submit(interfere)
        command()
    return done.result()


@pytest.mark.parametrize(("stage", "role"), [("trial", "trial"), ("refit", "final")])
def test_a_run_that_is_deleted_while_it_runs_is_run_again(study, folder, stage, role):
    def delete():
        (running,) = ids(runs_of("s", role))
        client().delete_run(running)
        return running

    deleted = meanwhile(folder, stage, delete, lambda: study("name=s", GRID, "search.trials=1"))
    assert states(runs_of("s", role)) == ["complete"]
    assert [params(run)["trainer.lr"] for run in runs_of("s")] == [1e-9]
    client().restore_run(deleted)
    study("name=s", GRID, "search.trials=1")
    assert states(runs_of("s", role)) == ["killed", "complete"]
    assert_sound("s")


def test_a_study_that_is_deleted_while_it_runs_says_how_to_go_on(quick_study, folder):
    with pytest.raises(EcgexpError, match=r"in MLflow's bin\. Restore it"):
        meanwhile(
            folder,
            "trial",
            lambda: client().delete_experiment(experiment("s")),
            lambda: quick_study("name=s", *ONE_TRIAL),
        )
    client().restore_experiment(experiment("s"))
    quick_study("name=s", *ONE_TRIAL)
    assert states(runs_of("s")) == ["killed", "complete"]


def test_without_the_winner_and_its_refit_the_best_that_is_left_is_tested(study):
    command = ["name=s", GRID, "search.trials=2"]
    study(*command)
    winner, (final,) = best("s"), runs_of("s", "final")
    for run in (winner, final):
        client().delete_run(run.info.run_id)
    study(*command)
    assert len(runs_of("s")) == 1
    assert_sound("s")

    collect_garbage()
    assert client().search_runs([experiment("s")], run_view_type=ViewType.DELETED_ONLY) == []
    study(*command)
    assert len(runs_of("s")) == len(runs_of("s", "final")) == 1
    assert Store.open().looks(final.data.tags["ecgexp.test_set"]) == 2

    client().delete_run(best("s").info.run_id)
    with pytest.raises(EcgexpError, match="Every complete trial has been deleted"):
        study(*command)


class User:
    """Acts at random, and remembers what the registry and the count of looks must then say."""

    def __init__(self, study, seed):
        self.study, self.rng = study, random.Random(seed)
        self.name, self.trials, self.champions, self.tested = "s", 2, [], set()

    def runs(self, view):
        found = client().search_runs([experiment(self.name)], run_view_type=view)
        return sorted(found, key=lambda run: run.info.start_time)

    def resume(self):
        while True:
            try:
                self.study(f"name={self.name}", GRID, f"search.trials={self.trials}")
                break
            except EcgexpError as error:
                if "Every complete trial has been deleted" not in str(error) or best(self.name):
                    raise
                self.trials += 1
        (task,) = optuna_studies("s")
        rates = [trial.params["trainer.lr"] for trial in task.trials]
        assert len(rates) == len(set(rates)) == self.trials
        assert_sound(self.name)
        looks = [run for run in self.runs(ViewType.ALL) if "ecgexp.test_set" in run.data.tags]
        self.tested |= set(ids(looks))
        assert Store.open().looks(looks[0].data.tags["ecgexp.test_set"]) >= len(self.tested)

    def extend(self):
        self.trials = min(self.trials + 1, 4)
        self.resume()

    def rename(self):
        client().rename_experiment(experiment(self.name), name := f"s{self.rng.randrange(10**6)}")
        self.name = name

    def delete_run(self):
        if runs := self.runs(ViewType.ACTIVE_ONLY):
            client().delete_run(self.rng.choice(runs).info.run_id)

    def delete_winner(self):
        if winner := best(self.name):
            client().delete_run(winner.info.run_id)

    def restore_run(self):
        if runs := self.runs(ViewType.DELETED_ONLY):
            client().restore_run(self.rng.choice(runs).info.run_id)

    def delete_model(self):
        if models := client().search_logged_models([experiment(self.name)]):
            client().delete_logged_model(self.rng.choice(models).model_id)

    def collect_garbage(self):
        collect_garbage()

    def promote(self):
        if best(self.name) is None:
            self.resume()
        assert dispatch(["promote", self.name, "--as", "beats", "--force"]) == 0
        champion = registry.find_version(Store.open(), "beats")
        assert champion.run(Store.open()).tags["ecgexp.source_run"] == best(self.name).info.run_id
        assert load_classifier(champion.uri).description.model == "probe"
        self.champions.append(champion)

    def roll_back(self):
        store = Store.open()
        present = self.champions[-1].number if self.champions else None
        usable = [version.number != present and version.has_files(store) for version in self.champions]
        if not any(usable):
            with pytest.raises(EcgexpError, match=r"no earlier champion|There is no model"):
                dispatch(["rollback", "beats"])
            return
        del self.champions[len(usable) - usable[::-1].index(True) :]
        dispatch(["rollback", "beats"])
        assert registry.find_version(store, "beats").number == self.champions[-1].number

    def move_alias(self):
        if versions := registry.versions(Store.open(), "beats"):
            self.champions.append(chosen := self.rng.choice(versions))
            client().set_registered_model_alias("beats", "champion", chosen.number)
            # Of several moves in a row, MLflow keeps no trace of any but the last.
            self.rng.choice([self.promote, self.roll_back])()


@pytest.mark.parametrize("seed", range(int(os.environ.get("ECGEXP_TEST_USERS", 1))))
def test_random_actions_between_runs_and_resumes(study, seed):
    user = User(study, seed)
    user.resume()
    user.promote()
    actions = "resume extend rename delete_run delete_winner restore_run delete_model collect_garbage promote"
    for action in user.rng.sample(2 * [*actions.split(), "roll_back", "move_alias"], 22):
        print(f"--- {action}")
        getattr(user, action)()
    user.resume()
    assert dispatch(["report", user.name, "--json"]) == dispatch(["models"]) == 0
