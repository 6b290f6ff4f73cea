"""A run that starts from a classifier knows that classifier's patients (rule 8)."""

import numpy as np
import pytest

import ecgexp as api
from tests.search.harness import TINY, runs_of

SMALL = ["model.filters=[4]", "model.dense=[8]", "dataset.fs=90", "model.context=[intervals]"]


def weights(run):
    return run.classifier.predictor.network.get_weights()


def test_it_starts_from_the_parents_weights_and_keeps_count_of_its_patients(folder):
    parent = api.train(*TINY, *SMALL, "protocol.folds=0")
    api.promote(parent, "parent")
    start = [*TINY, "trainer.init=parent", "trainer.lr=1e-9"]

    again = api.train(*start, "name=same")
    for ours, theirs in zip(weights(again), weights(parent), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert again.classifier.description.preparation == parent.classifier.description.preparation
    assert again.params["trainer.init"] == "parent/1"
    assert runs_of("same", "single")[0].data.tags["ecgexp.patients"] == "shared"
    assert "same patients" in repr(again)

    new = api.train(*start, "name=new", "dataset.options.seed=5", "dataset.scheme=aami", "protocol.folds=0")
    assert runs_of("new", "single")[0].data.tags["ecgexp.patients"] == "apart"
    assert set(parent.classifier.description.patients) < set(new.classifier.description.patients)
    np.testing.assert_allclose(weights(new)[0], weights(parent)[0], atol=1e-6)
    assert weights(new)[-1].shape == (5,)


def test_the_shipped_classifier_has_seen_mit_bih(mitdb, workplace):
    from ecgexp.config.compose import complete, compose
    from ecgexp.runner.setup import Setup

    settings = [f"dataset.path={mitdb}", "dataset.records=[100,101,119,200]", "dataset.scheme=2"]
    task = Setup.of(complete(compose([*settings, "protocol.folds=2", "trainer.init=shipped"]))).task
    assert task.known_patients == ("mitdb/100", "mitdb/101", "mitdb/119", "mitdb/200")


def test_an_estimator_cannot_be_fine_tuned(folder):
    api.train(*TINY[:-1], "model=svm", "model.components=9", "protocol.folds=0").classifier.save(
        folder / "svm"
    )
    with pytest.raises(api.EcgexpError, match="no Keras network"):
        api.train(*TINY, "trainer.init=./svm")
