"""What networks train on. A card that is in the machine counts only if a framework can use it."""

import logging
import os
import shutil
import subprocess
from collections.abc import Sequence

from ecgexp.runtime import TENSORFLOW, TORCH, load_tensorflow, load_torch

_REMEDIES = {
    TENSORFLOW: "TensorFlow cannot use it. Check its driver, and in ecgexp's folder run: "
    "pip install '.[gpu]'",
    TORCH: "PyTorch cannot use it. Check its driver, and install PyTorch's build for CUDA.",
}
log = logging.getLogger(__name__)


def usable_gpus(frameworks: Sequence[str]) -> list[str]:
    """Return the cards as `CUDA_VISIBLE_DEVICES` names them. Without any, no framework is imported."""
    cards = _cards()
    return cards[: max(map(_gpus, frameworks), default=0)] if cards else []


def announce_device(frameworks: Sequence[str], workers: int | None = None) -> None:
    """Say where networks will train: in this process, or in so many workers."""
    gpus = usable_gpus(frameworks)[: workers or 1]
    for framework in frameworks if _cards() else ():
        if not _gpus(framework):
            log.warning("There is an NVIDIA card, but %s", _REMEDIES[framework])
    device = f"GPU {', '.join(gpus)}" if gpus else "the CPU"
    share = {None: "", 1: ", with one worker"}.get(workers, f", with {workers} workers")
    log.info("Training on %s%s.", device, share)


def _cards() -> list[str]:
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if visible is not None:
        return [card.strip() for card in visible.split(",") if card.strip() not in ("", "-1")]
    if not shutil.which("nvidia-smi"):
        return []
    try:
        listed = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):  # A broken driver can hang it.
        return []
    return [str(number) for number in range(sum(line.startswith("GPU ") for line in listed.splitlines()))]


def _gpus(framework: str) -> int:
    return _torch_gpus() if framework == TORCH else _tensorflow_gpus()


def _torch_gpus() -> int:
    load_torch()
    import torch

    return torch.cuda.device_count() if torch.cuda.is_available() else 0


def _tensorflow_gpus() -> int:
    load_tensorflow()
    import tensorflow as tf

    return len(tf.config.list_physical_devices("GPU"))
