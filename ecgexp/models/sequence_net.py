"""Reads a beat together with its neighbours: one encoder for every beat, and a GRU in each direction."""

from keras import layers

from ecgexp.models.heads import Tensor


def build(
    beat: Tensor,
    context: Tensor | None,
    filters: list[int],
    shape_units: int,
    context_noise: float,
    dropout: float,
    units: int,
) -> Tensor:
    """`beat` has shape (beats, steps, samples, channels), and the middle step is the one to label."""
    if len(beat.shape) != 4:
        raise ValueError("it needs model.input=sequence")
    steps, x = beat.shape[1], beat
    for count in filters:
        x = layers.Conv2D(count, (1, 7), strides=(1, 4), padding="same", activation="relu")(x)
    x = layers.Dense(shape_units, activation="relu")(layers.Reshape((steps, -1))(x))
    if context is not None:
        x = layers.Concatenate()([x, layers.GaussianNoise(context_noise)(context)])
    x = layers.Dense(2 * units, activation="silu")(layers.Dropout(dropout)(x))
    middle = steps // 2
    # Each ends on the middle beat. Unrolled, since a loop would not run in LiteRT.
    past = layers.GRU(units, unroll=True)(layers.Cropping1D((0, middle))(x))
    future = layers.GRU(units, unroll=True, go_backwards=True)(layers.Cropping1D((middle, 0))(x))
    own = layers.Flatten()(layers.Cropping1D(middle)(x))
    return layers.Dense(units, activation="silu")(layers.Concatenate()([own, past, future]))
