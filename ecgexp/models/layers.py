"""Steps that several networks share."""

from keras import layers

from ecgexp.models.architecture import Tensor


def flatten_with_context(x: Tensor, context: Tensor | None) -> Tensor:
    x = layers.Flatten()(x)
    return x if context is None else layers.Concatenate()([x, context])


def normalised(x: Tensor) -> Tensor:
    # With Keras' momentum of 0.99 the running statistics need some 500 steps, which a short trial lacks.
    return layers.BatchNormalization(momentum=0.9)(x)
