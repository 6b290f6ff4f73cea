"""What a `conf/model/` file says, and the network that is built from it."""

import inspect
import math
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from ecgexp.beats.images import Rendering
from ecgexp.errors import EcgexpError
from ecgexp.runtime import load_tensorflow

Network = Any
"""A Keras model from a dict of `beat` and, if it has any, `context` to class probabilities."""
Tensor = Any
LOGITS = "logits"


@dataclass(frozen=True)
class Architecture:
    name: str
    builder: str
    """Dotted path of `build(beat, context, **settings)`, which returns the last hidden layer's output."""
    rendering: Rendering = Rendering()
    min_length: int = 1
    """The fewest samples, or pixels along a side, that the network can take."""
    settings: dict[str, Any] = field(default_factory=dict)

    def build(self, shape: tuple[int, ...], features: int, classes: int, policy: str = "float32") -> Network:
        """Return a new network for beats of `shape`, with `features` of context."""
        load_tensorflow()
        import keras

        inputs = {"beat": keras.Input(shape, name="beat")}
        if features:
            inputs["context"] = keras.Input((features,), name="context")
        previous = keras.config.dtype_policy()
        keras.config.set_dtype_policy(policy)
        try:
            builder = resolve_name(self.builder)
            inspect.signature(builder).bind(None, None, **self.settings)
            hidden = builder(inputs["beat"], inputs.get("context"), **self.settings)
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            cause = " ".join(str(error).split())[:300]
            raise EcgexpError(f"model={self.name} cannot be built for inputs of {shape}: {cause}") from error
        finally:
            keras.config.set_dtype_policy(previous)
        logits = keras.layers.Dense(classes, name=LOGITS, dtype="float32")(hidden)
        return keras.Model(inputs, keras.layers.Softmax(name="probabilities", dtype="float32")(logits))


def multiply_adds(network: Network) -> int:
    """Count those of the convolutions and dense layers, for one beat on the way forwards."""
    weighted = [layer for layer in network.layers if hasattr(layer, "kernel")]
    return sum(math.prod(it.kernel.shape) * math.prod(it.output.shape[1:-1]) for it in weighted)
