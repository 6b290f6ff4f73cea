"""The preparation steps, the network and the class names as one saved unit."""

import json
import zipfile
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.images import Rendering
from ecgexp.beats.positions import Positions
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.errors import EcgexpError
from ecgexp.models.architecture import Network
from ecgexp.runtime import load_tensorflow

FORMAT = 1
DESCRIPTION_FILE = "classifier.json"
NETWORK_FILE = "network.keras"


@dataclass(frozen=True)
class Description:
    """Everything about a classifier but its weights. A new field needs a default, for older files."""

    model: str
    scheme: Scheme
    preparation: Preparation
    rendering: Rendering = Rendering()
    positions: Positions = Positions()
    """How the training beats were found."""
    labels_recordings: bool = False
    simulated: bool = False
    patients: tuple[str, ...] = ()
    """Those whom the network was trained on."""
    leads: tuple[str, ...] = ()
    credits: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Classifier:
    description: Description
    network: Network

    @property
    def classes(self) -> tuple[str, ...]:
        return self.description.scheme.names

    def probabilities(self, signal: Floats, fs: float, peaks: Indices) -> Floats:
        """Return shape (beats, classes) for the beats at `peaks`, sorted sample numbers at `fs` Hz."""
        stretches = self.description.preparation.prepare(signal, fs, peaks)
        return np.concatenate([np.empty((0, len(self.classes)), np.float32), *map(self.apply, stretches)])

    def apply(self, inputs: Inputs) -> Floats:
        """Return the probabilities of prepared beats, of which there is at least one."""
        size = inference_batch(self.description.rendering)
        parts = [
            self._forward(self.feed(Inputs(inputs.beat[i : i + size], inputs.context[i : i + size])))
            for i in range(0, len(inputs.beat), size)
        ]
        return np.concatenate(parts)

    def feed(self, inputs: Inputs) -> dict[str, Floats]:
        """Return prepared beats in the form that the network takes."""
        return named_inputs(Inputs(self.description.rendering(inputs.beat), inputs.context))

    @cached_property
    def _forward(self) -> Callable[[dict[str, Floats]], Floats]:
        return compile_forward(self.network)

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.network.save(folder / NETWORK_FILE)
        content = {"format": FORMAT, **asdict(self.description)}
        (folder / DESCRIPTION_FILE).write_text(json.dumps(content, indent=1) + "\n")

    @classmethod
    def load(cls, folder: Path) -> "Classifier":
        description = read_description(folder)
        load_tensorflow()
        import keras

        try:
            return cls(description, keras.saving.load_model(folder / NETWORK_FILE, compile=False))
        except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
            raise EcgexpError(f"{folder / NETWORK_FILE} is missing or damaged. Copy it again.") from error


def read_description(folder: Path) -> Description:
    """Describe a saved classifier without loading TensorFlow."""
    path = folder / DESCRIPTION_FILE
    try:
        content = json.loads(path.read_text())
        if content["format"] <= FORMAT:
            return TypeAdapter(Description).validate_python(content)
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise EcgexpError(f"{folder} is not a classifier: {path.name} is missing or damaged.") from error
    raise EcgexpError(f"{folder} was saved by a newer ecgexp. Upgrade ecgexp to use it.")


def named_inputs(inputs: Inputs) -> dict[str, Floats]:
    return {name: values for name, values in inputs._asdict().items() if values.shape[1]}


def inference_batch(rendering: Rendering) -> int:
    """Batches small enough for a layer's output to stay in the CPU's cache."""
    return 256 if rendering.input == "waveform" else int(np.clip(2**19 // rendering.image_size**2, 1, 256))


def input_specs(network: Network) -> dict[str, Any]:
    import tensorflow as tf

    return {name: tf.TensorSpec(tensor.shape, tf.float32) for name, tensor in network.input.items()}


def compile_forward(network: Network) -> Callable[[dict[str, Floats]], Floats]:
    import tensorflow as tf

    forward = tf.function(lambda x: network(x, training=False), [input_specs(network)], autograph=False)
    return lambda inputs: np.asarray(forward(inputs))
