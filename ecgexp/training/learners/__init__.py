"""The kinds of model that can be trained. This is the one place that asks which kind a recipe has."""

from ecgexp.training.learners.ensemble import EnsembleLearner
from ecgexp.training.learners.estimator import EstimatorLearner
from ecgexp.training.learners.learner import Learner
from ecgexp.training.learners.network import NetworkLearner
from ecgexp.training.recipe import Recipe

__all__ = ["Learner", "learner_class"]


def learner_class(recipe: Recipe) -> type[Learner]:
    if recipe.members:
        return EnsembleLearner
    return EstimatorLearner if recipe.architecture.estimator else NetworkLearner
