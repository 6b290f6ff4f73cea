"""Finds the R peaks of an ECG."""

import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks

from ecgexp.arrays import Floats, Indices
from ecgexp.dsp.filters import butterworth, energy, fill_gaps
from ecgexp.dsp.pieces import pieces

REFRACTORY_S = 0.2


def pan_tompkins(signal: Floats, fs: float) -> Indices:
    """Return the sample numbers of the R peaks, for any gain and either polarity."""
    signal = fill_gaps(signal)
    envelope = np.sqrt(energy(signal, fs))
    peaks, _ = find_peaks(envelope, distance=round(REFRACTORY_S * fs))
    if not len(peaks):
        return np.empty(0, np.int64)
    heights = envelope[peaks]
    level = ndimage.median_filter(ndimage.maximum_filter1d(heights, 5), 31)
    beats, last = [], 0.0
    for i, (peak, height) in enumerate(zip(peaks, heights, strict=True)):
        t_wave = beats and peak - beats[-1] < 0.36 * fs and height < 0.5 * last
        if height > 0.3 * level[i] and not t_wave:
            beats.append(peak)
            last = height
    reach = round(0.08 * fs)
    around = (np.array(beats, np.int64)[:, None] + np.arange(-reach, reach + 1)).clip(0, len(signal) - 1)
    size = np.abs(butterworth(signal, fs, 1, 30, 2)[around])
    return np.asarray(around[np.arange(len(around)), size.argmax(axis=1)], np.int64)


def amplitude_peaks(signal: Floats, fs: float, height: float) -> Indices:
    """Return the maxima above `height` of the record scaled to [0, 1], at least 200 ms apart."""
    signal = fill_gaps(signal)
    if not len(signal):
        return np.empty(0, np.int64)
    lowest, highest = float(signal.min()), float(signal.max())
    found = []
    for piece in pieces(len(signal), margin=round(30 * fs)):
        peaks, _ = find_peaks(
            signal[piece.padded], height=lowest + height * (highest - lowest), distance=REFRACTORY_S * fs
        )
        found.append(piece.padded.start + peaks[(peaks >= piece.inner.start) & (peaks < piece.inner.stop)])
    return np.concatenate(found).astype(np.int64)
