"""A simulated patient's ECG: beats made of Gaussian waves, placed on a rhythm, with noise."""

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.recordings.recording import Annotations

FS = 360
LEADS = ("MLII", "V1")

# Each wave is (seconds from the R peak, width in seconds, mV in MLII, mV in V1).
_P = [(-0.17, 0.024, 0.13, 0.06)]
_ECTOPIC_P = [(-0.13, 0.018, -0.09, 0.11)]
_NARROW = [(-0.028, 0.008, -0.1, 0.14), (0, 0.011, 1.25, -0.85), (0.028, 0.009, -0.25, -0.15)]
_NARROW += [(0.26, 0.05, 0.28, -0.1)]
_LEFT = [(0, 0.017, 1.05, -1.3), (0.042, 0.018, 0.7, -0.7), (0.29, 0.055, -0.26, 0.38)]
_RIGHT = [(0, 0.011, 1.0, 0.45), (0.028, 0.01, -0.2, -0.4), (0.06, 0.02, -0.5, 0.9), (0.28, 0.05, 0.2, -0.25)]
_WIDE = [(0, 0.023, 1.7, 1.2), (0.065, 0.026, -0.65, 0.3), (0.27, 0.065, -0.48, -0.4)]
_PACED = [
    (-0.055, 0.003, 0.6, 0.7),
    (0, 0.021, -1.4, -1.1),
    (0.055, 0.025, -0.3, -0.4),
    (0.3, 0.06, 0.42, 0.35),
]
_ODD = [(-0.03, 0.012, -0.5, 0.4), (0, 0.012, 0.9, 0.6), (0.05, 0.015, 0.4, -0.5), (0.24, 0.05, -0.1, 0.1)]
_PARTS = {"p": _P, "ectopic p": _ECTOPIC_P, "N": _NARROW, "L": _LEFT, "R": _RIGHT, "V": _WIDE, "/": _PACED}
_PARTS["Q"] = _ODD

# A symbol's parts with their weights, then the intervals before and after it as shares of the usual one.
_BEATS: dict[str, tuple[dict[str, float], float, float]] = {
    "N": ({"p": 1, "N": 1}, 1, 1),
    "L": ({"p": 1, "L": 1}, 1, 1),
    "R": ({"p": 1, "R": 1}, 1, 1),
    "/": ({"/": 1}, 1, 1),
    "A": ({"ectopic p": 1, "N": 1}, 0.68, 1.12),
    "a": ({"ectopic p": 1, "N": 0.5, "R": 0.5}, 0.62, 1.15),
    "J": ({"N": 1}, 0.72, 1.1),
    "S": ({"ectopic p": 0.5, "N": 1}, 0.66, 1.1),
    "V": ({"V": 1}, 0.64, 1.36),
    "F": ({"p": 0.8, "N": 0.5, "V": 0.45}, 0.92, 1.06),
    "e": ({"ectopic p": 1, "N": 1}, 1.35, 1),
    "j": ({"N": 1}, 1.4, 1),
    "E": ({"V": 0.9}, 1.5, 1),
    "f": ({"p": 0.8, "N": 0.25, "/": 0.75}, 0.97, 1),
    "Q": ({"Q": 1}, 0.9, 1),
}
_RARE = "ejaJSEQ"
_TIMES = np.arange(round(-0.3 * FS), round(0.55 * FS)) / FS


def simulate(number: int, seconds: float, seed: int) -> tuple[Floats, Annotations]:
    """Return the ECG of patient `number` (from 0), shape (samples, 2) in mV at `FS`, and its beats."""
    rng = np.random.default_rng([seed, number])
    interval = rng.uniform(0.68, 1.0)
    symbols = _symbols(number, int(seconds / interval), rng)
    peaks = np.rint(_beat_times(symbols, interval, rng) * FS).astype(np.int64)
    length = round(seconds * FS)
    inside = peaks < length - 0.2 * FS
    parts = _patient_parts(rng)
    signal = np.zeros((length + len(_TIMES), len(LEADS)))
    breathing = rng.uniform(0.18, 0.33)
    for peak, symbol in zip(peaks[inside], symbols[inside], strict=True):
        size = 1 + 0.06 * np.sin(2 * np.pi * breathing * peak / FS)
        start = peak + round(_TIMES[0] * FS)
        for part, weight in _BEATS[symbol][0].items():
            signal[start : start + len(_TIMES)] += parts[part] * weight * size * rng.normal(1, 0.04)
    return signal[:length] + _noise(length, breathing, rng), Annotations(peaks[inside], symbols[inside])


def _symbols(number: int, count: int, rng: np.random.Generator) -> np.ndarray:
    # Beat types go round by patient number and not by chance, so that a small cohort has them all.
    symbols = np.full(count, "N")
    episodes = ("L", "R", "/", "LR", "/", "L/", "R")[number % 7]
    for index, symbol in enumerate(episodes):
        share = count // len(episodes)
        start = index * share + int(rng.uniform(0.05, 0.4) * share)
        symbols[start : start + int(rng.uniform(0.3, 0.5) * share)] = symbol
    rates = {
        "V": rng.uniform(0.04, 0.1) * (number % 5 != 4),
        "A": rng.uniform(0.04, 0.08) * (number % 4 != 2),
        "F": rng.uniform(0.025, 0.045) * (number % 5 in (0, 1, 3)),
        "f": 0.012 * ("/" in episodes),
        _RARE[number % len(_RARE)]: 0.006,
        _RARE[(number + 3) % len(_RARE)]: 0.006,
    }
    ectopic = [symbol for symbol, rate in rates.items() for _ in range(int(np.ceil(rate * count)))]
    # Every other place only, so that each ectopic beat has its own pause.
    for place, symbol in zip(rng.permutation(np.arange(2, count - 3, 2)), ectopic, strict=False):
        symbols[place] = symbol
    return symbols


def _beat_times(symbols: np.ndarray, interval: float, rng: np.random.Generator) -> Floats:
    before = np.array([_BEATS[symbol][1] for symbol in symbols])
    after = np.array([1, *(_BEATS[symbol][2] for symbol in symbols[:-1])])
    beat = np.arange(len(symbols))
    sinus = 0.025 * np.sin(beat * rng.uniform(1.1, 1.7)) + 0.04 * np.sin(beat / 15 + rng.uniform(0, 6))
    variation = (sinus + rng.normal(0, np.where(before == 1, 0.012, 0.04))) * (symbols != "/")
    times: Floats = np.cumsum(interval * before * after * (1 + variation)) - interval + 0.45
    return times


def _patient_parts(rng: np.random.Generator) -> dict[str, Floats]:
    """Return each part of a beat as this patient has it, shape (len(_TIMES), 2)."""
    gain, pace = rng.uniform(0.7, 1.35, 2), rng.uniform(0.88, 1.12)
    angle = rng.uniform(-0.2, 0.2)
    axis = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    parts = {}
    for name, waves in _PARTS.items():
        shape = np.zeros((len(_TIMES), len(LEADS)))
        for centre, width, *heights in waves:
            offset = _TIMES - centre * pace * rng.uniform(0.9, 1.1)
            wave = np.exp(-0.5 * (offset / (width * pace * rng.uniform(0.88, 1.12))) ** 2)
            spread = 0.15 if centre == 0 else 0.4
            shape += np.outer(wave, np.array(heights) * rng.uniform(1 - spread, 1 + spread, 2))
        parts[name] = shape @ axis * gain
    if rng.random() < 0.3:  # A ventricular focus on the other side of the heart.
        parts["V"] = parts["V"] * [1, -1]
    return parts


def _noise(length: int, breathing: float, rng: np.random.Generator) -> Floats:
    time = np.arange(length)[:, None] / FS
    noise: Floats = rng.normal(0, rng.uniform(0.008, 0.025), (length, len(LEADS))) + rng.uniform(-0.3, 0.1, 2)
    for hertz, millivolts in ((breathing, 0.08), (rng.uniform(0.03, 0.1), 0.15), (60, 0.012)):
        noise += millivolts * rng.uniform(0.3, 1, 2) * np.sin(2 * np.pi * hertz * time + rng.uniform(0, 6, 2))
    return noise
