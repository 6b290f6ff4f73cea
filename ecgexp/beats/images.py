"""Turns windows into what a network takes. Images are made a batch at a time and never stored."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le
from numpy.lib.stride_tricks import sliding_window_view

from ecgexp.arrays import Floats


@dataclass(frozen=True)
class Rendering:
    input: Literal["waveform", "image", "spectrogram", "sequence"] = "waveform"
    image_size: Annotated[int, Ge(8), Le(1024)] = 200

    @property
    def draws(self) -> bool:
        return self.input in ("image", "spectrogram")

    def __call__(self, beat: Floats, leads: int = 1) -> Floats:
        """Map shape (beats, samples, channels) to itself, or to (beats, size, size, leads) in [0, 1]."""
        if not self.draws:
            return beat
        draw = draw_traces if self.input == "image" else draw_spectrograms
        return _as_channels([draw(beat[..., lead], self.image_size) for lead in range(leads)])


def draw_traces(windows: Floats, size: int) -> Floats:
    """Draw each window as a bright, smoothed line that fills a dark square, high values at the top."""
    height = (1 - _unit_range(windows, axis=1)) * (size - 3) + 1
    # A column shows the range that the line sweeps within it, so that steep strokes stay joined.
    steps = 2 * math.ceil(windows.shape[1] / size)
    points = _resize(height, size * steps + 1)
    columns = [points[:, step::steps][:, :size] for step in range(steps + 1)]
    top, bottom = np.minimum.reduce(columns)[:, None], np.maximum.reduce(columns)[:, None]
    middle, reach = (top + bottom) / 2, (bottom - top) / 2 + 1.25
    rows = np.arange(size, dtype=np.float32)[:, None]
    images = np.empty((len(windows), size, size), np.float32)
    for image, centre, radius in zip(images, middle, reach, strict=True):  # One image fits the CPU's cache.
        np.abs(np.subtract(rows, centre, out=image), out=image)
        np.subtract(radius, image, out=image).clip(0, 1, out=image)
    return images


def draw_spectrograms(windows: Floats, size: int) -> Floats:
    """Draw log power, time across and frequency upwards."""
    segment = int(np.clip(windows.shape[1] // 4, 4, 64))
    centred = windows - windows.mean(axis=1, keepdims=True)
    frames = sliding_window_view(np.pad(centred, ((0, 0), (segment // 2,) * 2)), segment, axis=1)
    tapered = frames[:, :: max(segment // 8, 1)] * np.hanning(segment).astype(np.float32)
    power = np.abs(np.fft.rfft(tapered)) ** 2
    level = np.log(power + 1e-6 * power.max(axis=(1, 2), keepdims=True) + 1e-30)
    level = _unit_range(level, axis=(1, 2))[..., ::-1]
    return _resize(_resize(level, size).swapaxes(1, 2), size)


def crop(images: Floats, position: int) -> Floats:
    """Take 64 % of each side at one of nine positions, row by row from 0, and scale it back up."""
    size = images.shape[1]
    side = round(0.64 * size)
    top, left = (step * (size - side) // 2 for step in divmod(position, 3))
    parts = np.moveaxis(images[:, top : top + side, left : left + side], 3, 0)
    return _as_channels([_resize(_resize(part.swapaxes(1, 2), size).swapaxes(1, 2), size) for part in parts])


def _as_channels(images: list[Floats]) -> Floats:
    """One channel needs no copy."""
    return images[0][..., None] if len(images) == 1 else np.stack(images, axis=-1)


def _unit_range(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    extent = np.ptp(values, axis=axis, keepdims=True)
    scaled: Floats = (values - values.min(axis=axis, keepdims=True)) / np.where(extent > 0, extent, 1)
    return scaled.astype(np.float32)


def _resize(values: Floats, length: int) -> Floats:
    """Interpolate the last axis linearly."""
    return values @ _interpolation(values.shape[-1], length)


@lru_cache(maxsize=8)
def _interpolation(before: int, after: int) -> Floats:
    distance = np.abs(np.arange(before)[:, None] - np.linspace(0, before - 1, after))
    return np.asarray((1 - distance).clip(0), dtype=np.float32)
