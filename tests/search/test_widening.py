"""A study that is given more values keeps its trials."""

import json
from pathlib import Path

import pytest

from ecgexp.cli.main import dispatch
from ecgexp.config.keys import describe_params, updated
from ecgexp.errors import EcgexpError
from ecgexp.reports import phrases
from ecgexp.search.configs import read_configs
from ecgexp.search.definition import definition, implied_values, require_same
from ecgexp.search.sweep import _deferred
from ecgexp.search.widening import completed
from tests.search.harness import runs_of
from tests.search.test_ledger import search

TREE = """
from sklearn.tree import DecisionTreeClassifier

def tree(weights):
    return DecisionTreeClassifier(max_depth=1, class_weight={0: 1, 1: weights[1]}, random_state=0)
"""


def resumed(first, then, point):
    """Return what a point of the first command is to the second."""
    old, new = (read_configs([_deferred(word) for word in line.split()]) for line in (first, then))
    sides = definition(old, ()), definition(new, ()), new.dimensions
    require_same("s", *sides)
    return completed(point, new.dimensions, implied_values(*sides))


@pytest.mark.parametrize(
    ("first", "then", "point", "added"),
    [
        ("model.filters=[8,8],[4]", "model.filters=[8],[4],[8,8]", {"model.filters": [4]}, {}),
        ("trainer.lr=interval(0.1,1.234567)", "trainer.lr=interval(0,1.234567)", {"trainer.lr": 1}, {}),
        ("seed=range(1,4)", "seed=0,1,2,3 trainer.lr=interval(1e-4,1)", {"seed": 1}, {"trainer.lr": 0.001}),
        ("", "trainer.loss=focal,cross_entropy", {}, {"trainer.loss": "cross_entropy"}),
        ("trainer.lr=0.1,1", "trainer.lr=0.1,1 model=svm,cnn1d", {"trainer.lr": 1}, {"model": "cnn1d"}),
        ("model=svm,cnn1d", "model=svm,cnn1d model.kernel=3,5", {"model": "cnn1d"}, {"model.kernel": 5}),
    ],
)
def test_a_wider_space_holds_the_earlier_points(first, then, point, added):
    assert resumed(first, then, point) == point | added


@pytest.mark.parametrize(
    ("first", "then", "named"),
    [
        ("trainer.lr=interval(0.1,0.3)", "trainer.lr=interval(0.2,0.9)", "0.1 to 0.3 -> 0.2 to 0.9"),
        ("trainer.lr=interval(0.1,0.3)", "trainer.lr=0.1,0.3", "trainer.lr"),
        ("seed=1,2", "seed=1", "searched"),
        ("seed=1,2", "seed=1,2 trainer.batch_size=8,16", "trainer.batch_size: 64 -> 16,8"),
        ("seed=1,2", "seed=1,2 model=svm,linear", "model: cnn1d -> linear,svm"),
        ("seed=1,2", "seed=1,2 model=svm,cnn1d model.kernel=3", r"model.kernel \[model=cnn1d\]: 5 -> 3"),
    ],
)
def test_a_space_that_leaves_earlier_points_out_is_refused(first, then, named):
    with pytest.raises(EcgexpError, match=named):
        resumed(first, then, {})


@pytest.mark.long
def test_a_sampled_search_goes_on_in_wider_lists_and_ranges(folder):
    common = "name=s", "model=quick", "search.sampler=tpe"
    search(*common, "model.C=interval(1,2)", "seed=1,2", "search.trials=5")
    later = search(*common, "model.C=tag(log,interval(1e-3,1e3))", "seed=1,2,3", "search.trials=12")
    assert [trial.number for trial in later] == list(range(5, 12))
    assert any(not 1 <= trial.point["model.C"] <= 2 for trial in later)


@pytest.mark.long
def test_a_grid_trains_only_its_new_points_and_whole_number_keys_stay_numbers(study, capsys):
    Path("own_tree.py").write_text(TREE)
    common = "name=s", "model.estimator=own_tree.tree", "search.refit=false"
    study(*common, "+model.weights={1:1},{1:1000}", model="estimator")
    before = [run.info.run_id for run in runs_of("s")]
    study(*common, "+model.weights={1:1},{1:1000}", "seed=0,1", model="estimator")
    assert [run.info.run_id for run in runs_of("s")][:-2] == before
    capsys.readouterr()
    dispatch(["report", "s", "--json"])
    trials = sorted(json.loads(capsys.readouterr().out)["trials"], key=lambda trial: trial["number"])
    assert [(trial["params"]["seed"], trial["seeds"]) for trial in trials] == [(0, 2), (0, 2), (1, 2), (1, 2)]
    assert trials[0]["value"] != trials[1]["value"]


def test_whole_number_keys_and_values_are_told_from_others():
    config = updated({"model": {"weights": {0: 1}}}, {"model.weights": {1: 50}, "model.weights.0": 2})
    assert config == {"model": {"weights": {0: 2, 1: 50}}}
    assert describe_params({"a": 1, "b": 1.0, "c": 0.00123456}) == "a=1 b=1.0 c=0.00123"
    assert phrases.settings({"a": 1, "b": 1.0}) == "a=1, b=1.0"
