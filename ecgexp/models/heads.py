"""The last layer, which ecgexp adds to every network."""

from dataclasses import dataclass
from typing import Any, Literal

Network = Any
"""A Keras model from a dict of `beat` and, if it has any, `context` to the target's outputs."""
Tensor = Any
LOGITS = "logits"


@dataclass(frozen=True)
class Head:
    units: int
    activation: Literal["softmax", "sigmoid", "linear"] = "softmax"

    @classmethod
    def of(cls, network: Network) -> "Head":
        activation = network.layers[-1].get_config().get("activation", "softmax")
        return cls(network.get_layer(LOGITS).units, activation)

    def on(self, inputs: dict[str, Tensor], hidden: Tensor) -> Network:
        """Return the network that ends in this layer."""
        from keras import Model, layers

        logits = layers.Dense(self.units, name=LOGITS, dtype="float32")(hidden)
        return Model(
            inputs, layers.Activation(self.activation, name="probabilities", dtype="float32")(logits)
        )
