"""Steps that several networks share."""

from keras import layers

from ecgexp.models.heads import Tensor


def flatten_with_context(x: Tensor, context: Tensor | None) -> Tensor:
    x = layers.Flatten()(x)
    return x if context is None else layers.Concatenate()([x, context])
