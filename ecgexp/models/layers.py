"""Steps that several networks share."""

from keras import layers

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
