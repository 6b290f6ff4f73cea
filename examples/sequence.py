"""A network that sees each beat with its neighbours. `model=sequence_net` is a shipped one."""

from keras import layers

import ecgexp

QUICK = "dataset.records=ds1 dataset.fs=128 protocol.folds=2 trainer.epochs=2 trainer.steps_per_epoch=200"


def attention(beat, context):
    """`beat` has shape (beats, 5, samples, channels), and the middle one of the five is to be labelled."""
    shapes = layers.Dense(16, activation="relu")(layers.Reshape((5, -1))(beat))
    steps = layers.Dense(32, activation="relu")(layers.Concatenate()([shapes, context]))
    own = layers.Cropping1D(2)(steps)
    around = layers.MultiHeadAttention(num_heads=2, key_dim=8)(own, steps)
    return layers.Flatten()(layers.Concatenate()([own, around]))


idea = ["model.input=sequence", "model.neighbours=2", "model.context=[rhythm,template]"]
run = ecgexp.train(*QUICK.split(), "name=sequence", *idea, model=attention)
print(run)
print(ecgexp.promote(run, name="sequence"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("sequence"))
print(beats["label"].value_counts())
