"""A user's PyTorch module, fitted to ecgexp's inputs and outputs. Call `load_torch` before importing this."""

import torch
from torch import Tensor, nn

from ecgexp.extensions.parts import TARGET
from ecgexp.models.architecture import TORCH_BUILDER, Architecture
from ecgexp.models.heads import Head


def device() -> torch.device:
    """A worker sees only its own card."""
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def activated(logits: Tensor, head: Head) -> Tensor:
    if head.activation == "linear":
        return logits
    return logits.softmax(dim=1) if head.activation == "softmax" else logits.sigmoid()


class TorchNetwork(nn.Module):
    """Takes what a Keras network takes, and gives what that gives."""

    gain: Tensor
    shift: Tensor
    """With `gain`, stands in for the changes that ecgexp makes to a Keras network's last layer."""

    def __init__(self, architecture: Architecture, shape: tuple[int, ...], features: int, head: Head) -> None:
        super().__init__()
        assert architecture.builder is not None
        self.architecture, self.shape, self.features, self.head = architecture, shape, features, head
        self.builder = architecture.builder
        self.own = self._built()
        self.register_buffer("gain", torch.ones(()))
        self.register_buffer("shift", torch.zeros(head.units))
        self.eval()
        if any(map(nn.parameter.is_lazy, self.state_dict(keep_vars=True).values())):
            with torch.no_grad():
                self(**self.example(2))

    def forward(self, beat: Tensor, context: Tensor | None = None) -> Tensor:
        return activated(self.logits(beat, context), self.head)

    def logits(self, beat: Tensor, context: Tensor | None = None) -> Tensor:
        x = beat.movedim(-1, 1 if self.architecture.rendering.draws else -2).contiguous()
        with TORCH_BUILDER.blaming(self.builder):
            logits = self.own(x) if context is None else self.own(x, context)
        if not isinstance(logits, Tensor):
            raise TORCH_BUILDER.fault(self.builder, f"returned a {type(logits).__name__} from forward")
        wanted = (beat.shape[0], self.head.units)
        if logits.shape != wanted:
            raise TORCH_BUILDER.fault(
                self.builder,
                f"returned shape {tuple(logits.shape)} for {tuple(x.shape)}, where {wanted} was expected",
            )
        return logits.float() * self.gain + self.shift

    def example(self, count: int) -> dict[str, Tensor]:
        """Return a batch of noise."""
        steps = self.shape[:1] if self.architecture.rendering.input == "sequence" else ()
        shapes = {"beat": self.shape} | ({"context": (*steps, self.features)} if self.features else {})
        rng = torch.Generator().manual_seed(0)
        return {name: torch.rand(count, *shape, generator=rng) for name, shape in shapes.items()}

    def copy(self) -> "TorchNetwork":
        """Return one on the CPU with the same weights, and nothing frozen that the builder leaves free."""
        with torch.random.fork_rng():  # Training goes on as if no copy had been made.
            copy = TorchNetwork(self.architecture, self.shape, self.features, self.head)
        with TORCH_BUILDER.blaming(self.builder):
            copy.load_state_dict(self.state_dict())
        return copy

    def with_head(self, head: Head) -> "TorchNetwork":
        """Return a copy in which the weights whose shape depends on the number of outputs are new."""
        new = TorchNetwork(self.architecture, self.shape, self.features, head)
        wider = TorchNetwork(self.architecture, self.shape, self.features, Head(head.units + 1))
        ours, theirs = new.own.state_dict(), wider.own.state_dict()
        kept = {
            name: value
            for name, value in self.own.state_dict().items()
            if name in ours and name in theirs and ours[name].shape == theirs[name].shape == value.shape
        }
        new.own.load_state_dict(kept, strict=False)
        return new

    def _built(self) -> nn.Module:
        sizes = {"channels": self.shape[-1], "outputs": self.head.units}
        sizes |= {"features": self.features} if self.features else {}
        builder = TORCH_BUILDER.find(self.builder)
        own = self.builder if isinstance(self.builder, dict) else {}
        with self.architecture.builder_settings() as settings, TORCH_BUILDER.blaming(self.builder):
            module = builder(**sizes, **{key: own[key] for key in own if key != TARGET}, **settings)
        if not isinstance(module, nn.Module):
            raise TORCH_BUILDER.fault(self.builder, f"returned a {type(module).__name__}")
        return module.float()
