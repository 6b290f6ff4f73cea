"""The 2D CNN of Tighilt (2022), with batch normalisation or dropout."""

from keras import layers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import flatten_with_context


def build(
    beat: Tensor, context: Tensor | None, filters: int, batch_norm: bool, dropout: float, dense: list[int]
) -> Tensor:
    x = beat
    for _ in range(3):
        for _ in range(2):
            x = layers.Conv2D(filters, 3, padding="same")(x)
            x = layers.ReLU()(layers.BatchNormalization()(x) if batch_norm else x)
        x = layers.AveragePooling2D(2)(x)
    x = flatten_with_context(x, context)
    for units in dense:
        x = layers.Dropout(dropout)(layers.Dense(units, activation="relu")(x))
    return x
