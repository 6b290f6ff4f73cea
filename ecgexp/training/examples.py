"""Labelled beats as a model meets them: multiplied, changed, drawn and batched."""

from dataclasses import dataclass, replace

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.images import crop
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.window import stretch
from ecgexp.training.augment import Augmentation
from ecgexp.training.recipe import Recipe

# A variant is one of these, or the number of a crop from 1 to 9.
ORIGINAL, PERTURBED = 0, -1


@dataclass(frozen=True, eq=False)
class Examples:
    stored: Inputs
    rows: Indices
    """Into `stored`: one for each beat, or for sequences shape (beats, steps)."""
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

    def batch(self, which: Indices, recipe: Recipe, rng: np.random.Generator) -> Inputs:
        augment, leads, variants = recipe.trainer.augment, recipe.preparation.lead_count, self.variants[which]
        beat, context = self.stored.take(self.rows[which])
        if (changed := variants == PERTURBED).all():
            beat, context = augment.perturb(Inputs(beat, context), rng, leads, recipe.noise_pieces)
        elif changed.any():
            beat[changed], context[changed] = augment.perturb(
                Inputs(beat[changed], context[changed]), rng, leads, recipe.noise_pieces
            )
        beat = recipe.rendered(beat)
        for number in set(variants[variants > 0].tolist()):
            cropped = variants == number
            beat[cropped] = (crop if recipe.architecture.rendering.draws else _crop_in_time)(
                beat[cropped], number - 1
            )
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
    waves = beat.reshape(-1, *beat.shape[-2:])
    places = 0.64 * np.arange(waves.shape[1]) + 0.36 * (waves.shape[1] - 1) * position / 8
    return stretch(waves, np.tile(places, (len(waves), 1))).reshape(beat.shape)
