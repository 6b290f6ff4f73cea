"""Fine-tuning: the shipped classifier learns other classes, here normal against abnormal.

It has met all of MIT-BIH, so the run warns that its scores are not those of unseen patients.
"""

import ecgexp

QUICK = "dataset.records=ds1 protocol.folds=2 trainer.epochs=2 trainer.steps_per_epoch=200"

run = ecgexp.train(*QUICK.split(), "name=fine_tuning", "trainer.init=shipped", "dataset.scheme=2")
print(run)
print(ecgexp.promote(run, name="fine_tuning"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("fine_tuning"))
print(beats["label"].value_counts())
