"""A layer of your own, and a `Lambda`, in a network whose width a study chooses."""

from keras import Layer, layers, ops

import ecgexp

QUICK = "dataset.records=ds1 dataset.fs=128 protocol.folds=2 trainer.epochs=2 trainer.steps_per_epoch=200"


class AttentionPooling(Layer):
    def build(self, shape):
        self.query = self.add_weight(shape=(shape[-1], 1))

    def call(self, x):
        return ops.sum(x * ops.softmax(x @ self.query, axis=1), axis=1)


def attentive(beat, context, filters):
    slope = layers.Lambda(lambda x: x[:, 1:] - x[:, :-1])(beat)
    shape = AttentionPooling()(layers.Conv1D(filters, 15, strides=2, activation="relu")(slope))
    return layers.Dense(32, activation="relu")(layers.Concatenate()([shape, context]))


idea = ["name=layer", "model.filters=8,16", "model.context=[rhythm,template]"]
study = ecgexp.run_study(*QUICK.split(), *idea, model=attentive)
print(study)
print(ecgexp.promote(study, name="layer"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("layer"))
print(beats["label"].value_counts())
