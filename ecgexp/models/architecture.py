"""What a `conf/model/` file says, and the network that is built from it."""

import math
from dataclasses import dataclass, field
from typing import Any

from ecgexp.beats.images import Rendering
from ecgexp.bounds import Count
from ecgexp.extensions.parts import ExtensionPoint, Part, PartError, described, name_of
from ecgexp.models.heads import Head, Network
from ecgexp.runtime import load_tensorflow

BUILDER = ExtensionPoint(
    "model.builder",
    "build(beat, context, **settings), and return the last hidden layer's output, of shape (beats, units)",
)


@dataclass(frozen=True)
class Architecture:
    name: str
    builder: Part | None
    """Makes a Keras network. None where the model is an `estimator`."""
    rendering: Rendering = Rendering()
    min_length: int = 1
    """The fewest samples, or pixels along a side, that the network can take."""
    settings: dict[str, Any] = field(default_factory=dict)
    estimator: Part | None = None
    """A scikit-learn classifier, whose arguments are the `settings`."""
    window_step: Count = 1
    """An estimator is given only every so many samples of the window."""
    beats_per_class: Count | None = None
    """And at most so many beats of each class, rearranged ones included."""

    def build(self, shape: tuple[int, ...], features: int, head: Head, policy: str = "float32") -> Network:
        """Return a new network for beats of `shape`, with `features` of context for each beat."""
        assert self.builder is not None
        load_tensorflow()
        import keras

        inputs = {"beat": keras.Input(shape, name="beat")}
        if features:
            steps = shape[:1] if self.rendering.input == "sequence" else ()
            inputs["context"] = keras.Input((*steps, features), name="context")
        builder, previous = BUILDER.function(self.builder), keras.config.dtype_policy()
        keras.config.set_dtype_policy(policy)
        try:
            hidden = builder(inputs["beat"], inputs.get("context"), **self.settings)
        except Exception as error:
            raise PartError(
                f"model={self.name} cannot be built for inputs of {shape}: {name_of(self.builder)} raised "
                f"{described(error)}"
            ) from error
        finally:
            keras.config.set_dtype_policy(previous)
        if not isinstance(hidden, keras.KerasTensor):
            raise BUILDER.fault(self.builder, f"returned a {type(hidden).__name__}")
        if len(hidden.shape) != 2:
            raise BUILDER.fault(
                self.builder, f"returned shape {hidden.shape}, which still has to be flattened or pooled"
            )
        with BUILDER.blaming(self.builder):
            return head.on(inputs, hidden)


def multiply_adds(network: Network) -> int:
    """Count those of the convolutions and dense layers, for one beat on the way forwards."""
    weighted = [
        layer for layer in network.layers if hasattr(layer, "kernel") and hasattr(layer.output, "shape")
    ]
    return sum(math.prod(layer.kernel.shape) * math.prod(layer.output.shape[1:-1]) for layer in weighted)
