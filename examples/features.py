"""Context features of your own. The classifier carries their code, and computes them when it labels."""

import numpy as np

import ecgexp

QUICK = "dataset.records=ds1 dataset.fs=128 protocol.folds=2 trainer.epochs=2 trainer.steps_per_epoch=200"


def qrs_energy(signal, fs, peaks):
    """How much of the slope's energy lies near the peak and how much further out, against the usual."""
    total = np.cumsum(np.gradient(signal).astype(float) ** 2)
    reach = np.rint(np.array([0.03, 0.06, 0.12]) * fs).astype(int)
    energy = total.take(peaks[:, None] + reach, mode="clip") - total.take(peaks[:, None] - reach, mode="clip")
    return np.log((energy + 1e-9) / (np.median(energy, axis=0) + 1e-9))


idea = "model.context=[rhythm,__main__.qrs_energy]"
run = ecgexp.train(*QUICK.split(), "name=features", "model=context_net", idea)
print(run)
print(ecgexp.promote(run, name="features"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("features"))
print(beats["label"].value_counts())
