"""Scores of predictions, as fractions. An undefined ratio is NaN, never zero.

Everything but ROC AUC is a function of the confusion matrix, and takes a stack of matrices as readily as
one. That is what makes scoring every epoch, and resampling patients, cheap.
"""

import numpy as np
from numpy.typing import ArrayLike

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.evaluation.predictions import Predictions


def confusion(predictions: Predictions) -> Indices:
    """Count beats by true class (rows) and predicted class (columns)."""
    size = len(predictions.classes)
    cells = predictions.truth.astype(np.intp, copy=False) * size + predictions.predicted
    return np.bincount(cells, minlength=size * size).reshape(size, size)


def scores(predictions: Predictions, auc: bool = True) -> dict[str, float]:
    """Return `accuracy`, `macro_<measure>` and `<measure>/<class>`.

    The measures are sensitivity, specificity, precision, f1 and, unless `auc` is off, roc_auc. A macro
    average runs over the scored classes that occur in the truth and for which the measure is defined. In
    macro precision, a class that is never predicted counts as zero.
    """
    matrix = confusion(predictions)
    averaged = averaged_classes(predictions)
    result = matrix_scores(matrix, predictions.classes, averaged)
    if auc:
        columns = enumerate(predictions.probabilities.T)
        areas = np.array([roc_auc(predictions.truth == i, column) for i, column in columns])
        result |= _by_class("roc_auc", areas, predictions.classes, averaged)
    return {name: float(value) for name, value in result.items()}


def averaged_classes(predictions: Predictions) -> Mask:
    """Mark the classes that macro averages run over."""
    occurs = np.bincount(predictions.truth, minlength=len(predictions.classes)) > 0
    return np.isin(predictions.classes, predictions.scored) & occurs


def matrix_scores(matrices: Floats | Indices, classes: tuple[str, ...], averaged: Mask) -> dict[str, Floats]:
    """Score confusion matrices of shape (..., classes, classes); each score has shape (...)."""
    hits = np.diagonal(matrices, axis1=-2, axis2=-1)
    actual, called = matrices.sum(axis=-1), matrices.sum(axis=-2)
    others = actual.sum(axis=-1, keepdims=True) - actual
    precision = ratio(hits, called)
    return {
        "accuracy": ratio(hits.sum(axis=-1), actual.sum(axis=-1)),
        **_by_class("sensitivity", ratio(hits, actual), classes, averaged),
        **_by_class("specificity", ratio(others - (called - hits), others), classes, averaged),
        **_by_class("precision", precision, classes, averaged),
        # Leaving an undefined one out would reward never predicting a hard class.
        "macro_precision": defined_mean(np.nan_to_num(precision)[..., averaged]),
        **_by_class("f1", ratio(2 * hits, actual + called), classes, averaged),
    }


def _by_class(measure: str, values: Floats, classes: tuple[str, ...], averaged: Mask) -> dict[str, Floats]:
    each = {f"{measure}/{name}": values[..., i] for i, name in enumerate(classes)}
    return {f"macro_{measure}": defined_mean(values[..., averaged]), **each}


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(denominator, 0), np.nan, np.divide(numerator, denominator))


def defined_mean(values: Floats) -> Floats:
    """Average the last axis, leaving NaN out."""
    return ratio(np.nansum(values, axis=-1), np.isfinite(values).sum(axis=-1))


def roc_auc(positive: Mask, score: Floats) -> float:
    """Return the chance that a positive beat scores above a negative one; a tie counts half."""
    if np.isnan(score).any():
        return float("nan")
    positives, negatives = np.sort(score[positive]), np.sort(score[~positive])
    below = np.searchsorted(negatives, positives, "left") + np.searchsorted(negatives, positives, "right")
    return float(ratio(below.sum() / 2, len(positives) * len(negatives)))


def roc_curve(positive: Mask, score: Floats, points: int = 200) -> tuple[Floats, Floats]:
    """Return false and true positive rates at about `points` thresholds, spread along the curve."""
    sides = np.sort(score[~positive]), np.sort(score[positive])
    picks = [side[np.linspace(0, len(side) - 1, points // 2).astype(int)] for side in sides if len(side)]
    thresholds = np.append(np.inf, np.unique(np.concatenate(picks))[::-1])
    false, true = (ratio(len(side) - np.searchsorted(side, thresholds), len(side)) for side in sides)
    return false, true
