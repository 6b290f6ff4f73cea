"""Logistic regression: the softmax layer that every network ends in, and nothing before it."""

from keras import layers

from ecgexp.models.heads import Tensor


def build(beat: Tensor, context: Tensor | None) -> Tensor:
    """Regress on the context features or, without any, on the samples."""
    if context is None:
        return layers.Flatten()(beat)
    # Keras wants every input used. The mean of a filtered window says next to nothing.
    return layers.Concatenate()([layers.GlobalAveragePooling1D()(beat), context])
