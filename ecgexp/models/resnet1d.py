"""The 1D ResNet of Ferrao et al. (2023)."""

from keras import layers, regularizers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import flatten_with_context


def build(
    beat: Tensor, context: Tensor | None, filters: int, blocks: int, l2: float, dense: list[int]
) -> Tensor:
    x = beat
    for _ in range(blocks):
        shortcut = layers.Conv1D(filters, 1)(x)
        for _ in range(2):
            penalty = regularizers.L2(l2)
            x = layers.Conv1D(filters, 3, padding="same", activation="relu", kernel_regularizer=penalty)(x)
            x = layers.BatchNormalization()(x)
        x = layers.BatchNormalization()(layers.ReLU()(layers.Add()([x, shortcut])))
        x = layers.MaxPooling1D(5, strides=2)(x)
    x = flatten_with_context(x, context)
    for units in dense:
        x = layers.Dense(units, activation="relu")(x)
    return x
