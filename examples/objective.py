"""A score of your own, by which a study ranks its trials."""

from sklearn.metrics import fbeta_score

import ecgexp

QUICK = "dataset.records=ds1 dataset.fs=128 protocol.folds=2 dataset.normal_cap=4000"


def ectopic_f2(y_true, y_pred):
    """Missing an S or a V beat costs more than a false alarm. Classes are numbered N, S, V, F, Q."""
    return fbeta_score(y_true, y_pred, beta=2, labels=[1, 2], average="macro", zero_division=0)


idea = ["search.objective=__main__.ectopic_f2", "trainer.balance=none,class_weights"]
study = ecgexp.run_study(*QUICK.split(), "name=objective", "model=svm", *idea)
print(study)
print(ecgexp.promote(study, name="objective"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("objective"))
print(beats["label"].value_counts())
