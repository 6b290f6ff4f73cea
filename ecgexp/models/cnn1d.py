"""The nine-layer 1D CNN of Katfaan (2021)."""

from keras import layers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import flatten_with_context


def build(
    beat: Tensor, context: Tensor | None, filters: list[int], kernel: int, dropout: float, dense: list[int]
) -> Tensor:
    x = beat
    for count in filters:
        x = layers.Conv1D(count, kernel, padding="same", activation="relu")(x)
    x = layers.MaxPooling1D(5, strides=2, padding="same")(x)
    x = flatten_with_context(layers.Dropout(dropout)(x), context)
    for units in dense:
        x = layers.Dense(units, activation="relu")(x)
    return x
