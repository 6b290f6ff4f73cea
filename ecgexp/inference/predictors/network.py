"""A trained Keras network.

One of stock layers is saved whole. Any other is saved as its weights and its builder, which also serves a
`Lambda` and a layer without `get_config`. A small one that is saved whole runs in NumPy, if that knows all
of its layers.
"""

import tempfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.extensions.parts import code_paths
from ecgexp.inference.predictors.graph import Graph
from ecgexp.inference.predictors.numpy_layers import UnsupportedError
from ecgexp.inference.predictors.predictor import OUTPUT, Facts, Feed, Predictor, damaged
from ecgexp.models.architecture import Architecture
from ecgexp.models.heads import Head, Network
from ecgexp.runtime import load_tensorflow

NETWORK_FILE = "network.keras"
WEIGHTS_FILE = "network.weights.h5"
MOST_MULTIPLY_ADDS = 20_000_000
"""For a beat in NumPy. Beyond this, as with images, TensorFlow's kernels soon make up for its import."""
_DAMAGE = (OSError, ValueError, KeyError, zipfile.BadZipFile)


class NetworkPredictor(Predictor):
    kind = "network"
    libraries = ("keras", "tensorflow")
    formats = ("onnx", "litert")

    def __init__(self, network: Network, architecture: Architecture | None = None) -> None:
        """`architecture` is what built the network, where its layers cannot be saved without that."""
        self._network, self.architecture = network, architecture

    @property
    def network(self) -> Network:
        return self._network

    @property
    def parameters(self) -> int:
        return int(self.network.count_params())

    def outputs(self, feed: Feed) -> Floats:
        return self._forward(feed)

    @cached_property
    def _forward(self) -> Callable[[Feed], Floats]:
        return compile_forward(self.network)

    def fresh_network(self) -> Network:
        if self.architecture:
            copy = self.architecture.build(*_sizes(self.network), Head.of(self.network))
        else:
            copy = type(self.network).from_config(self.network.get_config())
        copy.set_weights(self.network.get_weights())
        return copy

    def to_onnx(self, opset: int) -> Any:
        network = self.network
        import tensorflow as tf
        import tf2onnx

        specs = [tf.TensorSpec(spec.shape, spec.dtype, name) for name, spec in input_specs(network).items()]
        names = [spec.name for spec in specs]
        forward = tf.function(
            lambda *inputs: {OUTPUT: network(dict(zip(names, inputs, strict=True)), training=False)},
            autograph=False,
        )
        return tf2onnx.convert.from_function(forward, specs, opset=opset)[0]

    def save(self, folder: Path) -> Facts:
        if self.architecture is None:
            self.network.save(folder / NETWORK_FILE)
            return {}
        self.network.save_weights(folder / WEIGHTS_FILE)
        return {
            **self.architecture.save(folder),
            "sizes": _sizes(self.network),
            "head": asdict(Head.of(self.network)),
            "code": code_paths(self.architecture.builder),
        }

    @classmethod
    def load(cls, folder: Path, facts: Facts) -> "NetworkPredictor":
        if not facts.get("code"):
            with suppress(UnsupportedError, OSError):
                predictor = NumpyPredictor((folder / NETWORK_FILE).read_bytes())
                if predictor.graph.multiply_adds <= MOST_MULTIPLY_ADDS:
                    return predictor
            return cls(_load_whole(folder / NETWORK_FILE))
        architecture = Architecture.load(folder, facts)
        shape, features = facts["sizes"]
        network = architecture.build(tuple(shape), features, Head(**facts["head"]))
        try:
            network.load_weights(folder / WEIGHTS_FILE)
        except _DAMAGE as error:
            raise damaged(folder / WEIGHTS_FILE) from error
        return cls(network, architecture)


class NumpyPredictor(NetworkPredictor):
    """A saved network that runs in NumPy. Keras opens it only if it is to be exported or trained on."""

    runs_without_keras = True

    def __init__(self, content: bytes) -> None:
        """`content` is the `.keras` file's, whose folder may be gone by the time that it is needed."""
        self._content, self.graph, self.architecture = content, Graph(content), None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._content,)

    @cached_property
    def network(self) -> Network:
        with tempfile.TemporaryDirectory() as scratch:
            self.save(Path(scratch))
            return _load_whole(Path(scratch, NETWORK_FILE))

    @property
    def parameters(self) -> int:
        return self.graph.parameters

    def outputs(self, feed: Feed) -> Floats:
        return self.graph(feed)

    def save(self, folder: Path) -> Facts:
        (folder / NETWORK_FILE).write_bytes(self._content)
        return {}


def _load_whole(path: Path) -> Network:
    load_tensorflow()
    import keras

    try:
        return keras.saving.load_model(path, compile=False)
    except (*_DAMAGE, TypeError) as error:
        raise damaged(path) from error


def is_stock(network: Network) -> bool:
    """Tell whether Keras alone can describe the network and make it again."""
    try:
        config = network.get_config()
        return _names_only_keras(config) and bool(type(network).from_config(config))
    except Exception:  # A user's layer can fail to describe itself in any way.
        return False


def _names_only_keras(config: Any) -> bool:
    if isinstance(config, list | tuple):
        return all(map(_names_only_keras, config))
    if not isinstance(config, dict):
        return True
    foreign = str(config.get("module", "keras")).partition(".")[0] != "keras"
    if foreign or config.get("class_name") in ("Lambda", "__lambda__"):
        return False
    return all(map(_names_only_keras, config.values()))


def _sizes(network: Network) -> tuple[tuple[int, ...], int]:
    """Return the shape of its windows, and the number of its features."""
    inputs = network.input
    features = inputs["context"].shape[-1] if "context" in inputs else 0
    return tuple(inputs["beat"].shape[1:]), features


def input_specs(network: Network) -> dict[str, Any]:
    import tensorflow as tf

    return {name: tf.TensorSpec(tensor.shape, tf.float32) for name, tensor in network.input.items()}


def compile_forward(network: Network) -> Callable[[dict[str, Floats]], Floats]:
    import tensorflow as tf

    forward = tf.function(lambda x: network(x, training=False), [input_specs(network)], autograph=False)
    return lambda inputs: np.asarray(forward(inputs))
