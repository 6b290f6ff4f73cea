"""Scores as fractions. An undefined ratio is NaN, never zero.

Those of a confusion matrix take a stack of matrices as readily as one, which scikit-learn's do not. That is
what makes scoring every epoch, and resampling patients, cheap.
"""

import numpy as np
from numpy.typing import ArrayLike

from ecgexp.arrays import Floats, Indices, Mask


def matrix_scores(matrices: Floats | Indices, classes: tuple[str, ...], averaged: Mask) -> dict[str, Floats]:
    """Score confusion matrices of shape (..., classes, classes); each score has shape (...)."""
    hits = np.diagonal(matrices, axis1=-2, axis2=-1)
    actual, called = matrices.sum(axis=-1), matrices.sum(axis=-2)
    others = actual.sum(axis=-1, keepdims=True) - actual
    precision = ratio(hits, called)
    return {
        "accuracy": ratio(hits.sum(axis=-1), actual.sum(axis=-1)),
        **by_class("sensitivity", ratio(hits, actual), classes, averaged),
        **by_class("specificity", ratio(others - (called - hits), others), classes, averaged),
        **by_class("precision", precision, classes, averaged),
        # Leaving an undefined one out would reward never predicting a hard class.
        "macro_precision": defined_mean(np.nan_to_num(precision)[..., averaged]),
        **by_class("f1", ratio(2 * hits, actual + called), classes, averaged),
    }


def by_class(measure: str, values: Floats, classes: tuple[str, ...], averaged: Mask) -> dict[str, Floats]:
    """Name values of shape (..., classes) as `<measure>/<class>`, and their mean as `macro_<measure>`."""
    each = {f"{measure}/{name}": values[..., number] for number, name in enumerate(classes)}
    return {f"macro_{measure}": defined_mean(values[..., averaged]), **each}


def roc_auc(positive: Mask, score: Floats) -> float:
    from sklearn.metrics import roc_auc_score

    if np.isnan(score).any() or positive.all() or not positive.any():
        return float("nan")
    return float(roc_auc_score(positive, score))


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(denominator, 0), np.nan, np.divide(numerator, denominator))


def defined_mean(values: Floats) -> Floats:
    """Average the last axis, leaving NaN out."""
    return ratio(np.nansum(values, axis=-1), np.isfinite(values).sum(axis=-1))
