"""Labelled beats as a network meets them: multiplied, changed, drawn and batched."""

from dataclasses import dataclass, replace

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.images import Rendering, crop
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.window import stretch
from ecgexp.training.augment import Augmentation

# A variant is one of these, or the number of a crop from 1 to 9.
ORIGINAL, PERTURBED = 0, -1


@dataclass(frozen=True, eq=False)
class Examples:
    stored: Inputs
    rows: Indices
    labels: Indices
    variants: Indices

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Indices | Mask) -> "Examples":
        return Examples(self.stored, self.rows[which], self.labels[which], self.variants[which])

    def augmented(self, augment: Augmentation, classes: tuple[str, ...]) -> "Examples":
        """Return the examples to train on."""
        examples = self
        if not augment.before_split:
            origins, variants = multiply(self.labels, augment, classes)
            examples = replace(self.take(origins), variants=variants)
        if augment.copies:
            return examples
        return replace(
            examples, variants=np.where(examples.variants == ORIGINAL, PERTURBED, examples.variants)
        )

    def batch(
        self, which: Indices, rendering: Rendering, augment: Augmentation, rng: np.random.Generator
    ) -> Inputs:
        rows, variants = self.rows[which], self.variants[which]
        beat, context = self.stored.beat[rows], self.stored.context[rows]
        if (changed := variants == PERTURBED).all():
            beat, context = augment.perturb(Inputs(beat, context), rng)
        elif changed.any():
            beat[changed], context[changed] = augment.perturb(Inputs(beat[changed], context[changed]), rng)
        beat = rendering(beat)
        for number in set(variants[variants > 0].tolist()):
            cropped = variants == number
            beat[cropped] = (crop if beat.ndim == 4 else _crop_in_time)(beat[cropped], number - 1)
        return Inputs(beat, context)


def multiply(labels: Indices, augment: Augmentation, classes: tuple[str, ...]) -> tuple[Indices, Indices]:
    """Return, for the originals and their copies and crops, the beat that each comes from and its variant."""
    everything = np.arange(len(labels))
    cropped = np.flatnonzero(np.isin(labels, [classes.index(name) for name in augment.crops]))
    parts = [(everything, ORIGINAL), *[(everything, PERTURBED)] * augment.copies]
    parts += [(cropped, number) for number in range(1, 10)]
    variants = np.concatenate([np.full(len(beats), variant) for beats, variant in parts])
    return np.concatenate([beats for beats, _ in parts]), variants


def _crop_in_time(beat: Floats, position: int) -> Floats:
    """A waveform has one axis, so its nine crops lie along it."""
    places = 0.64 * np.arange(beat.shape[1]) + 0.36 * (beat.shape[1] - 1) * position / 8
    return stretch(beat, np.tile(places, (len(beat), 1)))
