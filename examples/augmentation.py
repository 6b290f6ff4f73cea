"""An augmentation of your own: a stretch of each training beat is blanked."""

import numpy as np

import ecgexp

QUICK = "dataset.records=ds1 dataset.fs=128 protocol.folds=2 trainer.epochs=2 trainer.steps_per_epoch=200"


def mask(windows, rng):
    beats, samples, _channels = windows.shape
    distance = np.arange(samples) - rng.integers(samples, size=(beats, 1))
    return windows * (np.abs(distance) > 5)[:, :, None]


idea = "trainer.augment.custom=[__main__.mask]"
run = ecgexp.train(*QUICK.split(), "name=augmentation", "model=context_net", idea)
print(run)
print(ecgexp.promote(run, name="augmentation"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("augmentation"))
print(beats["label"].value_counts())
