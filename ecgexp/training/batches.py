"""Examples as a model meets them: multiplied, changed, drawn and batched."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.images import crop
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.window import stretch
from ecgexp.evaluation.predictions import Target, Truth
from ecgexp.evaluation.splits import rarest
from ecgexp.examples.example_set import Windows, mean_outputs
from ecgexp.inference.classifier import inference_batch
from ecgexp.inference.predictors.predictor import Feed, named_inputs
from ecgexp.training.augment import Augmentation
from ecgexp.training.recipe import Recipe

# A variant is one of these, or the number of a crop from 1 to 9.
ORIGINAL, PERTURBED = 0, -1


@dataclass(frozen=True, eq=False)
class Batches:
    target: Target
    stored: Windows
    rows: Indices
    """Into `stored`: one for each example, or for sequences shape (examples, steps)."""
    truth: Truth
    variants: Indices

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def classes(self) -> Indices:
        """The class that each example counts as when they are capped or balanced."""
        return rarest(self.target.strata(self.truth))

    def take(self, which: Indices | Mask) -> "Batches":
        return replace(self, rows=self.rows[which], truth=self.truth[which], variants=self.variants[which])

    def augmented(self, augment: Augmentation, names: tuple[str, ...]) -> "Batches":
        """Return the examples to train on."""
        batches = self
        if not augment.before_split:
            origins, variants = multiply(self.classes, augment, names)
            batches = replace(self.take(origins), variants=variants)
        if augment.copies:
            return batches
        return replace(batches, variants=np.where(batches.variants == ORIGINAL, PERTURBED, batches.variants))

    def batch(self, which: Indices, recipe: Recipe, rng: np.random.Generator) -> Inputs:
        """Return a window of each of these examples, to learn from."""
        return _varied(self.stored.sample(self.rows[which], rng), self.variants[which], recipe, rng)

    def outputs(self, recipe: Recipe, model: Callable[[Feed], Floats]) -> Floats:
        """Return for each example the mean of the model's outputs over all its windows."""
        rng, size = (
            np.random.default_rng(recipe.protocol.seed),
            inference_batch(recipe.architecture.rendering),
        )
        return mean_outputs(
            (model(named_inputs(_varied(inputs, self.variants[owners], recipe, rng))), owners)
            for inputs, owners in self.stored.every(self.rows, size)
        )


def _varied(inputs: Inputs, variants: Indices, recipe: Recipe, rng: np.random.Generator) -> Inputs:
    augment, leads, changed = recipe.trainer.augment, recipe.preparation.lead_count, variants == PERTURBED
    beat, context = inputs
    if changed.all():
        beat, context = augment.perturb(inputs, rng, leads, recipe.noise_pieces)
    elif changed.any():
        some = Inputs(beat[changed], context[changed])
        beat[changed], context[changed] = augment.perturb(some, rng, leads, recipe.noise_pieces)
    beat = recipe.rendered(beat)
    cut = crop if recipe.architecture.rendering.draws else _crop_in_time
    for number in set(variants[variants > 0].tolist()):
        beat[variants == number] = cut(beat[variants == number], number - 1)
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


def chunks(order: Indices, size: int) -> Iterator[Indices]:
    return (order[start : start + size] for start in range(0, len(order), size))
