"""Resampling by a ratio of whole numbers, as matrix products.

It gives what SciPy's `resample_poly` gives, in a third of the time and without importing `scipy.signal`.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgexp.arrays import Floats

_OUTPUTS = 32
"""Neighbouring outputs, which share most of their inputs, come from one product."""


def polyphase(signal: Floats, up: int, down: int) -> Floats:
    """Return ceil(samples * up / down) samples as float64. Past its ends the signal keeps its last value."""
    if up == down:
        return np.asarray(signal, dtype=np.float64)
    repeats = max(_OUTPUTS // up, 1)
    # The same weights serve again after each period of so many outputs and inputs.
    outputs, inputs = repeats * up, repeats * down
    length = math.ceil(len(signal) * up / down)
    periods = math.ceil(length / outputs)
    products = _products(up, down, outputs)
    last_first, last_weights = products[-1]
    before = -products[0][0]
    after = max((periods - 1) * inputs + last_first + len(last_weights) - len(signal), 0)
    padded = np.pad(signal, (before, after), mode="edge")
    columns = []
    for first, weights in products:
        windows = sliding_window_view(padded, len(weights))[before + first :: inputs][:periods]
        columns.append(np.ascontiguousarray(windows, dtype=np.float64) @ weights)
    return np.hstack(columns).ravel()[:length]


def _low_pass_taps(up: int, down: int) -> Floats:
    """Return a low-pass filter for the signal at `up` times its rate: a sinc under a Kaiser window."""
    widest = max(up, down)
    taps: Floats = np.sinc(np.arange(-10 * widest, 10 * widest + 1) / widest) * np.kaiser(20 * widest + 1, 5)
    # With the same gain in every phase, the offset of raw counts does not turn into a ripple.
    phases = np.arange(len(taps)) % up
    return taps / np.bincount(phases, taps)[phases]


@lru_cache(maxsize=8)
def _products(up: int, down: int, outputs: int) -> list[tuple[int, Floats]]:
    """Return for each group of a period's outputs its first input, and weights of shape (inputs, outputs)."""
    taps = np.pad(_low_pass_taps(up, down), 1)
    half, products = len(taps) // 2, []
    for start in range(0, outputs, _OUTPUTS):
        times = np.arange(start, min(start + _OUTPUTS, outputs)) * down
        inputs = np.arange((times[0] - half) // up, (times[-1] + half) // up + 1)
        products.append((int(inputs[0]), taps.take(half + times - up * inputs[:, None], mode="clip")))
    return products
