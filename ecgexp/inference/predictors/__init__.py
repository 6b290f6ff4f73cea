"""What a learner leaves behind: prepared beats in, probabilities out."""

__all__ = ["ensemble", "estimator", "network", "predictor", "predictor_kinds", "pytorch"]
