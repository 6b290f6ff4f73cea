"""Tries a user's own parts on a few beats, so that a fault in one is named before any training."""

from collections.abc import Sequence

import numpy as np

from ecgexp.beats.channels import signals_of
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.tables import rows_of
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.objective import OBJECTIVE, own_score
from ecgexp.recordings.databases.table import TRAIN, Table
from ecgexp.training.learners import learner_class
from ecgexp.training.recipe import Recipe

_BEATS = 64


def rehearse_all(recipes: Sequence[Recipe]) -> None:
    """Try each set of parts. One that fails with only some of its settings fails those trials alone."""
    alike: dict[str, list[Recipe]] = {}
    for recipe in recipes:
        alike.setdefault(repr((recipe.code(), recipe.architecture.name, recipe.trainer.loss)), []).append(
            recipe
        )
    for group in alike.values():
        first, *others = (group[index] for index in sorted({0, len(group) // 2, len(group) - 1}))
        if not any(map(_passes, others)):
            rehearse(first)


def _passes(recipe: Recipe) -> bool:
    try:
        rehearse(recipe)
    except EcgexpError:
        return False
    return True


def rehearse(recipe: Recipe) -> None:
    has_settings = isinstance(recipe.trainer.loss, dict) or recipe.architecture.estimator
    if not (recipe.code() or has_settings) or (inputs := _first_beats(recipe)) is None:
        return
    rng = np.random.default_rng(0)
    recipe.trainer.augment.perturb(inputs, rng, recipe.preparation.lead_count)
    if recipe.own_score:
        truth = np.arange(10 * _BEATS) % len(recipe.data.scheme.names)
        if np.isnan(
            own_score(
                truth, np.where(rng.random(len(truth)) < 0.8, truth, np.roll(truth, 1)), recipe.own_score
            )
        ):
            raise OBJECTIVE.fault(recipe.own_score, "returned NaN")
    learner_class(recipe).rehearse(recipe, inputs)


def _first_beats(recipe: Recipe) -> Inputs | None:
    selection, preparation = recipe.data.selections[0], recipe.preparation
    database = selection.source.open()
    if isinstance(database, Table):
        return preparation.already_cut(np.array(rows_of(database, TRAIN).windows[:_BEATS]))
    for record in selection.resolve(database):
        recording = next(recipe.reading.recordings(database, record))
        if len(peaks := recipe.data.positions.locate(recording).peaks):
            return next(preparation.prepare(signals_of(recording), recording.fs, peaks[:_BEATS]))
    return None
