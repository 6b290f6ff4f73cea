"""A network with its compiled training step, traced once and then used for every fold."""

import gc
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.preparation import Inputs
from ecgexp.extensions.parts import is_own
from ecgexp.inference.predictors.network import NetworkPredictor, compile_forward, input_specs, is_stock
from ecgexp.inference.predictors.predictor import Feed, named_inputs
from ecgexp.models.architecture import multiply_adds
from ecgexp.models.heads import LOGITS, Network
from ecgexp.runtime import load_tensorflow
from ecgexp.training.checkpoints import State
from ecgexp.training.learners.encoder import Encoder
from ecgexp.training.learners.losses import example_losses
from ecgexp.training.learners.trainable import Blueprint

# Multiply-adds per beat. In a lighter network, casting to bfloat16 costs about what it saves.
_WORTH_CASTING = 5e6


def keras_network(plan: Blueprint, policy: str = "float32") -> Network:
    if plan.start is None:
        return plan.architecture.build(plan.shape, plan.features, plan.head, policy)
    network = plan.start.fresh_network()
    return network if plan.keeps_head else plan.head.on(network.input, network.get_layer(LOGITS).input)


def _policy(plan: Blueprint) -> str:
    half = plan.precision == "bfloat16"
    # A user's own layer need not expect half precision.
    shipped = plan.architecture.builder and not is_own(plan.architecture.builder)
    if plan.precision == "auto" and shipped and not plan.freeze and _cpu_has_bfloat16():
        half = multiply_adds(keras_network(plan)) >= _WORTH_CASTING
    return "mixed_bfloat16" if half and plan.start is None else "float32"


class CompiledNetwork:
    """A `Trainable`."""

    def __init__(self, blueprint: Blueprint) -> None:
        from ecgexp.training.learners.batch_norm import RunningStatistics, fuse_batch_norms
        from ecgexp.training.learners.frozen_layers import freeze, split
        from ecgexp.training.learners.optimisers import Optimiser

        self.blueprint, self.policy = blueprint, _policy(blueprint)
        self.network = keras_network(blueprint, self.policy)
        # With a frozen encoder, only what follows it is trained.
        self._encoder, self._trained = None, self.network
        frozen = freeze(self.network, blueprint) if blueprint.freeze else []
        if frozen and self.policy == "float32":
            encoder, self._trained = split(self.network, frozen)
            self._encoder = Encoder(_compile_encoder(encoder), encoder.get_weights) if encoder else None
        fuse_batch_norms(self._trained)
        self._statistics = RunningStatistics(self._trained)
        self._optimiser = Optimiser(
            blueprint.optimizer, [weight.value for weight in self.network.trainable_weights]
        )
        self._step, self._forward = self._compile_step(), compile_forward(self._trained)
        self._variables = [*self.network.variables, *self._optimiser.variables]

    def reset(self, seed: int, logits: Floats | float = 0, scale: float = 1) -> None:
        import keras

        keras.utils.set_random_seed(seed)
        for own, fresh in zip(self.network.variables, keras_network(self.blueprint).variables, strict=True):
            own.assign(fresh.value)
        self._optimiser.reset()
        if self._encoder:
            self._encoder.forget()
        head = self.network.get_layer(LOGITS)
        if self.blueprint.keeps_head:
            head.set_weights([weights / scale for weights in head.get_weights()])
        else:
            head.bias.assign(np.broadcast_to(logits, head.bias.shape) / scale)

    def encoder(self, some: Feed) -> Encoder | None:
        return self._encoder

    def step(
        self,
        inputs: Inputs,
        truth: Floats,
        weights: Floats,
        lr: float,
        decay: float,
        positives: Floats | None = None,
    ) -> float:
        rates = np.array([lr, decay], np.float32)
        positives = np.ones(truth.shape[1]) if positives is None else positives
        feed = self._fed(named_inputs(inputs))
        return float(self._step(feed, truth, weights, rates, positives.astype(np.float32)))

    def measure(self, batches: Iterable[Inputs]) -> None:
        self._statistics.measure(self._fed(named_inputs(batch)) for batch in batches)

    def forward(self, feed: Feed) -> Floats:
        return self._forward(self._fed(feed))

    def get_weights(self) -> list[Floats]:
        return list(self.network.get_weights())

    def set_weights(self, weights: list[Floats]) -> None:
        self.network.set_weights(weights)

    def state(self) -> State:
        return {"variables": [variable.numpy() for variable in self._variables]}

    def restore(self, state: State) -> None:
        for variable, value in zip(self._variables, state["variables"], strict=True):
            variable.assign(value)

    @property
    def parameters(self) -> int:
        return int(self.network.count_params())

    def predictor(self, divisor: float = 1) -> NetworkPredictor:
        network = keras_network(self.blueprint)
        network.set_weights(self.network.get_weights())
        head = network.get_layer(LOGITS)
        head.set_weights([weights / divisor for weights in head.get_weights()])
        start, architecture = self.blueprint.start, self.blueprint.architecture
        if isinstance(start, NetworkPredictor):
            return NetworkPredictor(network, start.architecture)
        needs_builder = architecture.builder and is_own(architecture.builder) and not is_stock(network)
        return NetworkPredictor(network, architecture if needs_builder else None)

    def _fed(self, feed: Feed) -> Feed:
        if self._encoder is None:
            return feed
        known = feed | self._encoder(feed)
        return {name: known[name] for name in self._trained.input}

    def _compile_step(self) -> Callable[..., Any]:
        import tensorflow as tf

        from ecgexp.training.learners.frozen_layers import up_to_logits

        to_logits = up_to_logits(self._trained)
        weights = [weight.value for weight in self.network.trainable_weights]

        def step(inputs: Any, truth: Any, example_weights: Any, rates: Any, positives: Any) -> Any:
            with tf.GradientTape() as tape:
                logits = to_logits(inputs, training=True)
                losses = example_losses(self.blueprint.loss, self.blueprint.head, truth, logits, positives)
                loss = tf.add_n([tf.reduce_mean(losses * example_weights), *to_logits.losses])
            self._optimiser.apply(tape.gradient(loss, weights), rates[0], rates[1])
            return loss

        units = self.blueprint.head.units
        specs = [tf.TensorSpec(shape) for shape in ([None, units], [None], [2], [units])]
        compiled: Callable[..., Any] = tf.function(
            step, [input_specs(self._trained), *specs], autograph=False
        )
        return compiled


def _compile_encoder(encoder: Network) -> Callable[[Feed], Feed]:
    import tensorflow as tf

    forward = tf.function(lambda x: encoder(x, training=False), [input_specs(encoder)], autograph=False)

    def encode(feed: Feed) -> Feed:
        outputs = forward({name: feed[name] for name in encoder.input})
        return {name: np.asarray(values) for name, values in outputs.items()}

    return encode


_latest: list[CompiledNetwork] = []


def compiled_for(blueprint: Blueprint) -> CompiledNetwork:
    """Return the last one if it fits. Keeping no more holds a worker's memory flat."""
    if not _latest or _latest[0].blueprint != blueprint:
        load_tensorflow()
        import keras
        import tensorflow as tf

        if _latest:
            _latest.clear()
            keras.backend.clear_session(free_memory=False)
            gc.collect()
        tf.config.experimental.enable_op_determinism()
        _latest.append(CompiledNetwork(blueprint))
    return _latest[0]


def _cpu_has_bfloat16() -> bool:
    import tensorflow as tf

    flags = Path("/proc/cpuinfo")
    return not tf.config.list_logical_devices("GPU") and flags.exists() and "_bf16" in flags.read_text()
