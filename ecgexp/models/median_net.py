"""A residual network on a record's median beat, which is short, aligned and nearly free of noise."""

from keras import layers

from ecgexp.beats.record_features import MEDIAN_BEAT_S
from ecgexp.models.heads import Tensor
from ecgexp.models.layers import convolved, residual


def build(
    beat: Tensor, context: Tensor | None, filters: list[int], noise: float, dense: int, dropout: float
) -> Tensor:
    leads, length = beat.shape[-1], len(MEDIAN_BEAT_S)
    if context is None or context.shape[-1] <= leads * length:
        raise ValueError("model.context has to start with median_beat, and to go on, as with rhythm.")
    column = layers.Reshape((-1, 1))(context)
    median = layers.Cropping1D((0, context.shape[-1] - leads * length))(column)
    others = layers.Flatten()(layers.Cropping1D((leads * length, 0))(column))
    x = layers.GaussianNoise(noise)(layers.Permute((2, 1))(layers.Reshape((leads, length))(median)))
    x = layers.ReLU()(convolved(x, filters[0], 3))
    for count in filters[1:]:
        x = residual(x, count, (3, 3), strides=2)
    # Keras wants every input used. The mean of a crop says next to nothing.
    mean = layers.GlobalAveragePooling1D()(beat)
    x = layers.Concatenate()([layers.Flatten()(x), layers.Dense(32, activation="silu")(others), mean])
    return layers.Dropout(dropout)(layers.Dense(dense, activation="silu")(layers.Dropout(dropout)(x)))
