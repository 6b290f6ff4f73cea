"""Keras' update rules, as one fused TensorFlow kernel per weight.

Keras spells Adam out as a dozen passes over each weight. With small batches that takes longer than the
gradients do.
"""

from typing import Any

import tensorflow as tf

from ecgexp.training.learners.trainable import BETAS, EPSILON, MOMENTUM

_BETA_1, _BETA_2 = BETAS


class Optimiser:
    def __init__(self, name: str, weights: list[Any]) -> None:
        self._name = name
        self._weights = weights
        self._steps = tf.Variable(0.0, dtype=tf.float64)
        slots = 1 if name == "sgd" else 2
        self._slots = [[tf.Variable(tf.zeros_like(weight)) for _ in range(slots)] for weight in weights]
        self.variables = [self._steps, *(slot for slots in self._slots for slot in slots)]

    def reset(self) -> None:
        for variable in self.variables:
            variable.assign(tf.zeros_like(variable))

    def apply(self, gradients: list[Any], lr: Any, weight_decay: Any) -> None:
        steps = tf.cast(self._steps.assign_add(1), tf.float32)
        for weight, slots, gradient in zip(self._weights, self._slots, gradients, strict=True):
            if gradient is None:
                continue
            shared = {"var": weight.handle, "lr": lr, "grad": tf.convert_to_tensor(gradient)}
            if self._name == "sgd":
                tf.raw_ops.ResourceApplyKerasMomentum(accum=slots[0].handle, momentum=MOMENTUM, **shared)
                continue
            if self._name == "adamw":
                weight.assign_sub(weight * (lr * weight_decay))
            tf.raw_ops.ResourceApplyAdam(
                m=slots[0].handle,
                v=slots[1].handle,
                beta1_power=_BETA_1**steps,
                beta2_power=_BETA_2**steps,
                beta1=_BETA_1,
                beta2=_BETA_2,
                epsilon=EPSILON,
                **shared,
            )
