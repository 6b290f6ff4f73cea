"""Scores what a task gives without skill, for scale."""

import logging
import math

import numpy as np

from ecgexp.config.keys import updated
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.baselines import linear_answers, without_skill
from ecgexp.examples.example_set import mean_outputs
from ecgexp.runner.setup import Setup, recipe_of
from ecgexp.tracking.tags import COMMONEST_CLASS, LINEAR_MODEL

_MODEL = {"name": "linear", "builder": "ecgexp.models.linear.build"}
# Beyond these, preparing the context would take minutes.
_MOST_BEATS, _MOST_RECORDS = 500_000, 1000
log = logging.getLogger(__name__)


def baseline_metrics(setup: Setup) -> dict[str, float]:
    """Return the objective of each baseline on a trial's folds; NaN for one that the data cannot take."""
    config, recipe, task = setup
    examples, rows, folds = task.examples, task.split.development, task.split.folds
    outputs = len(examples.target.names)
    unskilled = without_skill(examples.predictions(rows, np.zeros((len(rows), outputs), np.float32), folds))
    found = {COMMONEST_CLASS: recipe.objective(unskilled.take(folds >= 0)), LINEAR_MODEL: math.nan}
    if recipe.kind.baseline is None or recipe.reading.times_only or len(examples) > _MOST_BEATS:
        return found
    config = updated(config | {"model": _MODEL}, {**recipe.kind.baseline, "trainer.init": None})
    try:
        is_prepared = recipe_of(config).preparation == recipe.preparation
        if examples.table["record"].nunique() > _MOST_RECORDS and not is_prepared:
            return found
        informed = Setup.of(config).task
    except EcgexpError as error:
        log.info("There is no linear model for scale. %s", error)
        return found
    if informed.id != task.id:
        return found
    parts = informed.examples.stored.every(informed.examples.places(rows), 10_000)
    context = mean_outputs((inputs.context, owners) for inputs, owners in parts)
    if np.isfinite(context).all():
        found[LINEAR_MODEL] = recipe.objective(linear_answers(context, unskilled).take(folds >= 0))
    return found
