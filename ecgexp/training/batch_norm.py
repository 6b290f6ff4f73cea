"""A faster way to compute batch normalisation in training. Weights and results stay what they were."""

from functools import partial
from typing import Any

import tensorflow as tf
from keras import layers

from ecgexp.models.architecture import Network, Tensor


def fuse_batch_norms(network: Network) -> None:
    """Change how this one network computes. The network that is saved is another, plain one."""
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
