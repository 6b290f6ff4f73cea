"""A Butterworth filter as matrix products.

It gives what SciPy's `sosfiltfilt` gives, in half the time, and without the second that `scipy.signal` takes
to import. Labelling filters a recording five times.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError

_BLOCK = 48
"""Samples that one matrix product filters."""


class _System(NamedTuple):
    """For a state s and an input x, the output is c·s + d·x, and the next state is a·s + b·x."""

    a: Floats
    b: Floats
    c: Floats
    d: float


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
        system, slowest_pole = _System(np.empty((0, 0)), np.empty(0), np.empty(0), 1), 0.5
        for hz, zero in ((highpass, 1), (lowpass, -1)):
            if hz and hz < fs / 2:
                for pole in _poles(hz / fs, order):
                    system = _in_series(system, _section(pole, zero))
                    slowest_pole = max(slowest_pole, abs(pole))
        self.memory = math.ceil(math.log(1e-10) / math.log(slowest_pole))
        """Samples after which the impulse response has died away."""

        # Each matrix takes a row of inputs or states, on its left, across one block.
        a, b, c, d = system
        powers = np.array([np.linalg.matrix_power(a, n) for n in range(_BLOCK + 1)])
        self._steady_state = np.linalg.solve(powers[0] - a, b)
        input_to_state = (powers[:-1] @ b)[::-1]
        # How a state decays over one block, two, four and so on. Subnormal numbers are slow.
        rounds = max(math.ceil(math.log2(2 * self.memory / _BLOCK)), 0)
        decays = (np.linalg.matrix_power(powers[-1], 2**n) for n in range(rounds))
        self._decays = [np.where(np.abs(decay) < 1e-100, 0, decay) for decay in decays]
        state_to_output = (c @ powers[:-1]).T
        impulse_response, steps = np.append(d, b @ state_to_output), np.arange(_BLOCK)
        input_to_output = np.triu(impulse_response[np.abs(steps - steps[:, None])])
        self._to_forward_output = np.vstack([input_to_output, state_to_output])
        # The backward pass has the same matrices in reverse, and the forward output for its input.
        from_input, from_state = np.vsplit(self._to_forward_output @ input_to_state[::-1], [_BLOCK])
        self._to_states, self._state_to_backward_state = np.hstack([input_to_state, from_input]), from_state.T
        self._to_output = np.vstack([self._to_forward_output @ input_to_output.T, state_to_output[:, ::-1]])

    def __call__(self, signal: Floats) -> Floats:
        if not len(self._steady_state):
            return np.asarray(signal, dtype=np.float64)
        # An odd extension would shift the baseline when the signal starts or ends on an R peak.
        padding = min(self.memory, len(signal) - 1)
        # The filter starts as if its first input had always been there, so more of that changes nothing.
        spare = np.full(-(len(signal) + 2 * padding) % _BLOCK, signal[padding])
        padded = np.concatenate([spare, signal[padding:0:-1], signal, signal[-2 : -padding - 2 : -1]])

        # A block's row holds its input, its forward state and its backward state.
        rows = np.empty((len(padded) // _BLOCK, len(self._to_output)))
        forward, backward_states = np.hsplit(rows, [len(self._to_forward_output)])
        inputs, forward_states = np.hsplit(forward, [_BLOCK])
        inputs[:] = padded.reshape(-1, _BLOCK)
        ahead, back = np.vsplit(self._to_states.T @ inputs.T, 2)
        states = self._states(inputs[0, 0], ahead)
        forward_states[:] = states.T
        last_output = forward[-1] @ self._to_forward_output[:, -1]
        back += self._state_to_backward_state @ states
        backward_states[::-1] = self._states(last_output, back[:, ::-1]).T
        filtered: Floats = rows @ self._to_output
        start = len(spare) + padding
        return filtered.ravel()[start : start + len(signal)]

    def _states(self, first_input: float, added: Floats) -> Floats:
        """Return the states at each block's start, from what each adds to them; shape (states, blocks)."""
        states = np.hstack([first_input * self._steady_state[:, None], added[:, :-1]])
        # Each round doubles the number of earlier blocks that a state has taken in.
        for n, decay in enumerate(self._decays[: states.shape[1].bit_length()]):
            states[:, 2**n :] += decay @ states[:, : -(2**n)]
        return states


@lru_cache(maxsize=16)
def band_filter(fs: float, highpass: float | None, lowpass: float | None, order: int) -> Band:
    """Designing a filter takes as long as running it over a strip, and a batch needs the same ones."""
    return Band(fs, highpass, lowpass, order)


def _poles(cutoff: float, order: int) -> list[complex]:
    """Return one of each conjugate pair, by the bilinear transform, for a cut-off in cycles per sample."""
    radius = math.tan(math.pi * cutoff)
    analogue = [-radius * cmath.exp(0.5j * math.pi * step / order) for step in range(order - 1, -1, -2)]
    return [(1 + pole) / (1 - pole) for pole in analogue]


def _section(pole: complex, zero: int) -> _System:
    """Return the filter of a real pole or a pair. Its zeros are 1 for a high-pass and -1 for a low-pass."""
    x, y, gain = pole.real, pole.imag, abs(1 + zero * pole) / 2
    if not y:
        return _System(np.array([[x]]), np.ones(1), np.array([gain * (x - zero)]), gain)
    residue = gain**2 * (pole - zero) ** 2 / (1j * y)
    rotation = np.array([[x, -y], [y, x]])
    return _System(rotation, np.array([1.0, 0.0]), np.array([residue.real, -residue.imag]), gain**2)


def _in_series(first: _System, second: _System) -> _System:
    no_feedback = np.zeros((len(first.a), len(second.a)))
    a = np.block([[first.a, no_feedback], [np.outer(second.b, first.c), second.a]])
    b = np.append(first.b, second.b * first.d)
    c = np.append(second.d * first.c, second.c)
    return _System(a, b, c, first.d * second.d)
