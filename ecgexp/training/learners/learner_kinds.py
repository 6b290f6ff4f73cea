"""The kinds of model that can be trained. An ensemble holds any of them."""

from ecgexp.training.learners.estimator import EstimatorLearner
from ecgexp.training.learners.learner import Learner
from ecgexp.training.learners.network import NetworkLearner
from ecgexp.training.learners.pytorch import TorchLearner

LEARNER_KINDS: dict[str, type[Learner]] = {
    kind.name: kind for kind in (TorchLearner, EstimatorLearner, NetworkLearner)
}
"""The first that claims a `model` section trains it."""
