"""InceptionTime (Ismail Fawaz et al., 2020), with a strided first layer that makes it quick on a CPU."""

from keras import layers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import convolved, pooled_head


def build(
    beat: Tensor, context: Tensor | None, filters: int, kernel: int, blocks: int, dense: int, dropout: float
) -> Tensor:
    x = layers.ReLU()(convolved(beat, 2 * filters, 7, strides=2))
    for block in range(blocks):
        x = layers.MaxPooling1D(2, padding="same")(x) if block else x
        shortcut = convolved(x, 4 * filters, 1)
        x = _module(layers.ReLU()(_module(x, filters, kernel)), filters, kernel)
        x = layers.ReLU()(layers.Add()([x, shortcut]))
    return pooled_head(x, context, dense, dropout)


def _module(x: Tensor, filters: int, kernel: int) -> Tensor:
    narrow = layers.Conv1D(filters, 1, use_bias=False)(x)
    sizes = [max(kernel // divisor, 1) | 1 for divisor in (1, 2, 4)]
    branches = [layers.Conv1D(filters, size, padding="same", use_bias=False)(narrow) for size in sizes]
    branches.append(layers.Conv1D(filters, 1, use_bias=False)(layers.MaxPooling1D(3, 1, padding="same")(x)))
    return layers.BatchNormalization()(layers.Concatenate()(branches))
