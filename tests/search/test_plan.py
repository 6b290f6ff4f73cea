"""What a command line or a study file comes to, before anything is trained."""

import pytest

from ecgexp.errors import EcgexpError
from ecgexp.search.configs import read_configs
from ecgexp.search.definition import require_same
from ecgexp.search.plan import make_plan
from ecgexp.search.space import grid
from ecgexp.search.sweep import _deferred
from tests.search.harness import TINY, add_study

TWO_MODELS = """
search:
  space:
    model: probe,cnn1d
    trainer: {batch_size: [16, 32]}
    model=probe:
      model.units: range(1,4)
      trainer.lr: 0.5
    model=cnn1d:
      model.filters: [[4], [4, 8]]
"""


def plan(*arguments):
    return make_plan(read_configs([_deferred(argument) for argument in (*TINY, *arguments)]))


def points(*arguments):
    return list(grid(read_configs([_deferred(argument) for argument in arguments]).dimensions, {}))


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("trainer.epochs=3,1,3", [3, 1]),
        ("trainer.epochs=range(2,8,2)", [2, 4, 6]),
        ("trainer.epochs=int(interval(1,3))", [1, 2, 3]),
        ("trainer.lr=range(0.1,0.4,0.1)", [0.1, 0.2, 0.3]),
        ("dataset.normal_cap=null,100", [None, 100]),
        ("model.filters=[4],[4,8]", [[4], [4, 8]]),
        ("model=glob(cnn2*)", ["cnn2d", "cnn2d_deep"]),
    ],
)
def test_sweeps_mean_what_they_do_in_hydra(sweep, values):
    assert [value for point in points(sweep) for value in point.values()] == values


def test_a_condition_in_a_study_file_ties_keys_to_a_model(folder):
    add_study(folder, "s", TWO_MODELS)
    found = points("study=s")
    assert len(found) == 2 * (3 + 2)
    assert {"model": "probe", "trainer.batch_size": 32, "model.units": 3, "trainer.lr": 0.5} in found
    assert {"model": "cnn1d", "trainer.batch_size": 16, "model.filters": [4, 8]} in found


def test_an_estimator_is_not_fitted_again_for_each_learning_rate():
    assert points("model=cnn1d,svm", "trainer.lr=0.1,0.2") == [
        {"model": "cnn1d", "trainer.lr": 0.1},
        {"model": "cnn1d", "trainer.lr": 0.2},
        {"model": "svm"},
    ]


def test_the_command_line_narrows_a_study_file(folder):
    add_study(folder, "s", TWO_MODELS)
    found = points("study=s", "model=cnn1d", "trainer.batch_size=8")
    assert found == [{"model.filters": [4]}, {"model.filters": [4, 8]}]


def test_a_key_that_one_model_has_is_swept_for_that_model_alone(folder):
    found = points("model=probe,cnn1d", "model.units=1,2")
    assert [list(point.values()) for point in found] == [["probe", 1], ["probe", 2], ["cnn1d"]]


@pytest.mark.parametrize(
    ("sweep", "tasks"),
    [
        ("trainer.lr=0.1,0.2 seed=1,2 dataset.window.after=60,70", 1),
        ("dataset.normal_cap=10,20", 1),
        ("dataset.normal_cap=10,20 dataset.cap_before_split=true", 2),
        ("dataset.normal_cap=9000,9001 dataset.cap_before_split=true", 1),
        ("protocol=patient,beat protocol.seed=0,1 trainer.lr=0.1,0.2", 4),
        ("dataset.scheme=2,ghebremeskel2019 dataset.options.minutes=3", 2),
        ("dataset.positions=annotations,pan_tompkins", 2),
    ],
)
def test_only_trials_on_the_same_beats_compete(sweep, tasks):
    assert len(plan(*sweep.split()).tasks) == tasks


@pytest.mark.parametrize(
    ("sweep", "settled"),
    [
        ("seed=1,2", ("grid", "none", None)),
        ("trainer.lr=interval(0.1,0.2)", ("tpe", "median", 20)),
        ("trainer.lr=interval(0.1,0.2) search.second_objective=parameters", ("tpe", "none", 20)),
        ("seed=1,2 search.sampler=random search.pruner=none search.trials=1", ("random", "none", 1)),
    ],
)
def test_sampled_searches_are_pruned_by_default(sweep, settled):
    search = plan(*sweep.split()).search
    assert (search.sampler, search.pruner, search.trials) == settled


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("trainer.lrr=1,2", "Did you mean trainer.lr"),
        ("model=cnn1d,cnn9d", "model=cnn9d is not a model"),
        ("trainer.lr=0.1,fast", "trainer.lr"),
        ("trainer.epochs=interval(1,9)", r"Write int\(interval"),
        ("trainer.lr=tag(log,interval(0,1))", "cannot be searched"),
        ("trainer.lr=interval(2,1)", "cannot be searched"),
        ("trainer.epochs=range(5,1)", "range is empty"),
        ("trainer.lr=interval(0.1,0.2) search.sampler=grid", "grid cannot cover"),
        ("protocol.test_size=interval(0.1,0.4)", "List the values"),
        ("search.trials=1,2", "setting of the whole study"),
        ("seed=1,2 seed=3,4", "seed is searched twice"),
        ("seed=1,2 protocol.folds=0", "scores its trials on folds"),
        ("seed=1,2 search.second_objective=size", "size is no score"),
        ("seed=1,2 search.workers=0", "search.workers"),
    ],
)
def test_a_bad_sweep_is_named_before_training(sweep, message):
    with pytest.raises(EcgexpError, match=message):
        plan(*sweep.split())


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ("{model=cnn1dd: {model.kernel: '3,5'}}", "model=cnn1dd is not a model"),
        ("{seed: '1,2', model=cnn1d: {seed: '3,4'}}", "seed is searched twice"),
        ("{seed=1: {model: 'cnn1d,cnn2d'}}", "cannot stand under a condition"),
        ("{seed: []}", "no values"),
    ],
)
def test_a_bad_study_file_is_named(folder, space, message):
    add_study(folder, "s", f"search: {{space: {space}}}")
    with pytest.raises(EcgexpError, match=message):
        plan("study=s")


def test_a_study_may_go_further_but_not_change():
    first = plan("seed=1,2", "protocol.seed=0,1")
    further = plan("seed=2,1", "protocol.seed=0,1,2", "search.trials=9", "search.workers=2")
    require_same("s", first.definition, further.definition)
    assert further.name == first.name
    changed = plan("seed=1,3", "protocol.seed=0,1", "model.kernel=3")
    with pytest.raises(EcgexpError) as raised:
        require_same("s", first.definition, changed.definition, changed.dimensions)
    assert str(raised.value).splitlines()[1:] == ["  seed: 1,2 -> 1,3", "  model.kernel: 5 -> 3"]
    assert changed.name != first.name


@pytest.mark.parametrize(
    ("setting", "length"),
    [
        ("trainer.steps_per_epoch=10", ("trainer.steps_per_epoch", 10)),
        ("trainer.epochs=3", ("trainer.epochs", 3)),
        ("model=svm", None),
    ],
)
def test_longer_training_multiplies_the_steps_or_else_the_epochs(setting, length):
    assert plan("seed=1,2", setting).length_of({"seed": 1}) == length
