"""With several labels, class weights weigh each label's positives."""

import numpy as np

from ecgexp.evaluation.targets import TARGETS
from ecgexp.models.heads import Head
from ecgexp.training.learners.losses import CROSS_ENTROPY, example_losses

TRUTH = np.arange(1000)[:, None] < [10, 500]


def test_a_rare_labels_positives_weigh_the_root_of_its_odds():
    weights = TARGETS["labels"](("rare", "common"), ("rare", "common")).positive_weights(TRUTH, power=0.5)
    np.testing.assert_allclose(weights, [(990 / 10) ** 0.5, 1], rtol=0.03)


def test_the_weighted_loss_is_least_at_the_true_share():
    """So the probabilities stay calibrated."""
    truth, shares = TRUTH[:, :1].astype(np.float32), np.array([0.005, 0.009, 0.01, 0.011, 0.1], np.float32)
    losses = [
        np.mean(example_losses(CROSS_ENTROPY, Head(1, "sigmoid"), truth, 0 * truth + logit, positives=10.0))
        for logit in np.log(shares / (1 - shares))
    ]
    assert np.argmin(losses) == 2
    by_hand = -0.01 * 10 * np.log(100 / 1090) - 0.99 * np.log(990 / 1090)
    np.testing.assert_allclose(losses[2], by_hand, rtol=1e-4)
