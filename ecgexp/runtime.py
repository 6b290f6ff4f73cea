"""Process-wide set-up that has to happen before the heavy libraries are imported."""

import gc
import logging
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from ecgexp.errors import EcgexpError

TENSORFLOW, TORCH = "tensorflow", "torch"
SCRIPT_FOLDER = "ECGEXP_PYTHONPATH"
"""Tells workers where the Python process that started them finds modules."""


def keep_libraries_quiet() -> None:
    """Turn off telemetry and start-up notices, unless the user has set these variables."""
    for name, value in {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_LOGGING_LEVEL": "ERROR",
        "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
        "ORT_DISABLE_TELEMETRY": "1",
        "TF_CPP_MIN_LOG_LEVEL": "3",
        "TF_FORCE_GPU_ALLOW_GROWTH": "true",
        "KERAS_BACKEND": "tensorflow",
    }.items():
        os.environ.setdefault(name, value)


@contextmanager
def muted_stderr() -> Iterator[None]:
    """Drop what native code writes to standard error."""
    sys.stderr.flush()
    original = os.dup(2)
    with tempfile.TemporaryFile() as sink:
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            sys.stderr.flush()
            os.dup2(original, 2)
            os.close(original)


def load_tensorflow() -> None:
    """Import TensorFlow without its notices. Call this before importing `tensorflow` or `keras`."""
    if "tensorflow" in sys.modules:
        return
    keep_libraries_quiet()
    if platform.machine() == "x86_64":
        # TensorFlow leaves oneDNN off on CPUs that stop at AVX2, where it too nearly doubles the speed.
        os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")
    # oneDNN's notice ignores the log level.
    with muted_stderr():
        import tensorflow as tf

        tf.config.list_physical_devices()
    tf.get_logger().setLevel(logging.ERROR)


def require_torch() -> None:
    if not (find_spec("torch") and find_spec("safetensors")):
        raise EcgexpError(
            "A PyTorch model needs the extra `torch`. In ecgexp's folder, run: pip install '.[torch]'"
        )


def load_torch() -> None:
    """Call this before importing `torch`, which is optional."""
    require_torch()
    import torch  # noqa: F401


FRAMEWORKS = {TENSORFLOW: load_tensorflow, TORCH: load_torch}
"""Each takes seconds to import, so a process loads only those that it needs."""


def allow_local_modules() -> None:
    """Let config name a model or a database whose module lies in the working directory."""
    # At the end of the path, where it can shadow no library.
    folders = [Path.cwd(), cells_folder(), *os.environ.get(SCRIPT_FOLDER, "").split(os.pathsep)]
    sys.path += [str(folder) for folder in folders if folder and str(folder) not in sys.path]


def cells_folder() -> Path:
    """Where what was defined in a notebook or a script is kept as modules."""
    return Path.cwd() / "mlruns" / "code"


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allowed_cores() -> int:
    """Keep within `OMP_NUM_THREADS`, by which a scheduler or a parent process shares out the cores."""
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(available_cores(), int(allowed)), 1) if allowed.isdecimal() else available_cores()


def collect_garbage_seldom() -> None:
    """For a command that reads a large study, where Python would walk its many objects again and again."""
    gc.set_threshold(200_000)
