"""A strided residual network for whole records, which leaves the rhythm to features of the whole record.

A short crop is cheap and shows each beat's shape, but not whether beats come regularly.
"""

from keras import layers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import convolved, pooled_head, residual, split_median_beat


def build(
    beat: Tensor,
    context: Tensor | None,
    filters: list[int],
    kernel: int,
    dense: int,
    dropout: float,
    skip_median_beat: bool,
) -> Tensor:
    x = layers.ReLU()(convolved(beat, filters[0], 7, strides=2))
    for count in filters:
        x = residual(x, count, (kernel, kernel), strides=2)
    if skip_median_beat:
        _, context = split_median_beat(context, leads=beat.shape[-1])
    if context is not None:
        context = layers.Dense(dense // 2, activation="silu")(context)
    return pooled_head(x, context, dense, dropout)
