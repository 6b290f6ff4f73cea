"""Steps that several networks share."""

from keras import layers

from ecgexp.beats.record_features import MEDIAN_BEAT_S
from ecgexp.models.heads import Tensor


def flatten_with_context(x: Tensor, context: Tensor | None) -> Tensor:
    x = layers.Flatten()(x)
    return x if context is None else layers.Concatenate()([x, context])


def convolved(x: Tensor, filters: int, kernel: int, strides: int = 1) -> Tensor:
    return layers.BatchNormalization()(layers.Conv1D(filters, kernel, strides, "same", use_bias=False)(x))


def residual(x: Tensor, filters: int, kernels: tuple[int, int], strides: int) -> Tensor:
    changed = convolved(layers.ReLU()(convolved(x, filters, kernels[0], strides)), filters, kernels[1])
    shortcut = x if strides == 1 and x.shape[-1] == filters else convolved(x, filters, 1, strides)
    return layers.ReLU()(layers.Add()([changed, shortcut]))


def pooled_head(x: Tensor, context: Tensor | None, units: int, dropout: float) -> Tensor:
    """The mean says what every beat shows, and the maximum what any one does."""
    pooled = [layers.GlobalAveragePooling1D()(x), layers.GlobalMaxPooling1D()(x)]
    x = layers.BatchNormalization()(layers.Concatenate()(pooled if context is None else [*pooled, context]))
    return layers.Dropout(dropout)(layers.Dense(units, activation="silu")(layers.Dropout(dropout / 2)(x)))


def split_median_beat(context: Tensor | None, leads: int) -> tuple[Tensor, Tensor]:
    """Return the median beat that a record's context starts with, shape (samples, leads), and the rest."""
    size = leads * len(MEDIAN_BEAT_S)
    if context is None or context.shape[-1] <= size:
        raise ValueError("model.context has to start with median_beat and go on, as in [median_beat,rhythm].")
    column = layers.Reshape((-1, 1))(context)
    median = layers.Reshape((leads, -1))(layers.Cropping1D((0, context.shape[-1] - size))(column))
    return layers.Permute((2, 1))(median), layers.Flatten()(layers.Cropping1D((size, 0))(column))
