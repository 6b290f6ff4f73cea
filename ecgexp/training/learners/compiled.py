"""A network with its compiled training step, traced once and then used for every fold."""

import gc
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.preparation import Inputs
from ecgexp.extensions.parts import Part, is_own
from ecgexp.inference.predictors.network import NetworkPredictor, compile_forward, input_specs, is_stock
from ecgexp.inference.predictors.predictor import Predictor, named_inputs
from ecgexp.models.architecture import Architecture, multiply_adds
from ecgexp.models.heads import LOGITS, Head, Network
from ecgexp.runtime import load_tensorflow
from ecgexp.training.learners.losses import CROSS_ENTROPY, example_losses

# Multiply-adds per beat. In a lighter network, casting to bfloat16 costs about what it saves.
_WORTH_CASTING = 5e6


@dataclass(frozen=True)
class Blueprint:
    """What decides the compiled graph."""

    architecture: Architecture
    shape: tuple[int, ...]
    features: int
    head: Head
    optimizer: str
    precision: str
    loss: Part = CROSS_ENTROPY
    start: Predictor | None = None
    """The trained network to go on from, in place of a new one."""
    keeps_head: bool = False
    """Whether that network's last layer has the same classes."""

    def network(self, policy: str = "float32") -> Network:
        if self.start is None:
            return self.architecture.build(self.shape, self.features, self.head, policy)
        network = self.start.fresh_network()
        return network if self.keeps_head else self.head.on(network.input, network.get_layer(LOGITS).input)

    @cached_property
    def policy(self) -> str:
        half = self.precision == "bfloat16"
        # A user's own layer need not expect half precision.
        shipped = self.architecture.builder and not is_own(self.architecture.builder)
        if self.precision == "auto" and shipped and _cpu_has_bfloat16():
            half = multiply_adds(self.network()) >= _WORTH_CASTING
        return "mixed_bfloat16" if half and self.start is None else "float32"


class CompiledNetwork:
    def __init__(self, blueprint: Blueprint) -> None:
        from ecgexp.training.learners.batch_norm import RunningStatistics, fuse_batch_norms
        from ecgexp.training.learners.optimisers import Optimiser

        self.blueprint = blueprint
        self.network = blueprint.network(blueprint.policy)
        fuse_batch_norms(self.network)
        self.statistics = RunningStatistics(self.network)
        self._optimiser = Optimiser(
            blueprint.optimizer, [weight.value for weight in self.network.trainable_weights]
        )
        self._step = self._compile_step()
        self.forward = compile_forward(self.network)

    @property
    def variables(self) -> list[Any]:
        """All that a step changes: the weights, the state of dropout and that of the optimiser."""
        return [*self.network.variables, *self._optimiser.variables]

    def reset(self, seed: int, logits: Floats | float = 0, scale: float = 1) -> None:
        """Become a newly built network: its weights, and the state of its dropout.

        A new last layer starts from these `logits`. It learns in units of `scale`, which `predictor` undoes.
        """
        import keras

        keras.utils.set_random_seed(seed)
        for own, fresh in zip(self.network.variables, self.blueprint.network().variables, strict=True):
            own.assign(fresh.value)
        self._optimiser.reset()
        head = self.network.get_layer(LOGITS)
        if self.blueprint.keeps_head:
            head.set_weights([weights / scale for weights in head.get_weights()])
        else:
            head.bias.assign(np.broadcast_to(logits, head.bias.shape) / scale)

    def step(
        self,
        inputs: Inputs,
        truth: Floats,
        weights: Floats,
        lr: float,
        decay: float,
        positives: Floats | None = None,
    ) -> float:
        """Learn from one batch, and return its loss. `weights` are the examples', `positives` the labels'."""
        rates = np.array([lr, decay], np.float32)
        positives = np.ones(truth.shape[1]) if positives is None else positives
        return float(self._step(named_inputs(inputs), truth, weights, rates, positives.astype(np.float32)))

    def predictor(self, divisor: float = 1) -> NetworkPredictor:
        """Return a float32 copy, which runs alike on every machine, with its logits over `divisor`."""
        network = self.blueprint.network()
        network.set_weights(self.network.get_weights())
        head = network.get_layer(LOGITS)
        head.set_weights([weights / divisor for weights in head.get_weights()])
        start, architecture = self.blueprint.start, self.blueprint.architecture
        if isinstance(start, NetworkPredictor):
            return NetworkPredictor(network, start.architecture)
        needs_builder = architecture.builder and is_own(architecture.builder) and not is_stock(network)
        return NetworkPredictor(network, architecture if needs_builder else None)

    def _compile_step(self) -> Callable[..., Any]:
        import keras
        import tensorflow as tf

        to_logits = keras.Model(self.network.input, self.network.get_layer(LOGITS).output)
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
        compiled: Callable[..., Any] = tf.function(step, [input_specs(self.network), *specs], autograph=False)
        return compiled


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
