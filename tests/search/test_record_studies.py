"""Studies of whole records, for each kind of target."""

import json

import numpy as np
import pytest

from ecgexp.runner import training_run
from ecgexp.runner.baseline_scores import baseline_metrics
from ecgexp.runner.setup import Setup
from ecgexp.search.configs import read_configs
from ecgexp.search.plan import make_plan
from ecgexp.tracking.runs import Run
from ecgexp.tracking.store import Store
from tests.search.harness import params, runs_of, states

RECORDS = ["dataset=simulated_records", "dataset.options.patients=60", "protocol.folds=2"]
TARGETS = {"labels": [], "class": ["dataset.target=sex"], "number": ["dataset.target=age"]}


def starts(*overrides):
    plan = make_plan(read_configs(overrides))
    return [plan.configs.at(point) for point in plan.space(plan.tasks[0]).starts]


@pytest.mark.long
@pytest.mark.parametrize(
    ("target", "objective"), [("labels", "macro_roc_auc"), ("class", "macro_f1"), ("number", "mae")]
)
def test_auto_offers_every_model_for_every_target_and_a_linear_baseline(target, objective):
    configs = starts("study=auto", *RECORDS, *TARGETS[target])
    models = [config["model"]["name"] for config in configs]
    assert models == ["record_net", "median_net", "gradient_boosting", "resnet1d", "cnn1d"]
    assert {config["search"]["objective"] for config in configs} == {objective}
    unskilled, linear = baseline_metrics(Setup.of(configs[0])).values()
    # The simulated sex leaves no trace in the signal.
    assert {"labels": linear > 0.6, "class": 0 < linear < 1, "number": linear < unskilled}[target]


@pytest.mark.long
def test_the_lowest_error_wins_and_is_repeated_and_listed_first(study):
    swept = "model.max_iter=1,30", "model.context=[rhythm]", "model.min_samples_leaf=3", "search.repeats=2"
    study("name=s", *TARGETS["number"], *swept, model="gradient_boosting", data=RECORDS)
    trials, (final,) = runs_of("s"), runs_of("s", "final")
    assert [params(trial)["model.max_iter"] for trial in trials] == [1, 30, 30, 1]
    assert trials[1].data.metrics["cv/mae"] < trials[0].data.metrics["cv/mae"]
    assert final.data.tags["ecgexp.source_run"] == trials[1].info.run_id
    view = Store.open().client.get_experiment_by_name("s").tags["mlflow.sharedViewState.ecgexp"]
    assert json.loads(json.loads(view)["state"])["orderByAsc"]


@pytest.mark.long
def test_with_a_given_fold_an_ensembles_own_weights_are_tested(study, ptbxl_sample, monkeypatch):
    monkeypatch.delattr(training_run, "refit")
    data = ["dataset=ptbxl", f"dataset.path={ptbxl_sample}", "dataset.records=[fold1,fold9,fold10]"]
    searched = "seed=0,1,2", "search.ensemble=3", "model.context=[rhythm]", "trainer.steps_per_epoch=40"
    study("name=s", *searched, "trainer.epochs=1", "trainer.lr=0.01", model="linear", data=data)
    store, trials, (final,) = Store.open(), runs_of("s"), runs_of("s", "final")
    assert states([*trials, final]) == ["complete"] * 5
    assert params(trials[-1]) == {"model": "ensemble"}
    assert final.data.tags["ecgexp.source_run"] == trials[-1].info.run_id
    assert np.isfinite(Run.of(store, final).example_predictions("test").outputs).all()
    assert final.data.metrics["test/macro_roc_auc"] > 0.5


@pytest.mark.long
def test_the_ptbxl_study_tries_only_its_starting_points_and_any_can_join_the_ensemble(ptbxl_sample):
    data = f"dataset.path={ptbxl_sample}", "dataset.records=[fold1,fold9,fold10]"
    plan = make_plan(read_configs(["study=ptbxl", *data]))
    configs = [plan.configs.at(point) for point in plan.space(plan.tasks[0]).starts]
    assert plan.search.trials == len(configs) > 1
    assert len({str((config["model"]["context"], config["dataset"])) for config in configs}) == 1
