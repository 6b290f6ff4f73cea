"""A beat detector of your own. The classifier learns at its positions, and uses it when it labels."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

import ecgexp

QUICK = "dataset.records=ds1 dataset.fs=128 protocol.folds=2 trainer.epochs=2 trainer.steps_per_epoch=200"


def steepest(signal, fs):
    slope = uniform_filter1d(np.abs(np.gradient(signal)), round(0.08 * fs))
    return find_peaks(slope, height=0.45 * np.percentile(slope, 98), distance=0.25 * fs)[0]


idea = "dataset.positions=__main__.steepest"
run = ecgexp.train(*QUICK.split(), "name=detector", "model=context_net", idea)
print(run)
print(ecgexp.promote(run, name="detector"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("detector"))
print(beats["label"].value_counts())
