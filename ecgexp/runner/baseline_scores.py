"""Scores what a task gives without skill, for scale."""

import logging
import math
from dataclasses import replace

import numpy as np

from ecgexp.config.keys import updated
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.baselines import linear_model, without_skill
from ecgexp.runner.setup import Setup
from ecgexp.tracking.tags import COMMONEST_CLASS, LINEAR_MODEL

_MODEL = {"name": "linear", "builder": "ecgexp.models.linear.build"}
# Beyond these, the context would take minutes.
_MOST_BEATS, _MOST_RECORDS = 500_000, 1000
log = logging.getLogger(__name__)


def baseline_metrics(setup: Setup) -> dict[str, float]:
    """Return the objective of each baseline on a trial's folds; NaN for one that the data cannot take."""
    config, recipe, task = setup
    examples, rows, folds = task.examples, task.split.development, task.split.folds
    outputs = len(examples.target.names)
    unskilled = without_skill(examples.predictions(rows, np.zeros((len(rows), outputs), np.float32), folds))
    found = {COMMONEST_CLASS: recipe.objective(unskilled.take(folds >= 0)), LINEAR_MODEL: math.nan}
    too_many = len(examples) > _MOST_BEATS or examples.table["record"].nunique() > _MOST_RECORDS
    if recipe.kind.baseline is None or recipe.reading.times_only or too_many or folds.min() < 0:
        return found
    try:
        informed = Setup.of(
            updated(config | {"model": _MODEL}, {**recipe.kind.baseline, "trainer.init": None})
        ).task
    except EcgexpError as error:
        log.info("There is no linear model for scale. %s", error)
        return found
    if informed.id != task.id:
        return found
    parts = informed.examples.stored.every(informed.examples.places(rows), 10_000)
    context = np.concatenate([inputs.context for inputs, _ in parts])
    if np.isfinite(context).all():
        linear = linear_model(context, unskilled.truth, folds, outputs)
        found[LINEAR_MODEL] = recipe.objective(replace(unskilled, outputs=linear))
    return found
