"""A Butterworth filter as matrix products.

It gives what SciPy's `sosfiltfilt` gives, in less time, and without `scipy.signal`, which takes longer to
import than a watch's strip takes to label.
"""

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError

_BLOCK = 24


class Band:
    """A Butterworth filter that runs forwards and backwards over a signal in one piece.

    A block of output is one product of the block's input and the filter's states at its two ends. Only
    those states pass from block to block.
    """

    def __init__(self, fs: float, highpass: float | None, lowpass: float | None, order: int) -> None:
        if highpass and lowpass and highpass >= lowpass:
            raise EcgexpError(
                f"A high-pass at {highpass:g} Hz and a low-pass at {lowpass:g} Hz let nothing through. "
                "Set the high-pass below the low-pass."
            )
        cutoffs = [(hz / fs, zero) for hz, zero in ((highpass, 1), (lowpass, -1)) if hz and hz < fs / 2]
        roots = [(pole, zero) for cutoff, zero in cutoffs for pole in _poles(cutoff, order)]
        self.memory = math.ceil(math.log(1e-10) / math.log(max([0.5, *(abs(pole) for pole, _ in roots)])))
        """Samples after which the impulse response has died away."""

        unchanged = _System(np.empty((0, 0)), np.empty(0), np.empty(0), 1)
        a, b, c, d = reduce(_in_series, (_section(*root) for root in roots), unchanged)
        powers = np.array([*accumulate([a] * _BLOCK, np.matmul, initial=np.eye(len(a)))])
        self._steady, self._over_block = np.linalg.solve(powers[0] - a, b), powers[-1].T
        to_states, from_states = (powers[:-1] @ b)[::-1].copy(), (c @ powers[:-1]).T
        response, steps = np.append(d, b @ from_states), np.arange(_BLOCK)
        from_input = np.triu(response[np.abs(steps - steps[:, None])])
        # The way back has the same matrices in reverse, and the way forth's output for its input.
        forth = np.vstack([from_input, from_states])
        self._to_states, self._to_last = to_states, forth[:, -1]
        self._to_states_back = forth @ to_states[::-1]
        self._to_output = np.vstack([forth @ from_input.T, from_states[:, ::-1]])

    def __call__(self, signal: Floats) -> Floats:
        if not len(self._steady):
            return np.asarray(signal, dtype=np.float64)
        # An odd extension would shift the baseline when the signal starts or ends on an R peak.
        padding = min(self.memory, len(signal) - 1)
        # The filter starts as if its first input had always been there, so more of that changes nothing.
        spare = np.full(-(len(signal) + 2 * padding) % _BLOCK, signal[padding])
        padded = np.concatenate([spare, signal[padding:0:-1], signal, signal[-2 : -padding - 2 : -1]])
        blocks, middle = padded.reshape(-1, _BLOCK), len(self._to_last)
        rows = np.empty((len(blocks), len(self._to_output)))
        rows[:, :_BLOCK] = blocks
        rows[:, _BLOCK:middle] = self._states(rows[0, 0], rows[:, :_BLOCK] @ self._to_states)
        last = rows[-1, :middle] @ self._to_last
        rows[::-1, middle:] = self._states(last, (rows[:, :middle] @ self._to_states_back)[::-1])
        start = len(spare) + padding
        filtered: Floats = rows @ self._to_output
        return filtered.ravel()[start : start + len(signal)]

    def _states(self, first_input: float, added: Floats) -> Floats:
        """Return the states at the start of each block, from what each block adds to them."""
        states = np.vstack([first_input * self._steady, added[:-1]])
        # Each round doubles the number of earlier blocks that a state has taken in.
        reach, decay = 1, self._over_block
        while reach < min(len(states), 2 * self.memory / _BLOCK):
            decay = np.where(np.abs(decay) < 1e-100, 0, decay)  # Subnormal numbers are slow.
            states[reach:] += states[:-reach] @ decay
            reach, decay = 2 * reach, decay @ decay
        return states


@lru_cache(maxsize=16)
def band_filter(fs: float, highpass: float | None, lowpass: float | None, order: int) -> Band:
    """Designing a filter takes as long as running it over a strip, and a batch needs the same ones."""
    return Band(fs, highpass, lowpass, order)


class _System(NamedTuple):
    """For a state s and an input x, the output is c·s + d·x, and the next state is a·s + b·x."""

    a: Floats
    b: Floats
    c: Floats
    d: float


def _poles(cutoff: float, order: int) -> Iterator[complex]:
    """Yield one of each conjugate pair, for a cut-off in cycles per sample."""
    for angle in range(order - 1, -1, -2):
        analogue = -math.tan(math.pi * cutoff) * cmath.exp(0.5j * math.pi * angle / order)
        yield (1 + analogue) / (1 - analogue)


def _section(pole: complex, zero: int) -> _System:
    """Return the filter of a real pole or a pair. Its zeros are 1 for a high-pass and -1 for a low-pass."""
    x, y, gain = pole.real, pole.imag, abs(1 + zero * pole) / 2
    if not y:
        return _System(np.array([[x]]), np.ones(1), np.array([gain * (x - zero)]), gain)
    residue = gain**2 * (pole - zero) ** 2 / (1j * y)
    return _System(
        np.array([[x, -y], [y, x]]), np.eye(2)[0], np.array([residue.real, -residue.imag]), gain**2
    )


def _in_series(first: _System, second: _System) -> _System:
    a = np.block(
        [[first.a, np.zeros((len(first.a), len(second.a)))], [np.outer(second.b, first.c), second.a]]
    )
    b, c = np.append(first.b, second.b * first.d), np.append(second.d * first.c, second.c)
    return _System(a, b, c, first.d * second.d)
