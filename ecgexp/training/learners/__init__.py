"""Models as training sees them. This is the one place that asks which kind a config or a recipe has."""

from collections.abc import Mapping
from typing import Any

from ecgexp.training.learners.ensemble import EnsembleLearner
from ecgexp.training.learners.learner import Learner
from ecgexp.training.learners.learner_kinds import LEARNER_KINDS
from ecgexp.training.learners.network import NetworkLearner
from ecgexp.training.learners.pytorch import TorchLearner
from ecgexp.training.recipe import Recipe

__all__ = ["Learner", "configured_learner", "frameworks", "learner", "learner_class", "losses"]

_KINDS: dict[str, type[Learner]] = {EnsembleLearner.name: EnsembleLearner, **LEARNER_KINDS}


def configured_learner(config: Mapping[str, Any]) -> type[Learner]:
    if config["trainer"].get("init"):
        # It brings its own model, and only a network can be fine-tuned.
        return TorchLearner if TorchLearner.claims(config["model"]) else NetworkLearner
    return next(kind for kind in _KINDS.values() if kind.claims(config["model"]))


def learner_class(recipe: Recipe) -> type[Learner]:
    return _KINDS[recipe.learner]


def frameworks(*recipes: Recipe) -> tuple[str, ...]:
    """Return the heavy libraries that these recipes train with."""
    recipes += tuple(member.recipe for recipe in recipes for member in recipe.members)
    return tuple(sorted(filter(None, {learner_class(recipe).framework for recipe in recipes})))
