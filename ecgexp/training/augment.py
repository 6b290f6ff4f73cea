"""Random changes to training beats that leave their class as it is."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Lt

from ecgexp.arrays import Floats
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.window import stretch
from ecgexp.bounds import NonNegative, Whole

_LONGEST_BURST = 6


@dataclass(frozen=True)
class Augmentation:
    amplitude: Annotated[float, Ge(0), Lt(1)] = 0
    """The standard deviation of the gain's logarithm."""
    polarity: bool = False
    """Turn half of the beats upside down."""
    noise: NonNegative = 0
    """The largest standard deviation of added white noise, as a share of the beat's height."""
    rate: Annotated[float, Ge(0), Lt(1)] = 0
    """Play the beat faster or slower: the standard deviation of the speed's logarithm."""
    jitter: NonNegative = 0
    """Move the peak by up to this many samples."""
    rhythms: Whole = 0
    """Rearranged series of 300 beats to add for each lead of each record."""
    zero_bursts: Whole = 0
    """Up to this many runs of up to six zeros."""
    shrink: Annotated[float, Ge(0), Lt(1)] = 0
    """Resample to a length shorter by up to this share, and pad with zeros."""
    copies: Whole = 0
    """Add this many changed copies of each beat. With none, each beat is changed whenever it is drawn."""
    crops: tuple[str, ...] = ()
    """Classes that are multiplied by nine crops."""
    before_split: bool = False

    def perturb(self, inputs: Inputs, rng: np.random.Generator) -> Inputs:
        """Return changed copies of a batch of waveforms."""
        beat, context = inputs
        if self.rate or self.jitter:
            beat = _warp(beat, self.rate, self.jitter, rng)
        if self.noise:
            level = self.noise * rng.random(len(beat)) * np.ptp(beat[..., 0], axis=1)
            # Noise in a beat is also in its difference from a template, so the channels share it.
            beat = beat + (level[:, None] * rng.normal(size=beat.shape[:2])).astype(np.float32)[..., None]
        if self.amplitude:
            beat = beat * rng.lognormal(0, self.amplitude, (len(beat), 1, 1)).astype(np.float32)
        if self.polarity:
            beat = beat * rng.choice(np.array([-1, 1], np.float32), (len(beat), 1, 1))
        if self.shrink:
            beat = _shrink(beat, self.shrink, rng)
        if self.zero_bursts:
            beat = _zero_bursts(beat, self.zero_bursts, rng)
        return Inputs(beat, context)


def _warp(beat: Floats, rate: float, jitter: float, rng: np.random.Generator) -> Floats:
    middle, each = beat.shape[1] // 2, (len(beat), 1)
    speed, shift = rng.lognormal(0, rate, each), rng.uniform(-jitter, jitter, each)
    return stretch(beat, middle + shift + (np.arange(beat.shape[1]) - middle) * speed)


def _shrink(beat: Floats, most: float, rng: np.random.Generator) -> Floats:
    places = np.arange(beat.shape[1]) / rng.uniform(1 - most, 1, (len(beat), 1))
    shrunk: Floats = stretch(beat, places) * (places <= beat.shape[1] - 1)[..., None]
    return shrunk


def _zero_bursts(beat: Floats, most: int, rng: np.random.Generator) -> Floats:
    starts = rng.integers(beat.shape[1], size=(len(beat), most, 1))
    used = np.arange(most)[:, None] < rng.integers(most + 1, size=(len(beat), 1, 1))
    lengths = rng.integers(1, _LONGEST_BURST + 1, starts.shape) * used
    offsets = np.arange(beat.shape[1]) - starts
    kept: Floats = beat * ~np.expand_dims(((offsets >= 0) & (offsets < lengths)).any(axis=1), 2)
    return kept
