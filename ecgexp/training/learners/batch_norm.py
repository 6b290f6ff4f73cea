"""Batch normalisation in training: a faster kernel, and statistics that belong to the present weights."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import tensorflow as tf
from keras import layers

from ecgexp.inference.predictors.network import input_specs
from ecgexp.inference.predictors.predictor import Feed
from ecgexp.models.heads import Network, Tensor


class RunningStatistics:
    """The means and variances that a network predicts with.

    Kept during training, they trail the weights by some steps, which can cost tens of points of accuracy.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        norms = [layer for layer in network.layers if isinstance(layer, layers.BatchNormalization)]
        self._layers = [layer for layer in norms if layer.trainable]
        self._variables = [layer.moving_mean for layer in self._layers]
        self._variables += [layer.moving_variance for layer in self._layers]
        self._of_batch = tf.function(self._trace, [input_specs(network)], autograph=False)

    def measure(self, batches: Iterable[Feed]) -> None:
        """Replace them by their mean over these batches. A network without any draws no batch."""
        if not self._layers:
            return
        measured = [(len(next(iter(feed.values()))), self._of_batch(feed)) for feed in batches]
        sizes, seen = zip(*measured, strict=True)
        for variable, values in zip(self._variables, zip(*seen, strict=True), strict=True):
            variable.assign(np.average(values, axis=0, weights=sizes))

    def _trace(self, inputs: Any) -> list[Tensor]:
        """Momentum is read while tracing, and at 0 a layer keeps the statistics of this batch alone."""
        momenta = [layer.momentum for layer in self._layers]
        for layer in self._layers:
            layer.momentum = 0.0
        self._network(inputs, training=True)
        for layer, momentum in zip(self._layers, momenta, strict=True):
            layer.momentum = momentum
        return [tf.identity(variable.value) for variable in self._variables]


def fuse_batch_norms(network: Network) -> None:
    """Change how this one network computes, but not what. The network that is saved is another, plain one."""
    for layer in network.layers:
        if type(layer) is layers.BatchNormalization and _is_plain_batch_norm(layer):
            layer.call = partial(_fused_batch_norm, layer)


def _is_plain_batch_norm(layer: Any) -> bool:
    # The fused kernel needs an epsilon of over 1e-5.
    return bool(
        layer.axis == -1 and layer.center and layer.scale and layer.trainable and layer.epsilon > 2e-5
    )


def _fused_batch_norm(layer: Any, inputs: Tensor, training: bool | None = None, mask: Any = None) -> Tensor:
    """Keras spells batch normalisation and its gradient out as some twenty passes over the activations."""
    rank = len(inputs.shape)
    x = tf.reshape(inputs, [-1, *[1] * (4 - rank), *inputs.shape[1:]])
    running = () if training else (layer.moving_mean.value, layer.moving_variance.value)
    y, mean, variance = tf.compat.v1.nn.fused_batch_norm(
        x, layer.gamma.value, layer.beta.value, *running, epsilon=layer.epsilon, is_training=bool(training)
    )
    if training:
        # The kernel returns the unbiased variance, and Keras keeps the biased one.
        count = tf.cast(tf.size(x) // x.shape[-1], tf.float32)
        for kept, seen in [
            (layer.moving_mean, mean),
            (layer.moving_variance, variance * (count - 1) / count),
        ]:
            kept.assign(kept.value * layer.momentum + seen * (1 - layer.momentum))
    return tf.reshape(y, [-1, *inputs.shape[1:]])
