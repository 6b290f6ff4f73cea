"""Tells a study's user, before it trains, how small a difference its patients can show."""

import logging
import math

import numpy as np

from ecgexp.arrays import Indices
from ecgexp.evaluation.detectable import smallest_difference
from ecgexp.evaluation.targets import BY_RECORDING
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task
from ecgexp.wording import counted

log = logging.getLogger(__name__)


def announce_resolution(recipe: Recipe, task: Task) -> None:
    split, protocol, target = task.split, recipe.protocol, task.examples.target
    sides = {"the folds'": split.development[split.folds >= 0]}
    if protocol.outer:
        sides = (
            {"the outer folds'": np.union1d(split.development, split.test)}
            if protocol.outer_fold == 1
            else {}
        )
    elif protocol.test:
        sides["the test set's"] = split.test
    name = target.headline[0] if recipe.objective.own else recipe.objective.name
    found = [_in_words(task, rows, side, name) for side, rows in sides.items()]
    if any(found):
        said = ", and ".join(filter(None, found))
        log.info("The smallest difference in good models' %s that will be more than noise: %s.", name, said)


def _in_words(task: Task, rows: Indices, side: str, name: str) -> str | None:
    examples = task.examples.predictions(rows, np.zeros((len(rows), 1), np.float32))
    if name in BY_RECORDING:
        examples = examples.by_recording()
    difference = smallest_difference(examples, BY_RECORDING.get(name, name))
    patients = counted(examples.table["patient"].nunique(), "patient")
    return None if math.isnan(difference) else f"about {difference:.2g} on {side} {patients}"
