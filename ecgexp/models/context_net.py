"""A small network that weighs a beat's shape against its timing and the patient's other beats."""

from keras import layers

from ecgexp.models.heads import Tensor


def build(
    beat: Tensor,
    context: Tensor | None,
    filters: list[int],
    shape_units: int,
    shape_dropout: float,
    context_noise: float,
    context_dropout: float,
    dense: list[int],
) -> Tensor:
    x = beat
    for depth, count in enumerate(filters):
        x = layers.Conv1D(count, 5 if depth else 7, strides=2, padding="same", activation="relu")(x)
    x = layers.Dense(shape_units, activation="relu")(layers.Dropout(0.2)(layers.Flatten()(x)))
    if context is not None:
        # Shape is the easiest way to recognise a training patient, so at times it is withheld altogether.
        x = layers.Dropout(shape_dropout, noise_shape=(None, 1))(x)
        blurred = layers.Dropout(context_dropout)(layers.GaussianNoise(context_noise)(context))
        x = layers.Concatenate()([x, blurred])
    for units in dense:
        x = layers.Dense(units, activation="silu")(x)
    return x
