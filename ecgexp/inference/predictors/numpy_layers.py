"""Keras's stock layers in NumPy, as they act after training.

Each function takes a layer's weights and its settings under Keras's names, and returns what the layer does.
It raises `UnsupportedError` for a value that it does not know; for a setting, it has no such argument.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgexp.arrays import Floats

Step = Callable[[Any], Floats]
Weights = Sequence[Floats]
_CACHED_VALUES = 1 << 18
_PLACES = 4


class UnsupportedError(Exception):
    """Only Keras can run this network."""


def _sigmoid(x: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * x))  # Unlike exp, tanh cannot overflow.


def _silu(x: Floats) -> Floats:
    half = 0.5 * x
    y: Floats = np.tanh(half)
    y *= half
    y += half
    return y


def _softmax(x: Floats) -> Floats:
    powers = np.exp(x - x.max(axis=-1, keepdims=True))
    return np.asarray(powers / powers.sum(axis=-1, keepdims=True))


def _gelu(x: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(x * ndtr(x))


_ACTIVATIONS: dict[str, Step] = {
    "linear": lambda x: x,
    "relu": lambda x: np.maximum(x, np.zeros(x.shape[1:], x.dtype)),  # Only arrays are compared in vectors.
    "leaky_relu": lambda x: np.maximum(x, 0.2 * x),
    "elu": lambda x: np.maximum(x, 0) + np.expm1(np.minimum(x, 0)),
    "gelu": _gelu,
    "silu": _silu,
    "sigmoid": _sigmoid,
    "tanh": np.tanh,
    "softmax": _softmax,
}


def _require(condition: bool) -> None:
    if not condition:
        raise UnsupportedError


def _activation(_: Weights, activation: Any) -> Step:
    _require(isinstance(activation, str) and activation in _ACTIVATIONS)
    return _ACTIVATIONS[activation]


def _softmax_layer(_: Weights, axis: int) -> Step:
    _require(axis == -1)
    return _softmax


def _relu(_: Weights, negative_slope: float, threshold: float) -> Step:
    _require(not negative_slope and not threshold)
    return _ACTIVATIONS["relu"]


def _dense(weights: Weights, units: int, activation: Any, use_bias: bool) -> Step:
    _require(len(weights) == 1 + use_bias)
    kernel, activate = weights[0].reshape(-1, units), _activation((), activation)

    def step(x: Floats) -> Floats:
        y = (x.reshape(-1, len(kernel)) @ kernel).reshape(*x.shape[:-1], units)
        if use_bias:
            y += np.tile(weights[1], (*y.shape[1:-1], 1))  # One long row for a beat, and not many short ones.
        return activate(y)

    return step


def _convolution(
    weights: Weights,
    filters: int,
    kernel_size: list[int],
    strides: list[int],
    padding: str,
    dilation_rate: list[int],
    activation: Any,
    use_bias: bool,
) -> Step:
    """A dense layer on the window around each place."""
    dense, rank = _dense(weights, filters, activation, use_bias), len(kernel_size)
    spans = [(size - 1) * rate + 1 for size, rate in zip(kernel_size, dilation_rate, strict=True)]
    taps: Any = (..., *(slice(None, None, rate) for rate in dilation_rate))

    def step(x: Floats) -> Floats:
        windows = np.moveaxis(_windows(x, spans, strides, padding, 0)[taps], rank + 1, -1)
        places = windows.shape[1 : rank + 1]
        beats = max(_CACHED_VALUES // windows[0].size, 1)
        parts = (np.ascontiguousarray(windows[start : start + beats]) for start in range(0, len(x), beats))
        found = [dense(some.reshape(len(some), *places, -1)) for some in parts]
        return found[0] if len(found) == 1 else np.concatenate(found)

    return step


def _convolution_1d(weights: Weights, filters: int, **settings: Any) -> Step:
    """A product with few columns is slow, so a narrow layer works out neighbouring places as more filters."""
    plain = _convolution(weights, filters, **settings)
    if filters > 32 or settings["dilation_rate"] != [1] or settings["padding"] != "same":
        return plain
    (kernel, *bias), (stride,) = weights, settings["strides"]
    moved = [
        np.pad(kernel, [(n * stride, (_PLACES - 1 - n) * stride), (0, 0), (0, 0)]) for n in range(_PLACES)
    ]
    wider = dict[str, Any](kernel_size=[len(moved[0])], strides=[_PLACES * stride], activation="linear")
    joined = [np.concatenate(moved, axis=2), *(np.tile(values, _PLACES) for values in bias)]
    wide = _convolution(joined, _PLACES * filters, **settings | wider)
    activate = _activation((), settings["activation"])
    return lambda x: (
        plain(x) if x.shape[1] % (_PLACES * stride) else activate(wide(x).reshape(len(x), -1, filters))
    )


def _pooling(_: Weights, pool_size: list[int], strides: list[int], padding: str, average: bool) -> Step:
    taps: list[Any] = [(..., *tap) for tap in product(*map(range, pool_size))]

    def pooled(x: Floats) -> Floats:
        windows = _windows(x, pool_size, strides, padding, 0 if average else -np.inf)
        return np.asarray(reduce(np.add if average else np.maximum, (windows[tap] for tap in taps)))

    # An average leaves the padding out.
    return (lambda x: pooled(x) / pooled(np.ones_like(x[:1, ..., :1]))) if average else pooled


def _windows(x: Floats, spans: list[int], strides: list[int], padding: str, fill: float) -> Floats:
    """Return a view of shape (beats, *places, channels, *spans)."""
    if padding != "valid":
        widths = []
        for length, span, stride in zip(x.shape[1:-1], spans, strides, strict=True):
            lacking = max((math.ceil(length / stride) - 1) * stride + span - length, 0)
            widths.append((span - 1, 0) if padding == "causal" else (lacking // 2, lacking - lacking // 2))
        # As `np.pad`, in half the time.
        padded = np.full(np.add(x.shape, [0, *map(sum, widths), 0]), fill, x.dtype)
        padded[:, *(slice(first, -last or None) for first, last in widths)] = x
        x = padded
    windows = sliding_window_view(x, tuple(spans), axis=tuple(range(1, x.ndim - 1)))
    return windows[(slice(None), *(slice(None, None, stride) for stride in strides))]


def _global_pooling(_: Weights, keepdims: bool, pool: Callable[..., Floats]) -> Step:
    return lambda x: pool(x, axis=tuple(range(1, x.ndim - 1)), keepdims=keepdims)


def _batch_normalisation(
    weights: Weights, axis: int, momentum: float, epsilon: float, center: bool, scale: bool
) -> Step:
    _require(axis == -1 and center and scale and len(weights) == 4)
    gamma, beta, mean, variance = weights
    factor = gamma / np.sqrt(variance + epsilon)
    return lambda x: x * factor + (beta - mean * factor)


def _layer_normalisation(weights: Weights, axis: Any, epsilon: float, center: bool, scale: bool) -> Step:
    _require(axis == -1 and center and scale)
    gamma, beta = weights

    def step(x: Floats) -> Floats:
        centred = x - x.mean(axis=-1, keepdims=True)
        return np.asarray(centred / np.sqrt(x.var(axis=-1, keepdims=True) + epsilon) * gamma + beta)

    return step


def _gru(
    weights: Weights,
    units: int,
    activation: Any,
    recurrent_activation: Any,
    use_bias: bool,
    reset_after: bool,
    return_sequences: bool,
    go_backwards: bool,
    **training: Any,
) -> Step:
    _require(use_bias and reset_after)
    _require(set(training) <= {"dropout", "recurrent_dropout", "unroll", "zero_output_for_mask"})
    kernel, recurrent, (bias, recurrent_bias) = weights
    project = _dense([kernel, bias], 3 * units, "linear", use_bias=True)
    activate, gate = _activation((), activation), _activation((), recurrent_activation)

    def step(x: Floats) -> Floats:
        states = [np.zeros((len(x), units), np.float32)]
        for given in project(x).swapaxes(0, 1)[:: -1 if go_backwards else 1]:
            recalled = states[-1] @ recurrent + recurrent_bias
            update, reset = (gate(given[:, at] + recalled[:, at]) for at in np.s_[:units, units:-units])
            new = activate(given[:, -units:] + reset * recalled[:, -units:])
            states.append(update * states[-1] + (1 - update) * new)
        return np.stack(states[1:], axis=1) if return_sequences else states[-1]

    return step


def _only_in_training(_: Weights, **settings: Any) -> Step:
    return lambda x: x


LAYERS: dict[str, Callable[..., Step]] = {
    "Activation": _activation,
    "Add": lambda _: partial(reduce, np.add),
    "AveragePooling1D": partial(_pooling, average=True),
    "AveragePooling2D": partial(_pooling, average=True),
    "BatchNormalization": _batch_normalisation,
    "Concatenate": lambda _, axis: partial(np.concatenate, axis=axis),
    "Conv1D": _convolution_1d,
    "Conv2D": _convolution,
    "Cropping1D": lambda _, cropping: lambda x: x[:, cropping[0] : x.shape[1] - cropping[1]],
    "Dense": _dense,
    "Dropout": _only_in_training,
    "Flatten": lambda _: lambda x: x.reshape(len(x), -1),
    "GRU": _gru,
    "GaussianNoise": _only_in_training,
    "GlobalAveragePooling1D": partial(_global_pooling, pool=np.mean),
    "GlobalAveragePooling2D": partial(_global_pooling, pool=np.mean),
    "GlobalMaxPooling1D": partial(_global_pooling, pool=np.max),
    "GlobalMaxPooling2D": partial(_global_pooling, pool=np.max),
    "LayerNormalization": _layer_normalisation,
    "MaxPooling1D": partial(_pooling, average=False),
    "MaxPooling2D": partial(_pooling, average=False),
    "Multiply": lambda _: partial(reduce, np.multiply),
    "Permute": lambda _, dims: lambda x: x.transpose(0, *dims),
    "ReLU": _relu,
    "Reshape": lambda _, target_shape: lambda x: x.reshape(len(x), *target_shape),
    "Softmax": _softmax_layer,
    "SpatialDropout1D": _only_in_training,
}
