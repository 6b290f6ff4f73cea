"""What `study=auto` makes of data and settings that its recipes were not written for."""

import json

import numpy as np
import pandas as pd
import pytest

from ecgexp.config.compose import complete, compose
from ecgexp.runner.baseline_scores import baseline_metrics
from ecgexp.runner.setup import Setup
from ecgexp.search.configs import read_configs
from ecgexp.search.plan import make_plan
from ecgexp.tracking.runs import logged_config
from ecgexp.tracking.store import Store

COHORT = "dataset=simulated", "dataset.options.patients=12", "dataset.options.minutes=2"


def starts(*overrides):
    plan = make_plan(read_configs(["study=auto", *overrides]))
    return [plan.configs.at(point) for point in plan.space(plan.tasks[0]).starts]


def test_a_users_model_is_the_only_one_and_gets_the_recipe():
    (config,) = starts(*COHORT, "model=cnn1d_rhythm")
    assert config["model"]["name"] == "cnn1d_rhythm"
    assert config["model"]["context"] == ["rhythm", "template", "lookalikes"]
    assert config["trainer"]["augment"]["rhythms"] == 10


def test_the_starting_points_share_their_inputs_so_that_any_can_join_an_ensemble():
    configs = starts(*COHORT)
    assert len({str((it["model"]["context"], it["dataset"])) for it in configs}) == 1
    (boosting,) = (it for it in configs if it["model"]["name"] == "gradient_boosting")
    assert boosting["trainer"]["augment"]["patterns"] == 4


def test_a_table_of_cut_beats_has_no_sequences_and_no_linear_baseline(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 64))).add_prefix("x")
    table.assign(label=list("NNNV") * 30).to_csv(tmp_path / "beats.csv", index=False)
    configs = starts("dataset=table", f"dataset.path={tmp_path / 'beats.csv'}")
    assert {config["model"]["name"] for config in configs} == {"context_net", "gradient_boosting"}
    found = baseline_metrics(Setup.of(configs[0]))
    assert found["baseline/commonest_class"] == pytest.approx(3 / 7)
    assert np.isnan(found["baseline/linear"])


def test_the_default_is_the_recipe_at_its_full_length():
    default, recipe = (
        starts(*COHORT)[0],
        complete(compose([*COHORT, "model=context_net", "trainer=interpatient"])),
    )
    assert all(default[section] == recipe[section] for section in ("dataset", "model", "trainer"))
    assert default["trainer"]["epochs"] * default["trainer"]["steps_per_epoch"] == 1500


@pytest.mark.long
def test_a_study_that_was_begun_with_the_released_file_goes_on_with_it(tmp_path, run_in_process, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small = *COHORT, "search.workers=1", "search.refit=false", "search.longer=[]", "search.ensemble=null"
    run_in_process("train", "-m", "study=auto_0_2", *small, "search.trials=1", cwd=tmp_path)
    run_in_process("train", "-m", "study=auto", *small, "search.trials=2", cwd=tmp_path)
    trials = json.loads(run_in_process("report", "auto", "--json", cwd=tmp_path).stdout)["trials"]
    store = Store.open()
    assert [logged_config(store, trial["run_id"])["trainer"]["steps_per_epoch"] for trial in trials] == [
        250,
        250,
    ]
