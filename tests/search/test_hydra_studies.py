"""Hydra's habits, all the way to the store."""

import pytest

import ecgexp
from ecgexp.tracking.store import Store
from tests.search.harness import TINY, audit, params, runs_of


@pytest.mark.long
def test_a_study_from_a_config_of_ones_own_is_named_by_interpolation(study, folder, caplog):
    (folder / "mine/scheme").mkdir(parents=True)
    (folder / "mine/scheme/two.yaml").write_text("classes: {a: [N], b: ['*']}")
    (folder / "mine/first.yaml").write_text(
        "defaults: [ecgexp, _self_]\nhydra: {sweeper: {params: {trainer.weight_decay: '0.1,0.2'}}}"
    )
    flags = ["--config-dir", "mine", "--config-name", "first", "dataset.scheme=two", "search.refit=false"]
    study(*flags, "name=${model.name}-${seed}", "seed=1,2", "dataset.credit=${hydra:runtime.cwd}")
    for seed in (1, 2):
        audit(f"probe-{seed}", 2, refit=False)
        runs = runs_of(f"probe-{seed}")
        assert sorted(params(run)["trainer.weight_decay"] for run in runs) == [0.1, 0.2]
        assert {(run.data.params["seed"], "cv/f1/b" in run.data.metrics) for run in runs} == {
            (str(seed), True)
        }
    assert "Set trainer.optimizer=adamw" in caplog.text
    assert not Store.open().client.get_experiment_by_name("${model.name}-${seed}")


def test_from_python_an_estimator_is_warned_of_epochs_and_trains(folder, caplog):
    run = ecgexp.train(
        *TINY, "protocol.folds=0", "model=estimator", "model.estimator=sklearn.naive_bayes.GaussianNB"
    )
    assert "trainer.epochs has no effect: model=estimator is no neural network" in caplog.text
    assert "test/macro_f1" in run.metrics
