"""The NumPy runtime against Keras itself."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelling import label_recording
from ecgexp.inference.predictors.graph import Graph
from ecgexp.inference.predictors.network import NETWORK_FILE, NetworkPredictor, NumpyPredictor
from ecgexp.models.heads import Head
from ecgexp.registry.lookup import SHIPPED
from ecgexp.runtime import load_tensorflow

MODELS = Path(__file__).parents[2] / "conf/model"


@pytest.fixture(scope="module")
def keras():
    load_tensorflow()
    import keras

    return keras


def saved(network, folder):
    """Give every weight a value that would show if it were left out. Return a feed and Keras's answer."""
    rng = np.random.default_rng(0)
    for weight in network.weights:
        if weight.ndim == 1 or weight.name == "bias":
            weight.assign_add(rng.uniform(-0.3, 0.3, weight.shape))
    network.save(folder / NETWORK_FILE)
    feed = {name: rng.normal(size=(5, *it.shape[1:])).astype("f4") for name, it in network.input.items()}
    return feed, np.asarray(network(feed, training=False))


def assert_numpy_runs(network, folder):
    feed, expected = saved(network, folder)
    graph = Graph((folder / NETWORK_FILE).read_bytes())
    assert graph(feed).dtype == np.float32
    np.testing.assert_allclose(np.log(graph(feed)), np.log(expected), atol=1e-4)
    assert graph.parameters == network.count_params()


@pytest.mark.parametrize(
    "model", sorted(path.stem for path in MODELS.glob("*.yaml") if "builder: ecgexp" in path.read_text())
)
def test_every_built_in_network_gives_what_keras_gives(recipe_of, model, tmp_path):
    smaller = {"cnn2d": ["model.batch_norm=true"], "cnn2d_deep": ["model.filters=2", "model.blocks=2"]}
    smaller["median_net"] = ["dataset=simulated_records"]
    architecture = recipe_of(f"model={model}", *smaller.get(model, [])).architecture
    steps = (5,) if architecture.rendering.input == "sequence" else ()
    sides = [architecture.min_length + 13] * (2 if architecture.rendering.draws else 1)
    features = 75 if model == "median_net" else 3  # Two leads' median beats come first.
    assert_numpy_runs(architecture.build((*steps, *sides, 2), features=features, head=Head(4)), tmp_path)


def test_the_other_layers_and_settings_give_what_keras_gives(keras, tmp_path):
    layers, beat = keras.layers, keras.Input((23, 3), name="beat")
    image = layers.Reshape((23, 3, 1))(beat)
    activations = ("leaky_relu", "elu", "gelu", "sigmoid", "tanh", "softmax")
    branches = [
        *(layers.Dense(2, activation=name)(beat) for name in activations),
        layers.Conv1D(2, 4, padding="causal", dilation_rate=2, use_bias=False)(beat),
        layers.Conv1D(2, 4, padding="same", dilation_rate=3)(beat),
        layers.Conv1D(2, 2, strides=3, padding="causal")(beat),
        layers.Conv1D(2, 2, strides=5, padding="same")(beat),
        layers.Conv2D(2, (4, 2), dilation_rate=(2, 1))(image),
        layers.AveragePooling1D(4, 3, "same")(beat),
        layers.AveragePooling2D(2, padding="same")(image),
        layers.MaxPooling2D((3, 2), 2, "same")(image),
        layers.GlobalMaxPooling2D()(image),
        layers.Multiply()([beat, layers.GlobalMaxPooling1D(keepdims=True)(beat)]),
        layers.LayerNormalization()(layers.SpatialDropout1D(0.5)(beat)),
        layers.GRU(3, return_sequences=True, go_backwards=True, dropout=0.5)(beat),
        layers.Concatenate(axis=1)([beat, layers.Cropping1D((2, 0))(beat)]),
    ]
    hidden = layers.Concatenate()([layers.Flatten()(branch) for branch in branches])
    assert_numpy_runs(Head(4).on({"beat": beat}, hidden), tmp_path)


UNKNOWN = {
    "layer": lambda keras, x: keras.layers.PReLU()(x),
    "setting": lambda keras, x: keras.layers.ReLU(max_value=0.5)(x),
    "value": lambda keras, x: keras.layers.Conv1D(4, 3, groups=2)(x),
    "activation": lambda keras, x: keras.layers.Activation("mish")(x),
    "axis": lambda keras, x: keras.layers.BatchNormalization(axis=1)(x),
    "operation": lambda keras, x: x * x,
    "shared layer": lambda keras, x: (twice := keras.layers.Dense(4))(twice(x)),
    "inner model": lambda keras, x: keras.Sequential([keras.layers.Dense(4)])(x),
    "dropout left on": lambda keras, x: keras.layers.Dropout(0.0)(x, training=True),
    "precision": lambda keras, x: keras.layers.Dense(4, dtype="float64")(x),
    "broadcast": lambda keras, x: keras.layers.Add()([x, keras.layers.GlobalMaxPooling1D()(x)]),
}


@pytest.mark.parametrize("what", UNKNOWN)
def test_keras_runs_what_numpy_does_not_know(keras, what, tmp_path):
    beat = keras.Input((6, 4), name="beat")
    network = Head(3).on({"beat": beat}, keras.layers.Flatten()(UNKNOWN[what](keras, beat)))
    feed, expected = saved(network, tmp_path)
    predictor = NetworkPredictor.load(tmp_path, {})
    assert not isinstance(predictor, NumpyPredictor)
    np.testing.assert_allclose(predictor.outputs(feed), expected, atol=1e-6)


def test_keras_runs_a_large_network(keras, tmp_path):
    beat = keras.Input((200, 200, 8), name="beat")
    hidden = keras.layers.GlobalMaxPooling2D()(keras.layers.Conv2D(16, 3)(beat))
    Head(3).on({"beat": beat}, hidden).save(tmp_path / NETWORK_FILE)
    assert not isinstance(NetworkPredictor.load(tmp_path, {}), NumpyPredictor)


def test_the_shipped_classifier_labels_as_with_keras_though_its_folder_is_gone(ecg, tmp_path):
    shipped = Classifier.load(shutil.copytree(SHIPPED, tmp_path / "copy"))
    shutil.rmtree(tmp_path / "copy")
    assert isinstance(shipped.predictor, NumpyPredictor)
    expected = label_recording(
        ecg, Classifier(shipped.description, NetworkPredictor(shipped.predictor.network), shipped.stages)
    )
    found = label_recording(ecg, pickle.loads(pickle.dumps(shipped)))
    np.testing.assert_array_equal(found.labels, expected.labels)
    np.testing.assert_allclose(found.outputs, expected.outputs, atol=1e-5)


@pytest.mark.parametrize("kept", [0, 1000, -1000])
def test_a_damaged_network_is_named(tmp_path, kept):
    (tmp_path / NETWORK_FILE).write_bytes((SHIPPED / NETWORK_FILE).read_bytes()[:kept])
    with pytest.raises(EcgexpError, match=r"network\.keras is missing or damaged"):
        NetworkPredictor.load(tmp_path, {})
