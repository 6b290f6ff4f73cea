"""Tries a user's own parts on a few examples, so that a fault in one is named before any training."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.objective import OBJECTIVE
from ecgexp.training.learners import learner_class
from ecgexp.training.recipe import Recipe

_EXAMPLES = 64


def dry_run_all(recipes: Sequence[Recipe]) -> None:
    """Try each set of parts. One that fails with only some of its settings fails those trials alone."""
    alike: dict[str, list[Recipe]] = {}
    for recipe in recipes:
        parts = repr((recipe.code(), recipe.architecture.name, recipe.trainer.loss, recipe.trainer.freeze))
        alike.setdefault(parts, []).append(recipe)
    for group in alike.values():
        first, *others = (group[index] for index in sorted({0, len(group) // 2, len(group) - 1}))
        if not any(map(_passes, others)):
            dry_run(first)


def _passes(recipe: Recipe) -> bool:
    try:
        dry_run(recipe)
    except EcgexpError:
        return False
    return True


def dry_run(recipe: Recipe) -> None:
    @cache
    def first_inputs() -> Inputs | None:
        return recipe.kind.first_inputs(recipe.data.selections[0], recipe.reading, _EXAMPLES)

    rng = np.random.default_rng(0)
    inputs = first_inputs() if recipe.code() else None
    if inputs:
        recipe.trainer.augment.perturb(inputs, rng, recipe.preparation.lead_count)
    if recipe.objective.own:
        outputs = rng.random((10 * _EXAMPLES, len(recipe.target.names)))
        truth, predicted = map(
            recipe.target.decisions, (outputs, outputs + rng.normal(0, 0.1, outputs.shape))
        )
        if np.isnan(recipe.objective.own_score(truth, predicted)):
            raise OBJECTIVE.fault(recipe.objective.own, "returned NaN")
    learner_class(recipe).dry_run(recipe, first_inputs)
