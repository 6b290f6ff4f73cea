"""What `study=auto` makes of data and settings that its recipes were not written for."""

import numpy as np
import pandas as pd
import pytest

from ecgexp.runner.baseline_scores import baseline_metrics
from ecgexp.runner.setup import Setup
from ecgexp.search.configs import read_configs
from ecgexp.search.plan import make_plan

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
    assert {config["model"]["name"] for config in configs} == {
        "context_net",
        "gradient_boosting",
        "cnn1d",
        "resnet1d",
        "cnn2d",
    }
    found = baseline_metrics(Setup.of(configs[0]))
    assert found["baseline/commonest_class"] == pytest.approx(3 / 7)
    assert np.isnan(found["baseline/linear"])
