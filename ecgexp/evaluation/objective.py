"""A user's own score as the objective."""

import warnings

import numpy as np

from ecgexp.arrays import Indices
from ecgexp.extensions.parts import ExtensionPoint, Part, name_of

OBJECTIVE = ExtensionPoint(
    "search.objective", "score(y_true, y_pred), and return one number, higher for better"
)


def objective_name(objective: Part) -> str:
    """Return the name that it is logged under, after `cv/`."""
    return name_of(objective).removeprefix("cv/").replace(":", ".")


def own_score(truth: Indices, predicted: Indices, own: Part) -> float:
    """NaN passes, since a score may be undefined on a fold that lacks a class."""
    with warnings.catch_warnings(action="ignore"):
        value = OBJECTIVE.call(own, truth.copy(), predicted)
    if isinstance(value, float | np.floating) and np.isnan(value):
        return np.nan
    return float(OBJECTIVE.numbers(own, value, ()))
