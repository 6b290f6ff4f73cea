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
    activation: Literal["softmax"] = "softmax"

    @classmethod
    def of(cls, network: Network) -> "Head":
        return cls(network.get_layer(LOGITS).units)

    def on(self, inputs: dict[str, Tensor], hidden: Tensor) -> Network:
        """Return the network that ends in this layer."""
        import keras

        logits = keras.layers.Dense(self.units, name=LOGITS, dtype="float32")(hidden)
        return keras.Model(inputs, keras.layers.Softmax(name="probabilities", dtype="float32")(logits))
