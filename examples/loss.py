"""A loss of your own. The shipped `focal` and `label_smoothing` are chosen in the same way."""

from keras import ops

import ecgexp

QUICK = "dataset.records=ds1 dataset.fs=128 protocol.folds=2 trainer.epochs=2 trainer.steps_per_epoch=200"


def poly_loss(y_true, y_pred):
    right = ops.sum(y_true * y_pred, axis=-1)
    return -ops.log(right + 1e-7) + 2 * (1 - right)


run = ecgexp.train(*QUICK.split(), "name=loss", "model=context_net", "trainer.loss=__main__.poly_loss")
print(run)
print(ecgexp.promote(run, name="loss"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("loss"))
print(beats["label"].value_counts())
