"""A network predicts with the statistics of its present weights."""

import numpy as np
import pytest

from ecgexp.beats.preparation import Inputs
from ecgexp.models.heads import Head
from ecgexp.training.learners.compiled import compiled_for
from ecgexp.training.learners.network import NetworkLearner
from ecgexp.training.learners.trainable import Blueprint
from ecgexp.training.task import load_task

RESNET = ["model=resnet1d", "model.filters=4", "model.blocks=1"]


def first_norm(network, beats):
    """Return the first batch normalisation, and what it is given for these beats."""
    import keras

    layer = next(it for it in network.layers if isinstance(it, keras.layers.BatchNormalization))
    return layer, np.asarray(keras.Model(network.input, layer.input)({"beat": beats}), np.float32)


@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-4), ("bfloat16", 2e-2)])
def test_measuring_pools_the_batches_and_leaves_the_weights(recipe_of, precision, tolerance):
    learner = compiled_for(Blueprint(recipe_of(*RESNET).architecture, (32, 1), 0, Head(3), "adam", precision))
    learner.reset(seed=0)
    rng = np.random.default_rng(0)
    beats = [
        rng.normal(level, size=(count, 32, 1)).astype(np.float32) for level, count in [(-2, 30), (5, 10)]
    ]
    weights = [it.numpy() for it in learner.network.trainable_weights]

    learner.measure(Inputs(it, np.empty((len(it), 0))) for it in beats)

    layer, given = first_norm(learner.network, np.concatenate(beats))
    variance = 0.75 * given[:30].var(axis=(0, 1)) + 0.25 * given[30:].var(axis=(0, 1))
    np.testing.assert_allclose(layer.moving_mean, given.mean(axis=(0, 1)), rtol=tolerance)
    np.testing.assert_allclose(layer.moving_variance, variance, rtol=tolerance)
    assert layer.momentum == 0.99
    assert all(map(np.array_equal, weights, learner.network.trainable_weights))


def test_after_an_epoch_the_statistics_do_not_trail_the_weights(recipe_of, tiny):
    # Each batch holds every beat, so that chance plays no part.
    steps = ["trainer.batch_size=100000", "trainer.steps_per_epoch=3", "trainer.lr=0.05"]
    recipe = recipe_of(*(it for it in tiny if not it.startswith("model")), *RESNET, *steps)
    task = load_task(recipe)
    fit = NetworkLearner(recipe, task, task.split.development, fold=0)
    next(fit.epochs(1, lambda done: None))
    layer, given = first_norm(
        fit.compiled.predictor().network, task.examples.inputs(task.split.development).beat
    )
    np.testing.assert_allclose(layer.moving_mean, given.mean(axis=(0, 1), dtype=float), atol=1e-4)
    np.testing.assert_allclose(layer.moving_variance, given.var(axis=(0, 1), dtype=float), atol=1e-4)
