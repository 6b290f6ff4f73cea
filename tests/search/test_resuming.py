"""A study keeps every value that it was given, and finds its tasks again by what they hold."""

import shutil
from functools import partial

import numpy as np
import pytest
import wfdb

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.search import plan as planning
from ecgexp.search.configs import read_configs
from ecgexp.search.older_studies import fitting_tasks
from ecgexp.search.plan import make_plan
from ecgexp.search.sweep import _deferred
from ecgexp.search.task_ids import with_ids
from ecgexp.tracking.store import Store
from ecgexp.training.task import load_task
from tests.search.harness import TINY, add_study, optuna_studies, runs_of
from tests.search.test_ledger import search

OWN = ["dataset=folder", "dataset.scheme=2", "protocol.folds=2", "trainer.epochs=1"]
NAMED = "protocol.train_records=[p0,p1,p2,p3]"


def write_records(folder, noise):
    """Six records with two leads. The beats and their labels do not depend on `noise`."""
    folder.mkdir()
    peaks = np.arange(200, 7000, 300)
    for number in range(6):
        signal = np.random.default_rng(number).normal(0, noise, (7200, 2))
        signal[peaks] += 1
        about = {"fs": 360, "units": ["mV"] * 2, "sig_name": ["II", "V1"], "fmt": ["16"] * 2}
        wfdb.wrsamp(f"p{number}", p_signal=signal, write_dir=str(folder), **about)
        wfdb.wrann(f"p{number}", "atr", peaks, list("NNV" * 8)[: len(peaks)], write_dir=str(folder))


@pytest.fixture
def data(folder):
    write_records(folder / "clean", 0.01)
    write_records(folder / "noisy", 0.1)
    return folder


@pytest.fixture
def own_study(study, data):
    return partial(study, data=OWN)


def plan(*arguments):
    return make_plan(read_configs([_deferred(argument) for argument in arguments]))


@pytest.mark.parametrize(
    "sweep",
    [
        "dataset.path=clean dataset.lead=all protocol.test_lead=II,V1",
        f"dataset.path=clean {NAMED} protocol.test_records=p4,p5",
        f"dataset.path=clean {NAMED} protocol.test_records=p4,p5 protocol.test=false",
        "dataset.path=clean,noisy",
    ],
)
def test_tasks_with_the_same_folds_are_both_kept(data, sweep):
    first, second = plan(*OWN, *sweep.split()).tasks
    assert second.id.startswith(f"{first.id}-")


def test_an_ordinary_task_goes_by_its_folds(recipe_of):
    assert plan(*TINY, "seed=1,2").tasks[0].id == load_task(recipe_of(*TINY)).id


def test_a_copy_of_the_data_is_the_same_task_and_that_is_said(data, monkeypatch):
    shutil.copytree(data / "clean", data / "copy")
    said = []
    monkeypatch.setattr(planning.log, "warning", lambda text, *values: said.append(text % values))
    assert len(plan(*OWN, "dataset.path=clean,copy").tasks) == 1
    assert said == [
        "dataset.path=copy gives the same beats and folds as dataset.path=clean, so they run once."
    ]


def test_a_release_that_kept_one_value_resumes_with_that_one(data):
    store = Store.open()
    experiment = store.experiment("old")
    fitting = partial(fitting_tasks, store, experiment)
    leads = plan(*OWN, "dataset.path=clean", "dataset.lead=all", "protocol.test_lead=V1,II").tasks
    stored = [{"task": leads[0].id, "label": "protocol.test_lead=II"}]
    assert [task.id == leads[0].id for task in with_ids(leads, stored, fitting)] == [False, True]

    moved = plan(*OWN, "dataset.path=noisy,clean").tasks
    stored = [{"task": moved[0].id, "label": "dataset.path=/old place/clean"}]
    clean = {"ecgexp.data_fingerprint": moved[1].tags["ecgexp.data_fingerprint"]}
    store.client.create_run(experiment, tags=clean | {"ecgexp.role": "trial", "ecgexp.task": moved[0].id})
    assert [task.id == moved[0].id for task in with_ids(moved, stored, fitting)] == [False, True]


@pytest.mark.long
def test_moved_data_resumes_and_another_signal_does_not(own_study, data):
    own_study("name=s", "dataset.path=clean,noisy", "protocol.test=false", "search.refit=false")
    tasks = {run.data.tags["ecgexp.data_fingerprint"]: run.data.tags["ecgexp.task"] for run in runs_of("s")}
    assert len(set(tasks.values())) == 2
    (data / "clean").rename(data / "a")
    (data / "noisy").rename(data / "b")
    own_study("name=s", "dataset.path=b,a")
    assert len(runs_of("s")) == 2
    finals = runs_of("s", "final")
    assert {run.data.tags["ecgexp.data_fingerprint"]: run.data.tags["ecgexp.task"] for run in finals} == tasks
    assert all("test/accuracy" in run.data.metrics for run in finals)
    dispatch(["compare", *(run.info.run_id for run in runs_of("s"))])

    shutil.rmtree(data / "b")
    write_records(data / "b", 0.2)
    with pytest.raises(EcgexpError, match="its data or its scheme has changed"):
        own_study("name=s", "dataset.path=b,a")


@pytest.mark.parametrize("sampler", ["grid", "tpe"])
def test_values_may_come_in_another_order(folder, sampler):
    trials = []
    for values, budget in [("2,3", 1), ("3,2", 2)]:
        add_study(folder, "s", f"search: {{space: {{'seed={values}': {{trainer.batch_size: '{values}'}}}}}}")
        trials += search("study=s", f"search.sampler={sampler}", f"seed={values}", f"search.trials={budget}")
    assert len({trial.key for trial in trials}) == 2
    names = {name for trial in optuna_studies("s")[0].trials for name in trial.params}
    assert names == {"seed", "trainer.batch_size [seed=2,3]"}
