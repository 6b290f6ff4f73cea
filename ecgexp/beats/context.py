"""What a network may know about a beat besides its shape. Nothing here sees a label."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Floats


class Context(NamedTuple):
    channels: Floats | None = None
    """Shape (beats, samples, k), appended to the network's `beat` input."""
    features: Floats | None = None
    """Shape (beats, m), appended to its `context` input."""


def intervals(windows: Floats, times_s: Floats, fs: float, before: int) -> Context:
    """Return the log of the RR intervals before and after each beat, over the median interval."""
    between = np.pad(np.diff(times_s), 1, mode="edge").clip(0.1) if len(times_s) > 1 else np.ones(2)
    relative = np.log(between / np.median(between)).clip(-1.5, 1.5)
    return Context(features=np.column_stack([relative[:-1], relative[1:]]))


# Saved classifiers name these, so what a name computes must never change.
CONTEXTS: dict[str, Callable[[Floats, Floats, float, int], Context]] = {"intervals": intervals}
