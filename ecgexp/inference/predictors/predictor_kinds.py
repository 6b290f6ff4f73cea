"""The kinds of model that can be saved. An ensemble holds any of them."""

from ecgexp.inference.predictors.estimator import EstimatorPredictor
from ecgexp.inference.predictors.network import NetworkPredictor
from ecgexp.inference.predictors.predictor import Predictor
from ecgexp.inference.predictors.pytorch import TorchPredictor

PREDICTOR_KINDS: dict[str, type[Predictor]] = {
    kind.kind: kind for kind in (NetworkPredictor, EstimatorPredictor, TorchPredictor)
}
