"""The most confident mistakes, and which part of each beat led to them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.evaluation.predictions import Predictions

_SHOWN = 12
_PIECES = 24


@dataclass(frozen=True)
class Mistake:
    record: str
    sample: int
    label: str
    predicted: str
    confidence: float
    trace: tuple[float, ...] = ()
    """The window as the network saw it: filtered and scaled."""
    span_s: tuple[float, float] | None = None
    """When the window starts and stops, counted from the beat; None if it was stretched to fit."""
    influence: tuple[float, ...] = ()
    """For equal pieces of the window, how far the wrong class's log odds fall when that piece is erased."""


def most_confident(predictions: Predictions) -> Indices:
    """Return the rows of the surest mistakes, taking turns between patients and kinds of mistake."""
    wrong = predictions.predicted != predictions.truth
    rows = np.flatnonzero(wrong & np.isfinite(predictions.outputs).all(axis=1))
    rows = rows[np.argsort(-predictions.outputs[rows].max(axis=1), kind="stable")]
    # One patient's run of identical beats would otherwise fill the page.
    kinds = predictions.table.iloc[rows].assign(pair=_pairs(predictions)[rows])
    turn = kinds.groupby(["patient", "pair"], observed=True).cumcount().to_numpy()
    return rows[np.sort(np.argsort(turn, kind="stable")[:_SHOWN])]


def influence(window: Floats, classify: Callable[[Floats], Floats], predicted: int, truth: int) -> Floats:
    """Erase each piece of `window` in turn, and return the fall in the log odds of `predicted` to `truth`.

    `classify` maps a stack of windows to probabilities. Occlusion needs no gradients, so it
    serves any network, also one that sees the beat as an image.
    """
    erased = np.repeat(window[None], _PIECES + 1, axis=0)
    edges = np.linspace(0, len(window) - 1, _PIECES + 1).round().astype(int)
    for piece in range(_PIECES):
        # Neighbours overlap, and a straight line bridges the gap: a step would be a feature of its own.
        margin = (edges[piece + 1] - edges[piece]) // 2
        first, last = max(edges[piece] - margin, 0), min(edges[piece + 1] + margin, len(window) - 1)
        erased[piece + 1, first : last + 1] = np.linspace(window[first], window[last], last + 1 - first)
    logs = np.log(classify(erased).astype(float).clip(min=1e-30))
    odds = logs[:, predicted] - logs[:, truth]
    falls: Floats = odds[0] - odds[1:]
    return falls


def _pairs(predictions: Predictions) -> Indices:
    return np.asarray(predictions.truth * len(predictions.target.names) + predictions.predicted)
