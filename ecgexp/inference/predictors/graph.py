"""Reads a `.keras` file and runs its network in NumPy, which spares TensorFlow's import and its memory."""

import io
import json
import math
import zipfile
from typing import Any, NamedTuple

import h5py
import numpy as np

from ecgexp.arrays import Floats
from ecgexp.inference.predictors.numpy_layers import LAYERS, Step, UnsupportedError
from ecgexp.inference.predictors.predictor import Feed

_OF_NO_EFFECT = ("name", "trainable", "seed", "initializer", "regularizer", "constraint")
"""The last words of settings that play no part once a network is trained."""
_USUAL = {
    "data_format": "channels_last",
    "groups": 1,
    "renorm": False,
    "renorm_momentum": 0.99,
    "return_state": False,
    "rms_scaling": False,
    "stateful": False,
    "synchronized": False,
}
"""Settings that the layers need not know of, so long as they have these values or None."""


class _Node(NamedTuple):
    name: str
    step: Step
    sources: str | list[str]


class Graph:
    def __init__(self, content: bytes) -> None:
        """Raise `UnsupportedError` for a file with anything unknown in it, a damaged one included."""
        self._nodes: list[_Node] = []
        self.parameters = self.multiply_adds = 0
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                model = json.loads(archive.read("config.json"))
                weights = _weights(archive.read("model.weights.h5"))
            if model["class_name"] != "Functional":
                raise UnsupportedError
            self._output, _, _ = model["config"]["output_layers"]
            self._inputs = {key: name for key, (name, _, _) in model["config"]["input_layers"].items()}
            for layer in model["config"]["layers"]:
                if layer["name"] not in self._inputs.values():
                    self._add(layer, weights[layer["name"]])
        except Exception as error:  # Keras then runs the file, or says what is wrong with it.
            raise UnsupportedError from error

    def __call__(self, feed: Feed) -> Floats:
        values = {name: np.asarray(feed[key], np.float32) for key, name in self._inputs.items()}
        for name, step, sources in self._nodes:
            values[name] = step(values[sources] if isinstance(sources, str) else [values[s] for s in sources])
        return values[self._output]

    def _add(self, layer: dict[str, Any], weights: list[Floats]) -> None:
        (call,) = layer["inbound_nodes"]
        (given,) = call["args"]
        tensors = [tensor["config"] for tensor in (given if isinstance(given, list) else [given])]
        settings = _settings(layer["config"])
        policy = settings.pop("dtype")
        if (
            layer["module"] != "keras.layers"
            or (policy if isinstance(policy, str) else policy["config"]["name"]) != "float32"
            or any(value not in (None, False) for value in call["kwargs"].values())
            or len({len(tensor["shape"]) for tensor in tensors}) > 1  # Keras broadcasts in its own way.
        ):
            raise UnsupportedError
        last = len(tensors[0]["shape"]) - 1
        if settings.get("axis") in ([-1], [last], last):
            settings["axis"] = -1
        names = [tensor["keras_history"][0] for tensor in tensors]
        step = LAYERS[layer["class_name"]](weights, **settings)
        self._nodes.append(_Node(layer["name"], step, names if isinstance(given, list) else names[0]))
        places = math.prod(tensors[0]["shape"][1:-1]) // math.prod(settings.get("strides", ()))
        self.multiply_adds += places * sum(array.size for array in weights)
        self.parameters += sum(array.size for array in weights)


def _settings(config: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in config.items()
        if value not in (None, _USUAL.get(name)) and name.rpartition("_")[2] not in _OF_NO_EFFECT
    }


def _weights(content: bytes) -> dict[str, list[Floats]]:
    """Return each layer's weights in order, by its name. Those of a recurrent layer are its cell's."""
    weights = {}
    with h5py.File(io.BytesIO(content), "r") as file:
        for layer in file["layers"].values():
            arrays = layer.get("cell", layer)["vars"]
            weights[layer["vars"].attrs["name"]] = [_array(arrays, str(n)) for n in range(len(arrays))]
    return weights


def _array(group: h5py.Group, name: str) -> Floats:
    # HDF5 can point at other files, which a classifier has no business reading.
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise UnsupportedError
    stored = group[name]
    if stored.external or stored.is_virtual or stored.dtype != np.float32:
        raise UnsupportedError
    return np.asarray(stored)
