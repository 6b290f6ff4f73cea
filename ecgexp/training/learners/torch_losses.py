"""The losses of `losses.py`, in PyTorch."""

import torch
from torch import Tensor
from torch.nn import functional

from ecgexp.extensions.parts import ExtensionPoint, Part, target
from ecgexp.models.heads import Head
from ecgexp.models.torch_network import activated
from ecgexp.training.learners import losses

_EPSILON = 1e-7
LOSS = ExtensionPoint(
    "trainer.loss",
    "loss(y_true, y_pred), written with PyTorch, and return one value for each example",
    {name: f"{__name__}.{name}" for name in losses.LOSS.built_in},
)


def focal(y_true: Tensor, y_pred: Tensor, gamma: float = 2.0) -> Tensor:
    y_pred = y_pred.clamp(_EPSILON, 1 - _EPSILON)
    return -(y_true * (1 - y_pred).pow(gamma) * y_pred.log()).sum(dim=-1)


def label_smoothing(y_true: Tensor, y_pred: Tensor, smoothing: float = 0.1) -> Tensor:
    return focal(y_true * (1 - smoothing) + smoothing / y_true.shape[-1], y_pred, gamma=0)


def example_losses(loss: Part, head: Head, truth: Tensor, logits: Tensor, positives: Tensor | None) -> Tensor:
    """Return shape (examples,), or one number if the loss takes the mean itself."""
    if positives is not None:
        logits = logits + positives.log()
    plain = loss == losses.CROSS_ENTROPY
    found = _plain(head, truth, logits) if plain else _of_outputs(loss, head, truth, logits)
    if found.ndim < 2:
        return found
    return (found if positives is None else found * (1 + (positives - 1) * truth)).mean(dim=1)


def _plain(head: Head, truth: Tensor, logits: Tensor) -> Tensor:
    if head.activation == "softmax":
        return functional.cross_entropy(logits, truth, reduction="none")
    if head.activation == "sigmoid":
        return functional.binary_cross_entropy_with_logits(logits, truth, reduction="none")
    return functional.smooth_l1_loss(logits, truth, reduction="none", beta=losses.HUBER)


def _of_outputs(loss: Part, head: Head, truth: Tensor, logits: Tensor) -> Tensor:
    shapes, outputs = [(), truth.shape[:1], truth.shape], activated(logits, head)
    if head.activation == "sigmoid" and target(loss) in LOSS.built_in:
        truth, outputs = (torch.stack([values, 1 - values], dim=-1) for values in (truth, outputs))
    found = LOSS.call(loss, truth, outputs)
    if not isinstance(found, Tensor) or not found.requires_grad:
        raise LOSS.fault(loss, "has no gradient to learn from")
    if found.shape not in shapes:
        raise LOSS.fault(loss, f"returned shape {tuple(found.shape)} where {tuple(shapes[1])} was expected")
    return found
