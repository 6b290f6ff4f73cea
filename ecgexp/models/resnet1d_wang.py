"""The residual network of Wang, Yan and Oates (2017), as PTB-XL's benchmark uses it."""

from keras import layers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import convolved, pooled_head, residual


def build(
    beat: Tensor, context: Tensor | None, filters: list[int], kernel: int, dense: int, dropout: float
) -> Tensor:
    x = layers.ReLU()(convolved(beat, filters[0], 7))
    for depth, count in enumerate(filters):
        x = residual(x, count, (kernel, 3), strides=2 if depth else 1)
    return pooled_head(x, context, dense, dropout)
