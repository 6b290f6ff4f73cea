"""Both leads as the channels of one beat. The classifier then reads both from a file."""

import ecgexp

QUICK = "dataset.records=ds1 dataset.fs=128 protocol.folds=2 trainer.epochs=2 trainer.steps_per_epoch=200"

run = ecgexp.train(*QUICK.split(), "name=leads", "model=context_net", "dataset.leads=[1,2]")
print(run)
print(ecgexp.promote(run, name="leads"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("leads"))
print(beats["label"].value_counts())
