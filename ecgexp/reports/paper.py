"""Signals on ECG paper."""

import numpy as np

from ecgexp.arrays import Floats

STRIP_S = 10.0
MM_PER_S = 25
HEIGHT_MM = 35
GAINS = (10.0, 5.0, 2.5)
"""In mm/mV: the usual one, and those that an ECG machine falls back on for tall complexes."""
DRAWN_HZ = 500


def on_paper(values: Floats, sound: Floats, unit: str) -> tuple[Floats, str]:
    """Return millimetres from the top of the paper, and the scale in words."""
    sound = sound[np.isfinite(sound)]
    low, high = (sound.min(), sound.max()) if len(sound) else (0.0, 0.0)
    fitting = [gain for gain in GAINS if (high - low) * gain <= HEIGHT_MM] if unit == "mV" else []
    gain = fitting[0] if fitting else 0.8 * HEIGHT_MM / ((high - low) or 1.0)
    heights = HEIGHT_MM / 2 - gain * (values - (low + high) / 2)
    scale = f"{gain:g} mm/mV" if fitting else "amplitude scaled to fit"
    return heights.clip(0, HEIGHT_MM), f"{MM_PER_S} mm/s, {scale}"


def svg_path(heights: Floats) -> str:
    """The pen is lifted over missing samples."""
    drawn = np.flatnonzero(np.isfinite(heights))
    parts = []
    for run in np.split(drawn, np.flatnonzero(np.diff(drawn) > 1) + 1):
        if len(run) > 1:
            levels = np.rint(100 * heights[run]).astype(np.int64)
            parts.append(
                f"M{run[0]} {levels[0]}l" + " ".join(f"1 {rise}" for rise in np.diff(levels).tolist())
            )
    return "".join(parts)
