"""Random changes to training beats that leave their class as it is."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Lt

from ecgexp.arrays import Floats
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.window import stretch
from ecgexp.bounds import Whole

_LONGEST_BURST = 6


@dataclass(frozen=True)
class Augmentation:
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
        if self.shrink:
            beat = _shrink(beat, self.shrink, rng)
        if self.zero_bursts:
            beat = _zero_bursts(beat, self.zero_bursts, rng)
        return Inputs(beat, context)


def _shrink(beat: Floats, most: float, rng: np.random.Generator) -> Floats:
    places = np.arange(beat.shape[1]) / rng.uniform(1 - most, 1, (len(beat), 1))
    return stretch(beat, places) * (places <= beat.shape[1] - 1)[..., None]


def _zero_bursts(beat: Floats, most: int, rng: np.random.Generator) -> Floats:
    starts = rng.integers(beat.shape[1], size=(len(beat), most, 1))
    used = np.arange(most)[:, None] < rng.integers(most + 1, size=(len(beat), 1, 1))
    lengths = rng.integers(1, _LONGEST_BURST + 1, starts.shape) * used
    offsets = np.arange(beat.shape[1]) - starts
    kept: Floats = beat * ~((offsets >= 0) & (offsets < lengths)).any(axis=1)[..., None]
    return kept
