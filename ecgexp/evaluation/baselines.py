"""Answers that take no skill, which give a model's score a scale."""

from dataclasses import replace

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.evaluation.predictions import Predictions

# A linear model has a few hundred weights, and gains nothing from more beats of a class.
_BEATS_PER_CLASS = 4000


def without_skill(folded: Predictions) -> Predictions:
    """Answer each fold from the truth of the other folds alone, such as with their commonest class."""
    folds, outputs = folded.table["fold"].to_numpy(), np.zeros(folded.outputs.shape)
    for fold in np.unique(folds):
        others = folded.truth[folds != fold]
        outputs[folds == fold] = folded.target.without_skill(others if len(others) else folded.truth)
    return replace(folded, outputs=outputs)


def linear_answers(features: Floats, folded: Predictions) -> Predictions:
    """Answer each fold by a linear model of the others. `features` has shape (examples, features)."""
    truth, folds, head = folded.truth, folded.table["fold"].to_numpy(), folded.target.head
    if head.activation == "softmax":
        outputs = linear_model(features, truth, folds, head.units)
    elif head.activation == "sigmoid":
        each = [linear_model(features, label.astype(int), folds, 2)[:, 1] for label in truth.T]
        outputs = np.column_stack(each)
    else:
        outputs = _ridge_regression(features, truth, folds)
    return replace(folded, outputs=outputs)


def _ridge_regression(features: Floats, truth: Floats, folds: Indices) -> Floats:
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    values = np.zeros((len(truth), 1), np.float32)
    for fold in np.unique(folds[folds >= 0]):
        held = folds == fold
        model = make_pipeline(StandardScaler(), Ridge(alpha=100)).fit(features[~held], truth[~held])
        values[held, 0] = model.predict(features[held])
    return values


def linear_model(features: Floats, labels: Indices, folds: Indices, classes: int) -> Floats:
    """Return the out-of-fold probabilities of a logistic regression, shape (beats, classes).

    Args:
        features: Shape (beats, features).
        labels: Each beat's class.
        folds: The fold in which each beat is scored, or -1 if it is only learned from.
        classes: How many classes the scheme has.
    """
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    rng, probabilities = np.random.default_rng(0), np.zeros((len(labels), classes), np.float32)
    for fold in np.unique(folds[folds >= 0]):
        held, counts = np.flatnonzero(folds == fold), np.bincount(labels[folds != fold])
        present = np.flatnonzero(counts)
        if len(present) == 1:
            probabilities[held, present[0]] = 1
            continue
        pools = [np.flatnonzero((folds != fold) & (labels == label)) for label in present]
        drawn = np.sort(np.concatenate([rng.permutation(pool)[:_BEATS_PER_CLASS] for pool in pools]))
        weights = np.maximum(counts / _BEATS_PER_CLASS, 1)[labels[drawn]]
        model = make_pipeline(StandardScaler(), LogisticRegression(C=0.01, tol=1e-3, max_iter=1000))
        model.fit(features[drawn], labels[drawn], logisticregression__sample_weight=weights)
        probabilities[np.ix_(held, present)] = model.predict_proba(features[held])
    return probabilities
