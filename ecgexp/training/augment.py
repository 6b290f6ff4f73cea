"""Random changes to training beats that leave their class as it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Lt

from ecgexp.arrays import Floats
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.window import stretch
from ecgexp.bounds import NonNegative, Whole
from ecgexp.extensions.parts import ExtensionPoint, Part

_LONGEST_BURST = 6
Pieces = Callable[[int, int, np.random.Generator], Floats]
"""Returns so many pieces of recorded noise, of so many samples."""
CHANGE = ExtensionPoint(
    "trainer.augment.custom",
    "change(windows, rng), and return windows of the same shape, (beats, samples, channels)",
)


@dataclass(frozen=True)
class Augmentation:
    amplitude: Annotated[float, Ge(0), Lt(1)] = 0
    """The standard deviation of the gain's logarithm."""
    polarity: bool = False
    """Turn half of the beats upside down."""
    noise: NonNegative = 0
    """The largest standard deviation of added white noise, as a share of the beat's height."""
    recorded_noise: NonNegative = 0
    """The same for recorded muscle noise and electrode motion, which half of the beats get."""
    rate: Annotated[float, Ge(0), Lt(1)] = 0
    """Play the beat faster or slower: the standard deviation of the speed's logarithm."""
    jitter: NonNegative = 0
    """Move the peak by up to this many samples."""
    rhythms: Whole = 0
    """Rearranged series of 300 beats to add for each lead of each record."""
    patterns: Whole = 0
    """Further series, of rhythms that keep on: bigeminy, ventricular runs and sinus arrhythmia."""
    zero_bursts: Whole = 0
    """Up to this many runs of up to six zeros."""
    shrink: Annotated[float, Ge(0), Lt(1)] = 0
    """Resample to a length shorter by up to this share, and pad with zeros."""
    custom: tuple[Part, ...] = ()
    """The user's own changes, made after the others."""
    copies: Whole = 0
    """Add this many changed copies of each beat. With none, each beat is changed whenever it is drawn."""
    crops: tuple[str, ...] = ()
    """Classes that are multiplied by nine crops."""
    before_split: bool = False

    @property
    def changes_every_draw(self) -> bool:
        """Tell whether no example comes twice in the same form."""
        changes = replace(self, rhythms=0, patterns=0, crops=(), before_split=False)
        return not self.copies and changes != Augmentation()

    def perturb(
        self, inputs: Inputs, rng: np.random.Generator, leads: int = 1, recorded: Pieces | None = None
    ) -> Inputs:
        """Return changed copies of a batch of waveforms. A sequence has one gain, sign and speed."""
        beat = inputs.beat.reshape(-1, *inputs.beat.shape[-2:])
        count, steps = len(inputs.beat), len(beat) // len(inputs.beat)
        if self.rate or self.jitter:
            speed = rng.lognormal(0, self.rate, (count, 1)).repeat(steps, axis=0)
            beat = _warp(beat, speed, rng.uniform(-self.jitter, self.jitter, (len(beat), 1)))
        if self.noise:
            level = self.noise * rng.random((len(beat), 1)) * np.ptp(beat[..., :leads], axis=1)
            noise = (level[:, None] * rng.normal(size=(*beat.shape[:2], leads))).astype(np.float32)
            # Noise in a lead is also in its difference from a template, so their channels share it.
            beat = beat + np.tile(noise, beat.shape[2] // leads)
        if self.recorded_noise and recorded:
            level = (
                self.recorded_noise
                * rng.uniform(-1, 1, (len(beat), 1)).clip(0)
                * np.ptp(beat[..., :leads], axis=1)
            )
            noise = (
                recorded(len(beat) * leads, beat.shape[1], rng).reshape(len(beat), leads, -1).swapaxes(1, 2)
            )
            beat = beat + np.tile(level[:, None].astype(np.float32) * noise, beat.shape[2] // leads)
        if self.amplitude:
            beat = beat * rng.lognormal(0, self.amplitude, (count, 1, 1)).astype(np.float32).repeat(
                steps, axis=0
            )
        if self.polarity:
            beat = beat * rng.choice(np.array([-1, 1], np.float32), (count, 1, 1)).repeat(steps, axis=0)
        if self.shrink:
            beat = _shrink(beat, self.shrink, rng)
        if self.zero_bursts:
            beat = _zero_bursts(beat, self.zero_bursts, rng)
        for change in self.custom:
            beat = CHANGE.numbers(change, CHANGE.call(change, beat.copy(), rng), beat.shape).astype(
                np.float32
            )
        return Inputs(beat.reshape(inputs.beat.shape), inputs.context)


def _warp(beat: Floats, speed: Floats, shift: Floats) -> Floats:
    middle = beat.shape[1] // 2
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
