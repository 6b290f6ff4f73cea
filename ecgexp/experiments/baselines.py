"""Scores what a task gives without skill, for scale."""

import logging
import math
from dataclasses import replace
from functools import partial

import numpy as np

from ecgexp.config.keys import updated
from ecgexp.config.tables import is_table
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.baselines import commonest_class, linear_model
from ecgexp.experiments.setup import Setup
from ecgexp.tracking.tags import COMMONEST_CLASS, LINEAR_MODEL
from ecgexp.training.scoring import objective_score

# As in conf/trainer/interpatient.yaml, so that a study of that recipe has these beats in its cache.
_PREPARED = {
    "dataset.fs": 128,
    "dataset.filter": {"highpass": 0.5, "lowpass": 40, "order": 2},
    "dataset.signal": "ecg",
    "dataset.scaling": "record_robust",
    "dataset.window": {"before": 64, "after": 63, "span": "fixed"},
    "trainer.init": None,
}
_MODEL = {
    "name": "linear",
    "builder": "ecgexp.models.linear.build",
    "context": ["rhythm", "template", "lookalikes"],
}
# Beyond these, the context would take minutes.
_MOST_BEATS, _MOST_RECORDS = 500_000, 1000
log = logging.getLogger(__name__)


def baseline_metrics(setup: Setup) -> dict[str, float]:
    """Return the objective of each baseline on a trial's folds; NaN for one that the data cannot take."""
    config, recipe, task = setup
    score = partial(objective_score, objective=recipe.objective, own=recipe.own_score)
    beats, folds = task.split.development, task.split.folds
    shape = (len(beats), len(recipe.data.scheme.names))
    commonest = commonest_class(task.predictions(beats, np.zeros(shape, np.float32), folds))
    found = {COMMONEST_CLASS: score(commonest), LINEAR_MODEL: math.nan}
    if (
        is_table(config)
        or recipe.reading.times_only
        or len(task.beats) > _MOST_BEATS
        or task.beats.table["record"].nunique() > _MOST_RECORDS
    ):
        return found
    try:
        informed = Setup.of(updated(config, _PREPARED) | {"model": _MODEL}).task
    except EcgexpError as error:
        log.info("There is no linear model for scale. %s", error)
        return found
    if informed.id == task.id and np.isfinite(informed.beats.stored.context).all():
        context, rows = informed.beats.stored.context, informed.beats.rows[informed.split.development]
        probabilities = linear_model(lambda which: context[rows[which]], commonest.truth, folds, shape[1])
        found[LINEAR_MODEL] = score(replace(commonest, probabilities=probabilities))
    return found
