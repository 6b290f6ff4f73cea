"""A residual network on a record's median beat, which is short, aligned and nearly free of noise."""

from keras import layers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import convolved, residual, split_median_beat


def build(
    beat: Tensor, context: Tensor | None, filters: list[int], noise: float, dense: int, dropout: float
) -> Tensor:
    median, others = split_median_beat(context, leads=beat.shape[-1])
    x = layers.GaussianNoise(noise)(median)
    x = layers.ReLU()(convolved(x, filters[0], 3))
    for count in filters[1:]:
        x = residual(x, count, (3, 3), strides=2)
    # Keras wants every input used. The mean of a crop says next to nothing.
    mean = layers.GlobalAveragePooling1D()(beat)
    x = layers.Concatenate()([layers.Flatten()(x), layers.Dense(32, activation="silu")(others), mean])
    return layers.Dropout(dropout)(layers.Dense(dense, activation="silu")(layers.Dropout(dropout)(x)))
