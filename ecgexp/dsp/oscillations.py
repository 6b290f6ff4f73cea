"""Stretches that oscillate and have no complexes: ventricular flutter or fibrillation, and mains hum."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask, Signal
from ecgexp.dsp.bridging import united
from ecgexp.dsp.false_beats import closed, runs
from ecgexp.dsp.matching import within
from ecgexp.dsp.pieces import PIECE_SAMPLES, no_spans

WINDOW_S, HOP_S = 2.0, 0.25
FLUTTER_HZ = (2.4, 9.0)
_SHORTEST_FLUTTER_S = 2.0
_LONGEST_LAPSE_S = 3.0
_HUM, _SINE = 10, 0.96


class _Spectra(NamedTuple):
    """A number for each window."""

    centre: Indices
    tone: Floats
    """The share of the power from 1 to 30 Hz that lies at one frequency within `FLUTTER_HZ`."""
    band: Floats
    """The share that lies anywhere within it."""
    swing: Floats
    """From trough to crest."""
    hum: Floats
    """The power above 35 Hz, over that of the QRS band."""


def oscillations(
    signal: Signal, fs: float, suspects: Indices, countable: Indices, height: float
) -> tuple[Indices, Indices]:
    """Return the spans of flutter and those of hum within the spans `suspects`, each of shape (spans, 2).

    In the spans `countable`, like peaks keep time. `height` is that of the recording's QRS complexes.
    """
    flutter, hum = [no_spans()], [no_spans()]
    for start, stop in suspects.tolist():
        if stop - start < WINDOW_S * fs + 1:
            continue
        found = _spectra(signal, fs, start, stop)
        hum.append(_spans(found.hum > _HUM, found.centre, WINDOW_S / 2 * fs))
        going = _fluttering(found, within(found.centre, countable), height)
        flutter.append(_spans(going, found.centre, WINDOW_S / 4 * fs))
    return united(np.vstack(flutter)), united(np.vstack(hum))


def _fluttering(found: _Spectra, countable: Mask, height: float) -> Mask:
    band = np.where((found.swing > 0.2 * height) & (found.hum < _HUM), found.band, 0)
    # Flutter waxes and wanes, so it goes on from where it is plain through where it is only likely.
    going = closed(band > 0.7, round(_LONGEST_LAPSE_S / HOP_S))
    for run in runs(going):
        plain = band[run] > 0.87
        is_plain = plain.sum() * HOP_S >= _SHORTEST_FLUTTER_S and plain.mean() > 0.3
        is_tachycardia = countable[run].mean() > 0.75 and np.median(found.tone[run]) < _SINE
        going[run] = is_plain and not is_tachycardia
    return going


def _spans(chosen: Mask, centres: Indices, reach: float) -> Indices:
    spans = [(centres[run.start] - int(reach), centres[run.stop - 1] + int(reach)) for run in runs(chosen)]
    return np.array(spans, np.int64).reshape(-1, 2)


def _spectra(signal: Signal, fs: float, start: int, stop: int) -> _Spectra:
    size, hop = round(WINDOW_S * fs), round(HOP_S * fs)
    taper, hz = np.hanning(size), np.fft.rfftfreq(size, 1 / fs)
    ramp, step = np.linspace(-1, 1, size), hop * max(PIECE_SAMPLES // hop // 4, 1)
    inside = (hz >= FLUTTER_HZ[0]) & (hz <= FLUTTER_HZ[1])
    parts = []
    for first in range(start, stop - size + 1, step):
        values = np.asarray(signal[first : min(first + step + size - 1, stop)], np.float64)
        windows = sliding_window_view(values, size)[::hop]
        windows = (
            windows - windows.mean(axis=1, keepdims=True) - np.outer(windows @ ramp / (ramp @ ramp), ramp)
        )
        power = np.abs(np.fft.rfft(windows * taper)) ** 2 + 1e-30
        total = power[:, (hz > 0.9) & (hz <= 30)].sum(axis=1)
        tone = (3 * ndimage.uniform_filter1d(power[:, hz < 12], 3))[:, inside[hz < 12]].max(axis=1)
        band = power[:, inside].sum(axis=1)
        hum = power[:, hz > 35].sum(axis=1) / power[:, (hz >= 5) & (hz <= 30)].sum(axis=1)
        swing = 4 * np.sqrt(band / (size * (taper @ taper)))
        parts.append(
            (first + size // 2 + hop * np.arange(len(windows)), tone / total, band / total, swing, hum)
        )
    return _Spectra(*map(np.concatenate, zip(*parts, strict=True)))
