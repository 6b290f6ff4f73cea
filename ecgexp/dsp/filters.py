"""Filters without delay, for shape (samples,). Those for signals work in pieces and return float32."""

import math
from fractions import Fraction

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats
from ecgexp.dsp.band import band_filter
from ecgexp.dsp.bridging import bridged, gaps
from ecgexp.dsp.pieces import pieces
from ecgexp.dsp.polyphase import polyphase

QRS_BAND_HZ = (5.0, 15.0)
INTEGRATION_S = 0.15


def butterworth(
    signal: Floats, fs: float, highpass: float | None, lowpass: float | None, order: int
) -> Floats:
    """Filter with zero phase. Cut-offs are in Hz; one that is None or not below Nyquist is skipped."""
    band = band_filter(fs, highpass, lowpass, order)
    result = np.empty(len(signal), np.float32)
    for piece in pieces(len(signal), band.memory):
        result[piece.core] = band(signal[piece.padded])[piece.inner]
    return result


def energy(signal: Floats, fs: float, band_pass: bool = True) -> Floats:
    """Return Pan and Tompkins' signal: band-pass, derivative, square, mean over 150 ms. In (unit/s)²."""
    highpass, lowpass = QRS_BAND_HZ if band_pass else (None, None)
    band = band_filter(fs, highpass, lowpass, order=2)
    window = odd_window(INTEGRATION_S, fs)
    result = np.empty(len(signal), np.float32)
    for piece in pieces(len(signal), band.memory + window):
        squared = derivative(band(signal[piece.padded]), fs) ** 2
        # The running sum can end a rounding error below zero.
        result[piece.core] = ndimage.uniform_filter1d(squared, window)[piece.inner].clip(0)
    return result


def derivative(signal: Floats, fs: float) -> Floats:
    """Return the central difference, in units per second."""
    padded = np.concatenate([signal[:1], signal, signal[-1:]])
    slope: Floats = padded[2:] - padded[:-2]
    slope *= fs / 2
    return slope


def running_percentile(values: Floats, size: int, percent: float = 50) -> Floats:
    """Return the percentile of the `size` values around each one."""
    # Padded here, since a strip may have far fewer beats than the window.
    half = size // 2
    found: Floats = ndimage.percentile_filter(np.pad(values, half, mode="symmetric"), percent, size=size)
    return found[half : half + len(values)]


def odd_window(seconds: float, fs: float) -> int:
    """Return the nearest number of samples that can be centred on one."""
    return 2 * int(seconds * fs / 2) + 1


def resample(signal: Floats, fs: float, target_fs: float) -> Floats:
    """Return ceil(samples * target_fs / fs) samples, of which number i lies at time i / target_fs."""
    if fs == target_fs:
        return np.asarray(signal, dtype=np.float32)
    ratio = Fraction(str(float(target_fs))) / Fraction(str(float(fs)))
    # A ratio such as 360 / 512.508 would need an enormous polyphase filter. A simple ratio near it does
    # the filtering, and a spline then moves each sample to its exact time.
    near = max(ratio.limit_denominator(500), Fraction(1, 500))
    up, down = near.numerator, near.denominator
    result = np.empty(math.ceil(len(signal) * ratio), np.float32)
    for piece in pieces(len(signal), margin=40 * math.ceil(down / up), multiple=down):
        part = polyphase(signal[piece.padded], up, down)
        offset = int(piece.padded.start * near)
        first, stop = math.ceil(piece.core.start * ratio), math.ceil(piece.core.stop * ratio)
        if near == ratio:
            result[first:stop] = part[first - offset : stop - offset]
        else:
            places = np.arange(first, stop) * float(near / ratio) - offset
            result[first:stop] = ndimage.map_coordinates(part, [places], order=3, mode="nearest")
    return result


def fill_gaps(signal: Floats) -> Floats:
    """Bridge NaN and infinity with straight lines. A signal without any is returned as it is."""
    return signal if np.isfinite(signal).all() else bridged(signal, gaps(signal))[:]
