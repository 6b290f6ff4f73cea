"""Filters without delay. Each takes shape (samples,), works in pieces and returns float32."""

import math
from fractions import Fraction

import numpy as np
from scipy import ndimage
from scipy.signal import butter, firwin, resample_poly, sosfiltfilt

from ecgexp.arrays import Floats, Indices
from ecgexp.dsp.pieces import pieces
from ecgexp.errors import EcgexpError

QRS_BAND_HZ = (5.0, 15.0)
INTEGRATION_S = 0.15


class Band:
    """A Butterworth filter that runs forwards and backwards over a signal in one piece."""

    def __init__(self, fs: float, highpass: float | None, lowpass: float | None, order: int) -> None:
        if highpass and lowpass and highpass >= lowpass:
            raise EcgexpError(
                f"A high-pass at {highpass:g} Hz and a low-pass at {lowpass:g} Hz let nothing through. "
                "Set the high-pass below the low-pass."
            )
        cutoffs = {"highpass": highpass, "lowpass": lowpass}
        stages = [
            butter(order, hz, k, fs=fs, output="sos") for k, hz in cutoffs.items() if hz and hz < fs / 2
        ]
        self.sections = np.vstack(stages) if stages else np.empty((0, 6))
        slowest = max([0.5, *(np.abs(np.roots(section[3:])).max() for section in self.sections)])
        self.memory = math.ceil(math.log(1e-10) / math.log(slowest))
        """Samples after which the impulse response has died away."""

    def __call__(self, signal: Floats) -> Floats:
        filtered: Floats = np.asarray(signal, dtype=np.float64)
        if len(self.sections):
            # An odd extension would shift the baseline when the signal starts or ends on an R peak.
            padding = min(self.memory, len(signal) - 1)
            filtered = sosfiltfilt(self.sections, filtered, padtype="even", padlen=padding)
        return filtered


def butterworth(
    signal: Floats, fs: float, highpass: float | None, lowpass: float | None, order: int
) -> Floats:
    """Filter with zero phase. Cut-offs are in Hz; one that is None or not below Nyquist is skipped."""
    band = Band(fs, highpass, lowpass, order)
    result = np.empty(len(signal), np.float32)
    for piece in pieces(len(signal), band.memory):
        result[piece.core] = band(signal[piece.padded])[piece.inner]
    return result


def energy(signal: Floats, fs: float, band_pass: bool = True) -> Floats:
    """Return Pan and Tompkins' signal: band-pass, derivative, square, mean over 150 ms. In (unit/s)²."""
    highpass, lowpass = QRS_BAND_HZ if band_pass else (None, None)
    band = Band(fs, highpass, lowpass, order=2)
    window = odd_window(INTEGRATION_S, fs)
    result = np.empty(len(signal), np.float32)
    for piece in pieces(len(signal), band.memory + window):
        squared = derivative(band(signal[piece.padded]), fs) ** 2
        # The running sum can end a rounding error below zero.
        result[piece.core] = ndimage.uniform_filter1d(squared, window)[piece.inner].clip(0)
    return result


def derivative(signal: Floats, fs: float) -> Floats:
    """Return the central difference, in units per second."""
    slope: Floats = ndimage.correlate1d(signal, [-fs / 2, 0, fs / 2], mode="nearest")
    return slope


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
    taps = _interpolation_taps(up, down)
    result = np.empty(math.ceil(len(signal) * ratio), np.float32)
    for piece in pieces(len(signal), margin=40 * math.ceil(down / up), multiple=down):
        part = np.asarray(signal[piece.padded], dtype=np.float64)
        part = resample_poly(part, up, down, window=taps, padtype="edge")
        offset = int(piece.padded.start * near)
        first, stop = math.ceil(piece.core.start * ratio), math.ceil(piece.core.stop * ratio)
        if near == ratio:
            result[first:stop] = part[first - offset : stop - offset]
        else:
            places = np.arange(first, stop) * float(near / ratio) - offset
            result[first:stop] = ndimage.map_coordinates(part, [places], order=3, mode="nearest")
    return result


def _interpolation_taps(up: int, down: int) -> Floats:
    widest = max(up, down, 2)
    taps: Floats = firwin(20 * widest + 1, 1 / widest, window=("kaiser", 5.0))
    # With the same gain in every phase, the offset of raw counts does not turn into a ripple.
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    return taps


def fill_gaps(signal: Floats, in_place: bool = False) -> Floats:
    """Bridge NaN and infinity with straight lines. A signal without any is returned as it is."""
    holes = gaps(signal)
    if not len(holes):
        return signal
    filled = signal if in_place else np.array(signal, dtype=np.float32)
    rims: Indices = np.unique(holes - np.array([1, 0]))
    rims = rims[(rims >= 0) & (rims < len(signal))]
    if not len(rims):
        return np.zeros_like(filled)
    times, values = rims.astype(np.float64), filled[rims].astype(np.float64)
    for piece in pieces(len(signal)):
        missing = piece.core.start + np.flatnonzero(~np.isfinite(filled[piece.core]))
        filled[missing] = np.interp(missing, times, values)
    return filled


def gaps(signal: Floats) -> Indices:
    """Return the start and stop of each run of NaN or infinity, shape (gaps, 2)."""
    edges = [np.empty(0, np.int64)]
    inside = False
    for piece in pieces(len(signal)):
        missing = ~np.isfinite(signal[piece.core])
        edges.append(piece.core.start + np.flatnonzero(np.diff(missing, prepend=inside)))
        inside = missing[-1]
    if inside:
        edges.append(np.array([len(signal)]))
    return np.concatenate(edges).reshape(-1, 2)
