"""Labels a beat from the times of the beats around it, with no look at the signal."""

from keras import layers

from ecgexp.models.heads import Tensor
from ecgexp.models.layers import flatten_with_context


def build(
    beat: Tensor, context: Tensor | None, filters: list[int], dense: list[int], dropout: float
) -> Tensor:
    """`beat` is a window of RR intervals, from `dataset.signal=intervals`."""
    x = beat
    for count in filters:
        x = layers.Conv1D(count, 4, activation="silu")(x)
    x = flatten_with_context(x, context)
    for units in dense:
        x = layers.Dense(units, activation="silu")(layers.Dropout(dropout)(x))
    return x
