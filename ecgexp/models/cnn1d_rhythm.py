"""A 1D CNN for windows of a few beats, from slides on the CinC 2017 data."""

from keras import layers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import flatten_with_context


def build(beat: Tensor, context: Tensor | None, filters: list[int], kernel: int, dense: list[int]) -> Tensor:
    x = beat
    for count in filters:
        x = layers.Conv1D(count, kernel, padding="same", activation="relu")(x)
        # Short windows run out of samples before the last layers; those then go without pooling.
        x = layers.MaxPooling1D(3)(x) if x.shape[1] >= 3 else x
    x = flatten_with_context(x, context)
    for units in dense:
        x = layers.Dense(units, activation="relu")(x)
    return x
