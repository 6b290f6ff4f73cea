"""The 24-layer 2D CNN of Ghebremeskel and Emamian (2019)."""

from keras import layers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import flatten_with_context


def build(
    beat: Tensor, context: Tensor | None, filters: int, blocks: int, activation: str, dense: int
) -> Tensor:
    x = beat
    for block in range(1, blocks + 1):
        for last in (False, False, False, True):
            x = layers.Conv2D(filters * (block + last), 3, strides=1 + last, padding="same")(x)
            x = layers.Activation(activation)(layers.BatchNormalization()(x))
    x = flatten_with_context(layers.GlobalAveragePooling2D()(x), context)
    return layers.Dense(dense, activation=activation)(x)
