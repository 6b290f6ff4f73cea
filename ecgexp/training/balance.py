"""Evens out the classes of a training fold."""

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.training.examples import ORIGINAL, Examples

_NEIGHBOURS = 5


def capped(labels: Indices, caps: dict[int, int], seed: int) -> Indices:
    """Return the beats that remain, in order, when each class in `caps` is cut down to its cap at random."""
    rng = np.random.default_rng(seed)
    keep = np.ones(len(labels), dtype=bool)
    for label, cap in sorted(caps.items()):
        keep[rng.permutation(np.flatnonzero(labels == label))[cap:]] = False
    return np.flatnonzero(keep)


def class_weights(labels: Indices, classes: int, power: float) -> Floats:
    """Weigh each class by its share to the power of `-power`, so that the mean beat weighs 1."""
    counts = np.bincount(labels, minlength=classes)
    weights: Floats = counts.clip(1) ** -float(power)
    return np.asarray(weights / weights[labels].mean(), np.float32)


def undersample(examples: Examples, scored: list[int], seed: int) -> Examples:
    """Cut every class down to the smallest scored one. An unscored class may have a handful of beats."""
    counts = dict(zip(*np.unique(examples.labels, return_counts=True), strict=True))
    size = min([counts[label] for label in scored if label in counts] or counts.values())
    return examples.take(capped(examples.labels, dict.fromkeys(counts, size), seed))


def smote(examples: Examples, seed: int) -> Examples:
    """Grow every class to the largest. One with too few beats to interpolate between stays as it is."""
    from imblearn.over_sampling import SMOTE

    counts = np.bincount(examples.labels)
    targets = {
        label: counts.max() for label, count in enumerate(counts) if _NEIGHBOURS < count < counts.max()
    }
    if not targets:
        return examples
    beat, context = examples.stored.take(examples.rows)
    flat = np.column_stack([beat.reshape(len(beat), -1), context.reshape(len(beat), context[0].size)])
    sampler = SMOTE(sampling_strategy=targets, k_neighbors=_NEIGHBOURS, random_state=seed)
    flat, labels = sampler.fit_resample(flat, examples.labels)
    stored = Inputs(
        flat[:, : beat[0].size].reshape(-1, *beat.shape[1:]),
        flat[:, beat[0].size :].reshape(len(flat), *context.shape[1:]),
    )
    variants = np.append(examples.variants, np.full(len(labels) - len(examples), ORIGINAL))
    return Examples(stored, np.arange(len(labels)), labels, variants)
