"""`trainer.freeze` in a PyTorch module.

There is no graph to read, so trial runs show which frozen submodules depend on the example alone. Those then
return cached outputs, and the user's `forward` runs as it is written.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from ecgexp.inference.predictors.predictor import Feed
from ecgexp.inference.predictors.pytorch import module_weights, tensors
from ecgexp.models.torch_network import TorchNetwork
from ecgexp.training.learners.encoder import Encoder
from ecgexp.training.learners.trainable import Blueprint, nothing_to_learn


class FrozenModules:
    def __init__(self, network: TorchNetwork, blueprint: Blueprint) -> None:
        self._network, self._blueprint = network, blueprint
        modules = {name: module for name, module in network.own.named_modules() if name}
        named: dict[str, Any] = {**modules, **dict(network.own.named_parameters(recurse=False))}
        chosen = blueprint.frozen(list(named))
        for name in chosen:
            named[name].requires_grad_(False)
        if not any(weight.requires_grad for weight in network.parameters()):
            raise nothing_to_learn()
        self._modules = {name: module for name, module in modules.items() if _is_within(name, chosen)}
        self._encoder: Encoder | None = None
        self._shapes: dict[str, tuple[int, ...]] = {}
        """Of one example's output, for each submodule that need not run."""

    def set_mode(self, training: bool) -> None:
        """Frozen modules always run as in inference: without dropout, and with their own statistics."""
        if self._network.training != training:
            self._network.train(training)
            for module in self._modules.values():
                module.eval()

    def encoder(self, some: Feed) -> Encoder | None:
        if not self._modules or len(some["beat"]) < 3:
            return None
        with torch.random.fork_rng():
            outputs = self._fixed_outputs(some)
        count = len(some["beat"])
        self._shapes = {name: (len(value) // count, *value.shape[1:]) for name, value in outputs.items()}
        # What only feeds a later frozen module need not be kept. Elsewhere its NaN would reach the logits.
        kept = list(outputs)
        for name in outputs:
            others = {other: outputs[other].cpu().numpy() for other in kept if other != name}
            with torch.no_grad(), self._returning(others, count):
                if self._network.logits(**tensors(self._network, some)).isfinite().all():
                    kept.remove(name)
        if kept:
            weights = partial(module_weights, nn.ModuleList(self._modules[name] for name in outputs))
            self._encoder = Encoder(partial(self._computed, kept), weights)
        return self._encoder

    @contextmanager
    def looked_up(self, feed: Feed) -> Iterator[None]:
        """Within this, the encoder does not run on this batch, if its outputs are cached."""
        with ExitStack() as stack:
            if self._encoder and self._encoder.remembers:
                stack.enter_context(self._returning(self._encoder(feed), len(feed["beat"])))
            yield

    def _fixed_outputs(self, some: Feed) -> dict[str, Tensor]:
        """Return those of the outermost modules that ignore free weights, training and other examples."""
        twin = FrozenModules(self._network.copy().to(self._network.gain.device), self._blueprint)
        for weight in twin._network.parameters():
            if weight.requires_grad:
                weight.data += 0.1 * torch.randn_like(weight)
        twin.set_mode(training=True)
        self.set_mode(training=False)
        count, fewer = len(some["beat"]), {name: values[1:] for name, values in some.items()}
        weighted = [name for name, module in self._modules.items() if list(module.parameters())]
        ours, theirs = self._outputs(weighted, some), twin._outputs(weighted, fewer)
        fixed: dict[str, Tensor] = {}
        for name in weighted:
            if name in ours and name in theirs and not _is_within(name, list(fixed)):
                shared = ours[name][len(ours[name]) // count :]
                if shared.shape == theirs[name].shape and torch.allclose(shared, theirs[name], 1e-3, 1e-5):
                    fixed[name] = ours[name]
        return fixed

    def _outputs(self, names: list[str], feed: Feed) -> dict[str, Tensor]:
        """Return the outputs of those modules that run once and give rows of numbers for each example."""
        calls: dict[str, list[Tensor | None]] = {name: [] for name in names}

        def note(name: str, _module: nn.Module, _inputs: Any, output: Any) -> None:
            usable = isinstance(output, Tensor) and output.ndim and output.dtype == torch.float32
            calls[name].append(output.clone() if usable and len(output) % len(feed["beat"]) == 0 else None)

        with ExitStack() as stack, torch.no_grad():
            for name in names:
                stack.enter_context(self._modules[name].register_forward_hook(partial(note, name)))
            self._network.logits(**tensors(self._network, feed))
        return {name: seen[0] for name, seen in calls.items() if len(seen) == 1 and seen[0] is not None}

    def _computed(self, names: list[str], feed: Feed) -> Feed:
        training = self._network.training
        self.set_mode(training=False)
        with torch.random.fork_rng():
            outputs = self._outputs(names, feed)
        self.set_mode(training)
        return {name: outputs[name].reshape(len(feed["beat"]), -1).cpu().numpy() for name in names}

    @contextmanager
    def _returning(self, outputs: Mapping[str, Any], count: int) -> Iterator[None]:
        given = tensors(self._network, dict(outputs))
        for name, (rows, *rest) in self._shapes.items():
            shape = (count * rows, *rest)
            output = (
                given[name].reshape(shape) if name in given else self._network.gain.new_full(shape, torch.nan)
            )
            vars(self._modules[name])["forward"] = partial(_constant, output)
        try:
            yield
        finally:
            for name in self._shapes:
                del self._modules[name].forward


def _constant(output: Tensor, *_: Any, **__: Any) -> Tensor:
    return output


def _is_within(name: str, holders: list[str]) -> bool:
    return any(f"{name}.".startswith(f"{holder}.") for holder in holders)
