"""What tells the beats of one recording apart: timing and shape, each measured against the usual beat.

No trait has a unit, and none depends on a lead's gain or polarity.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Signal
from ecgexp.dsp.filters import butterworth, fill_gaps, running_percentile

Traits = dict[str, Floats]
"""By name, each of shape (beats,) or (beats, n)."""
MOST_LEADS = 3
_BAND_HZ = (0.5, 30.0)
_TIMES_S = np.arange(-24, 32) / 80
"""Where a beat is sampled, from the middle of its QRS complex."""
_WAVES = {"p": (slice(2, 20), 4), "qrs": (slice(17, 34), 6), "t": (slice(34, 56), 3)}
"""Each wave's part of those times, and how many principal components describe it."""
_PIECE, _MARGIN_S = 2**18, 4
_NEARBY = 41
_TINY = 1e-9


def traits_of(signals: Sequence[Signal], fs: float, samples: Indices) -> Traits:
    """`signals` are leads of one rate and length, and `samples` the R peaks, in order."""
    return _timing(samples / fs) | _shapes(_windows(signals[:MOST_LEADS], fs, samples))


def _timing(times_s: Floats) -> Traits:
    intervals = np.log(np.diff(times_s).clip(0.15, 3)) if len(times_s) > 1 else np.zeros(1)
    padded = np.pad(intervals, 2, mode="symmetric")
    earlier, before, after, later = (padded[start : start + len(times_s)] for start in range(4))
    local, wide = running_percentile(before, 9), running_percentile(before, 61, 60)
    unsteady = running_percentile(np.abs(before - earlier), 31, 40) + 0.015
    ratios = {
        "before": before - local,
        "before_wide": before - wide,
        "after": after - wide,
        "earlier": earlier - wide,
        "later": later - wide,
        "shortening": before - earlier,
        "lengthening": after - before,
        "rate": before - np.median(before),
    }
    return {name: np.arcsinh(ratio / 0.1) for name, ratio in ratios.items()} | {
        "early": np.arcsinh(np.minimum(before - np.maximum(local, wide), 0) / unsteady / 2),
        "sudden": np.arcsinh(np.minimum(before - earlier, 0) / unsteady / 2),
        "unsteady": np.log(unsteady / np.median(unsteady)),
        "minutes": times_s / 60,
    }


def _windows(signals: Sequence[Signal], fs: float, samples: Indices) -> Floats:
    """Return shape (leads, beats, times). Only a piece of the signals is in memory at a time."""
    windows = np.empty((len(signals), len(samples), len(_TIMES_S)), np.float32)
    margin = round(_MARGIN_S * fs)
    for rows in np.split(np.arange(len(samples)), 1 + np.flatnonzero(np.diff(samples // _PIECE))):
        start = max(int(samples[rows[0]]) - margin, 0)
        pieces = [_filtered(signal[start : int(samples[rows[-1]]) + margin], fs) for signal in signals]
        middles = _middles(pieces, fs, samples[rows] - start)
        places = (middles[:, None] + _TIMES_S * fs).ravel()
        for lead, piece in enumerate(pieces):
            values = ndimage.map_coordinates(piece, [places], order=2, mode="nearest")
            windows[lead, rows] = values.reshape(len(rows), -1)
    return windows


def _filtered(piece: Floats, fs: float) -> Floats:
    if not np.isfinite(piece).any():
        return np.zeros(len(piece), np.float32)
    return butterworth(fill_gaps(piece), fs, *_BAND_HZ, order=2)


def _middles(pieces: Sequence[Floats], fs: float, peaks: Indices) -> Floats:
    """Return the centre of each complex's slopes. A detector's peak jumps between the R and the S wave."""
    energy = np.sum([np.gradient(piece) ** 2 for piece in pieces], axis=0)
    offsets, middles = np.arange(-round(0.12 * fs), round(0.12 * fs) + 1), peaks.astype(np.float64)
    taper = np.hanning(len(offsets))
    for _ in range(2):
        centres = np.rint(middles).astype(np.int64)
        weights = energy.take(centres[:, None] + offsets, mode="clip") * taper
        total = weights.sum(axis=1)
        middles = centres + weights @ offsets / np.where(total > 0, total, 1)
    return middles


def _shapes(windows: Floats) -> Traits:
    # A flat lead tells nothing.
    windows = windows[[0, *(lead for lead in range(1, len(windows)) if np.ptp(windows[lead]) > 0)]]
    windows /= np.abs(windows).max(axis=(1, 2), keepdims=True).clip(1e-30)
    traits: Traits = {}
    for name, (part, components) in _WAVES.items():
        waves = windows[:, :, part] - windows[:, :, part].mean(axis=2, keepdims=True)
        if name == "p":  # After a short interval, it lies on the slope of the last T wave.
            ramp = np.linspace(-1, 1, waves.shape[2], dtype=np.float32)
            waves -= (waves @ ramp / (ramp @ ramp))[..., None] * ramp
        traits |= _wave(name, waves, components)
    slopes = np.square(np.diff(windows[:, :, _WAVES["qrs"][0]], axis=2)).sum(axis=2)
    heights = windows[:, :, _WAVES["qrs"][0]].var(axis=2)
    noise = np.abs(np.diff(windows[:, :, np.r_[:10, 42:56]], 2, axis=2))
    for name, values in {
        "width": heights / (slopes + _TINY),
        "height": heights,
        "noise": np.median(noise, axis=2),
    }.items():
        logs = np.log(values + _TINY)
        traits[name] = (logs - np.median(logs, axis=1, keepdims=True)).clip(-4, 4).mean(axis=0)
    return traits


def _wave(name: str, waves: Floats, components: int) -> Traits:
    """Describe how each wave departs from the usual one, in units of what is usual for its lead."""
    usual = np.median(waves, axis=1, keepdims=True)
    # The median of a few stretches follows a change of posture, at little cost.
    starts = range(0, waves.shape[1], _NEARBY)
    medians = np.stack(
        [np.median(waves[:, max(n - _NEARBY, 0) : n + 2 * _NEARBY], axis=1) for n in starts], 1
    )
    nearby = np.repeat(medians, _NEARBY, axis=1)[:, : waves.shape[1]]
    departure = np.linalg.norm(waves - nearby, axis=2)
    size = np.linalg.norm(usual, axis=2)
    scale = np.median(departure, axis=1, keepdims=True) + 0.02 * size + _TINY
    departure = np.log1p(departure / scale)
    cosine = (waves * nearby).sum(axis=2) / (
        np.linalg.norm(waves, axis=2) * np.linalg.norm(nearby, axis=2) + _TINY
    )
    angle = np.arccos(cosine.clip(-1, 1))
    angle = np.log((angle + 0.05) / (np.median(angle, axis=1, keepdims=True) + 0.05))
    together = np.hstack([*((waves - usual) / scale[..., None])]) / np.sqrt(len(waves), dtype=np.float32)
    # Far from the usual beat, a step matters less, and a few artefacts must not take all the components.
    distance = np.linalg.norm(together, axis=1, keepdims=True) + _TINY
    together *= np.log1p(distance) / distance
    axes = np.linalg.eigh(together.T @ together)[1][:, -components:]
    return {
        name: together @ axes,
        # Noise moves one lead, and an ectopic beat all of them.
        f"{name}_least": departure.min(axis=0) - np.log(2),
        f"{name}_most": departure.max(axis=0) - np.log(2),
        f"{name}_angle": angle.mean(axis=0),
    }
