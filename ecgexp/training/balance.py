"""Evens out the classes of a training fold."""

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.training.batches import ORIGINAL, Batches

_NEIGHBOURS = 5


def capped(labels: Indices, caps: dict[int, int], seed: int) -> Indices:
    """Return the beats that remain, in order, when each class in `caps` is cut down to its cap at random."""
    rng = np.random.default_rng(seed)
    keep = np.ones(len(labels), dtype=bool)
    for label, cap in sorted(caps.items()):
        keep[rng.permutation(np.flatnonzero(labels == label))[cap:]] = False
    return np.flatnonzero(keep)


def example_weights(classes: Indices, power: float) -> Floats:
    """Weigh each example by its class's share to the power of `-power`, so that the mean one weighs 1."""
    weights = (np.bincount(classes).clip(1) ** -float(power))[classes]
    return np.asarray(weights / weights.mean(), np.float32)


def undersample(batches: Batches, seed: int) -> Batches:
    """Cut every class down to the smallest scored one. An unscored class may have a handful of beats."""
    counts = dict(zip(*np.unique(batches.classes, return_counts=True), strict=True))
    scored = [batches.target.names.index(name) for name in batches.target.scored]
    size = min([counts[label] for label in scored if label in counts] or counts.values())
    return batches.take(capped(batches.classes, dict.fromkeys(counts, size), seed))


def smote(batches: Batches, seed: int) -> Batches:
    """Grow every class to the largest. One with too few beats to interpolate between stays as it is."""
    from imblearn.over_sampling import SMOTE

    counts = np.bincount(batches.classes)
    targets = {
        label: counts.max() for label, count in enumerate(counts) if _NEIGHBOURS < count < counts.max()
    }
    if not targets:
        return batches
    beat, context = batches.stored.sample(batches.rows, np.random.default_rng(seed))
    flat = np.column_stack([beat.reshape(len(beat), -1), context.reshape(len(beat), context[0].size)])
    sampler = SMOTE(sampling_strategy=targets, k_neighbors=_NEIGHBOURS, random_state=seed)
    flat, labels = sampler.fit_resample(flat, batches.classes)
    stored = Inputs(
        flat[:, : beat[0].size].reshape(-1, *beat.shape[1:]),
        flat[:, beat[0].size :].reshape(len(flat), *context.shape[1:]),
    )
    variants = np.append(batches.variants, np.full(len(labels) - len(batches), ORIGINAL))
    return Batches(batches.target, stored, np.arange(len(labels)), labels, variants)
