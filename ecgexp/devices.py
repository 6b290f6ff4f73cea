"""What networks train on. A card that is in the machine counts only if TensorFlow can use it."""

import logging
import os
import shutil
import subprocess

from ecgexp.runtime import load_tensorflow

log = logging.getLogger(__name__)


def usable_gpus() -> list[str]:
    """Return the cards as `CUDA_VISIBLE_DEVICES` names them. Without any, TensorFlow is not imported."""
    cards = _cards()
    return cards[: _tensorflow_gpus()] if cards else []


def announce_device(workers: int | None = None) -> None:
    """Say where networks will train: in this process, or in so many workers."""
    gpus = usable_gpus()[: workers or 1]
    if not gpus and _cards():
        log.warning(
            "There is an NVIDIA card, but TensorFlow cannot use it. Check its driver, and in ecgexp's folder "
            "run: pip install '.[gpu]'"
        )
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


def _tensorflow_gpus() -> int:
    load_tensorflow()
    import tensorflow as tf

    return len(tf.config.list_physical_devices("GPU"))
