"""A PyTorch module with its optimiser."""

import random
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import torch
from torch import nn

from ecgexp.arrays import Floats
from ecgexp.beats.preparation import Inputs
from ecgexp.inference.predictors.predictor import Feed, named_inputs
from ecgexp.inference.predictors.pytorch import TorchPredictor, module_outputs, module_weights, tensors
from ecgexp.models.architecture import TORCH_BUILDER
from ecgexp.models.torch_network import TorchNetwork, device
from ecgexp.training.checkpoints import State
from ecgexp.training.learners.encoder import Encoder
from ecgexp.training.learners.frozen_modules import FrozenModules
from ecgexp.training.learners.torch_losses import LOSS, example_losses
from ecgexp.training.learners.trainable import BETAS, EPSILON, MOMENTUM, Blueprint

_BATCH_NORMS = (nn.BatchNorm1d, nn.BatchNorm2d, nn.BatchNorm3d)


class TorchTraining:
    """A `Trainable`."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint, self._device = blueprint, device()
        torch.backends.cudnn.deterministic = True

    def reset(self, seed: int, logits: Floats | float = 0, scale: float = 1) -> None:
        for set_seed in (random.seed, np.random.seed, torch.manual_seed):
            set_seed(seed)
        plan = self._blueprint
        if plan.start is None:
            network = TorchNetwork(plan.architecture, plan.shape, plan.features, plan.head)
        else:
            network = plan.start.fresh_network()
        if plan.keeps_head:
            network.gain /= scale
            network.shift /= scale
        else:
            network = network.with_head(plan.head) if plan.start else network
            network.shift += torch.tensor(logits, dtype=torch.float32) / scale
        self.network = network.to(self._device)
        self._frozen = FrozenModules(self.network, plan)
        self._optimiser = _optimiser(plan.optimizer, [w for w in network.parameters() if w.requires_grad])

    def encoder(self, some: Feed) -> Encoder | None:
        return self._frozen.encoder(some)

    def step(
        self,
        inputs: Inputs,
        truth: Floats,
        weights: Floats,
        lr: float,
        decay: float,
        positives: Floats | None,
    ) -> float:
        plan, group = self._blueprint, self._optimiser.param_groups[0]
        group["lr"], group["weight_decay"] = lr, decay if plan.optimizer == "adamw" else 0
        logits = self._training_logits(inputs)
        if not logits.requires_grad:
            raise TORCH_BUILDER.fault(self.network.builder, "returned logits that no free weight affects")
        given = tensors(self.network, {"truth": truth, "weights": weights})
        given |= {} if positives is None else tensors(self.network, {"positives": positives})
        losses = example_losses(plan.loss, plan.head, given["truth"], logits, given.get("positives"))
        if not losses.ndim and np.ptp(weights):
            raise LOSS.fault(plan.loss, "returned one number for the batch, so classes cannot be weighted")
        loss = (losses * given["weights"]).mean()
        self._optimiser.zero_grad()
        with TORCH_BUILDER.blaming(self.network.builder):
            torch.autograd.backward(loss)
        self._optimiser.step()
        return float(loss.item())

    def measure(self, batches: Iterable[Inputs]) -> None:
        self._frozen.set_mode(training=True)
        layers = [layer for layer in self.network.modules() if isinstance(layer, _BATCH_NORMS)]
        momenta, seen = {layer: layer.momentum for layer in layers if layer.training}, 0
        if not momenta:
            return
        with torch.no_grad():
            for batch in batches:
                seen += len(batch.beat)
                for layer in momenta:
                    layer.momentum = len(batch.beat) / seen
                self._training_logits(batch)
        for layer, momentum in momenta.items():
            layer.momentum = momentum

    def forward(self, feed: Feed) -> Floats:
        self._frozen.set_mode(training=False)
        with self._frozen.looked_up(feed), self._precision():
            return module_outputs(self.network, feed)

    def get_weights(self) -> list[Floats]:
        return module_weights(self.network)

    def set_weights(self, weights: list[Floats]) -> None:
        for own, values in zip(self.network.state_dict().values(), weights, strict=True):
            own.copy_(torch.tensor(values))

    def state(self) -> State:
        slots = self._optimiser.state_dict()["state"]
        return {
            "weights": self.get_weights(),
            "slots": {
                str(number): {name: value.cpu().numpy().copy() for name, value in slot.items()}
                for number, slot in slots.items()
            },
            "rng": torch.get_rng_state().numpy(),
            "gpu_rng": torch.cuda.get_rng_state().numpy() if self._device.type == "cuda" else None,
        }

    def restore(self, state: State) -> None:
        self.set_weights(state["weights"])
        slots = {
            int(number): {name: torch.tensor(values) for name, values in slot.items()}
            for number, slot in state["slots"].items()
        }
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": slots})
        torch.set_rng_state(torch.tensor(state["rng"]))
        if state["gpu_rng"] is not None and self._device.type == "cuda":
            torch.cuda.set_rng_state(torch.tensor(state["gpu_rng"]))

    def predictor(self, divisor: float = 1) -> TorchPredictor:
        network = self.network.copy()
        network.gain /= divisor
        network.shift /= divisor
        return TorchPredictor(network)

    @property
    def parameters(self) -> int:
        return sum(weight.numel() for weight in self.network.parameters())

    def _training_logits(self, inputs: Inputs) -> torch.Tensor:
        self._frozen.set_mode(training=True)
        count = len(inputs.beat)
        # An epoch may end in a single example, which batch normalisation refuses.
        feed = named_inputs(inputs if count > 1 else inputs.take(np.zeros(2, int)))
        with self._frozen.looked_up(feed), self._precision():
            return self.network.logits(**tensors(self.network, feed))[:count]

    def _precision(self) -> AbstractContextManager[Any]:
        """With `auto` it is float32, since a user's own module need not expect half precision."""
        half = self._blueprint.precision == "bfloat16" and self._blueprint.start is None
        return torch.autocast(self._device.type, torch.bfloat16) if half else nullcontext()


def _optimiser(name: str, weights: list[nn.Parameter]) -> torch.optim.Optimizer:
    if name == "sgd":
        return torch.optim.SGD(weights, momentum=MOMENTUM)
    fused = all(weight.is_floating_point() for weight in weights)
    return torch.optim.AdamW(weights, betas=BETAS, eps=EPSILON, fused=fused)
