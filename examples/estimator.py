"""A scikit-learn classifier, with one of its arguments searched."""

from sklearn.ensemble import ExtraTreesClassifier

import ecgexp

QUICK = "dataset.records=ds1 dataset.fs=128 protocol.folds=2 dataset.normal_cap=4000"

forest = ExtraTreesClassifier(n_estimators=50)
idea = ["model.min_samples_leaf=1,5", "model.context=[rhythm,template]"]
study = ecgexp.run_study(*QUICK.split(), "name=estimator", *idea, model=forest)
print(study)
print(ecgexp.promote(study, name="estimator"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("estimator"))
print(beats["label"].value_counts())
