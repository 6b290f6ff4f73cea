"""The compiled loop learns what `keras.fit` learns."""

import numpy as np
import pytest

from ecgexp.beats.preparation import Inputs
from ecgexp.models.heads import Head
from ecgexp.training.learners.compiled import compiled_for, keras_network
from ecgexp.training.learners.trainable import Blueprint

CASES = {
    "cnn1d": (["model=cnn1d", "model.filters=[4,4]", "model.dense=[8]"], (32, 1), "adam"),
    "resnet1d": (["model=resnet1d", "model.filters=4", "model.blocks=1", "model.l2=0.01"], (32, 1), "adamw"),
    "cnn2d": (
        ["model=cnn2d", "model.filters=2", "model.dense=[8]", "model.batch_norm=true"],
        (16, 16, 1),
        "sgd",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_same_weights_and_batches_give_the_weights_of_keras_fit(recipe_of, case):
    overrides, shape, optimizer = CASES[case]
    blueprint = Blueprint(recipe_of(*overrides).architecture, shape, 0, Head(3), optimizer, "float32")
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=100)
    beat = (rng.normal(size=(100, *shape)).T + labels).T.astype(np.float32)
    weights = np.array([0.5, 1, 2], np.float32)[labels]

    truth = np.eye(3, dtype=np.float32)[labels]
    learner = compiled_for(blueprint)
    learner.reset(seed=1)
    learner.step(Inputs(beat, np.empty((100, 0))), truth, weights, 0.1, 0.1)
    learner.reset(seed=7)  # Nothing of an earlier fold may remain.
    start = learner.network.get_weights()
    for _ in range(2):
        for i in range(0, 100, 16):
            batch = slice(i, i + 16)
            learner.step(Inputs(beat[batch], np.empty((16, 0))), truth[batch], weights[batch], 3e-3, 0.5)

    import keras

    keras.utils.set_random_seed(7)
    reference = keras_network(blueprint)
    optimisers = {
        "adam": keras.optimizers.Adam(3e-3),
        "adamw": keras.optimizers.AdamW(3e-3, weight_decay=0.5),
        "sgd": keras.optimizers.SGD(3e-3, momentum=0.9),
    }
    reference.compile(optimisers[optimizer], "sparse_categorical_crossentropy", jit_compile=False)
    reference.fit(
        {"beat": beat}, labels, sample_weight=weights, batch_size=16, epochs=2, shuffle=False, verbose=0
    )

    def flat(arrays):
        return np.concatenate([it.ravel() for it in arrays])

    learned, expected = flat(learner.predictor().network.get_weights()), flat(reference.get_weights())
    assert np.linalg.norm(learned - expected) < 0.01 * np.linalg.norm(expected - flat(start))
    ours = learner.forward({"beat": beat})
    np.testing.assert_allclose(ours, reference({"beat": beat}), atol=2e-3)
