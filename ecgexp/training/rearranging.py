"""Rearranges a training patient's beats into rhythms that the patient did not have.

A database has few patients with runs of premature beats, and in each the rhythm comes with one shape. Here
every patient gets every rhythm. Context is then computed as for a real recording.
"""

from collections.abc import Iterator
from itertools import cycle, islice, product
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.cache import Arrays, cached
from ecgexp.beats.context.series import Series
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.digests import digest, file_digest
from ecgexp.errors import EcgexpError
from ecgexp.examples.beat_set import BeatSet
from ecgexp.examples.example_set import ExampleSet
from ecgexp.training.batches import ORIGINAL, Batches
from ecgexp.training.recipe import Recipe
from ecgexp.training.rhythms import (
    ATRIAL,
    BEATS,
    FEWEST_ECTOPIC,
    INTERVAL_S,
    NORMAL,
    SYMBOLS,
    VENTRICULAR,
    Base,
    Rhythm,
)

_CODE = ("rearranging.py", "rhythms.py")
_FEWEST_NORMAL = 50
_SINUS_IRREGULARITY = 0.08
_NOISY_SHARE = 0.25
RHYTHMS_NEED = "fixed windows and a scheme with the beats N, A, V and F, such as aami"


def can_rearrange(recipe: Recipe) -> bool:
    scheme, preparation = recipe.data.scheme, recipe.preparation
    of_beats = recipe.kind.can_rearrange() and not scheme.rhythms and scheme.artefact is None
    of_signal = not preparation.uses_rr_only and preparation.window.span == "fixed"
    return of_beats and of_signal and scheme.label(SYMBOLS).min() >= 0


def with_rhythms(batches: Batches, beats: ExampleSet, recipe: Recipe, seed: int) -> Batches:
    """Add rearranged series for each lead of each record in `beats`, and use no other beats."""
    if not (can_rearrange(recipe) and isinstance(beats, BeatSet)):
        raise EcgexpError(f"trainer.augment.rhythms needs {RHYTHMS_NEED}. Set it to 0.")
    # They cost as much as a short training, and most trials of a study have the same.
    classes, augment = recipe.data.scheme.label(SYMBOLS), recipe.trainer.augment
    code = [file_digest(Path(__file__).with_name(name)) for name in _CODE]
    noise = recipe.noise.digest if recipe.noise and augment.recorded_noise else None
    key = digest(
        beats.key, beats.rows, beats.truth, classes, augment.rhythms, augment.patterns, seed, code, noise
    )
    made, _ = cached(f"rhythms{key}", lambda _facts: _rearranged(beats, recipe, seed))
    if not made:
        return batches
    used, places = np.unique(batches.rows, return_inverse=True)
    added = np.arange(len(made["kind"]))
    first = len(used) + added // BEATS * BEATS
    new_rows = beats.preparation.steps(len(used) + added, first, first + BEATS - 1)
    return Batches(
        batches.target,
        Inputs.joined([beats.stored.take(used), Inputs(made["beat"], made["context"])]),
        np.concatenate([places.reshape(batches.rows.shape), new_rows]),
        np.concatenate([batches.truth, classes[made["kind"]]]),
        np.append(batches.variants, np.full(len(added), ORIGINAL)),
    )


def _rearranged(beats: BeatSet, recipe: Recipe, seed: int) -> Iterator[Arrays]:
    augment, classes = recipe.trainer.augment, recipe.data.scheme.label(SYMBOLS)
    counts, recorded = (
        (augment.rhythms, augment.patterns),
        recipe.noise_pieces if augment.recorded_noise else None,
    )
    leads = list(beats.table.groupby(["database", "record", "lead"], observed=True).indices.values())
    pools = [_windows(beats, lead[beats.truth[lead] == classes[VENTRICULAR]]) for lead in leads]
    donors, rng = [pool for pool in pools if len(pool) >= FEWEST_ECTOPIC], np.random.default_rng(seed)
    for (count, choose), lead in product(zip(counts, (_any_rhythm, _any_pattern), strict=True), leads):
        heights = beats.heights[beats.series[beats.rows[lead[0]]]]
        for base, turn, own in islice(_bases(beats, lead, classes, rng), count):
            windows, intervals, kinds = choose(base, turn, own, donors)
            if rng.random() < _NOISY_SHARE:
                windows = base.noisy(windows, recorded)
            times_s = np.cumsum(intervals)
            inputs = _prepared(windows, times_s, heights, beats.preparation)
            beat, context = inputs.with_features(recipe.reading.rhythm_context(times_s))
            yield {"beat": beat, "context": context, "kind": kinds.astype(np.int8)}


def _prepared(windows: Floats, times_s: Floats, heights: Floats, preparation: Preparation) -> Inputs:
    leads = [np.ascontiguousarray(lead, np.float32) for lead in windows.swapaxes(0, 1)]
    peaks = preparation.window.before + np.rint(times_s * preparation.fs).astype(np.int64)
    signals = []
    if preparation.own_contexts:
        signals = [
            _joined(lead, peaks, preparation.window.before, height)
            for lead, height in zip(leads, heights, strict=True)
        ]
    return preparation.inputs(leads, times_s, signals, peaks)


def _joined(windows: Floats, peaks: Indices, before: int, height: float) -> Floats:
    """Return a signal for a user's own features: the windows end to end, at the patient's own size."""
    places = peaks[:, None] + np.arange(windows.shape[1]) - before
    # A T wave reaches further from its peak than a P wave does.
    borders = np.concatenate([[-1], peaks[:-1] + 0.6 * np.diff(peaks), [np.inf]])[:, None]
    own = (places > borders[:-1]) & (places <= borders[1:])
    level = windows - np.median(windows, axis=1, keepdims=True)
    signal = np.interp(np.arange(places.max() + 1), places[own], level[own])
    return signal * height / (float(np.median(np.ptp(windows, axis=1))) or 1)


def _windows(beats: BeatSet, which: Indices) -> Floats:
    return beats.stored.beat[beats.rows[which], :, : beats.preparation.lead_count].swapaxes(1, 2)


def _bases(
    beats: BeatSet, lead: Indices, classes: Indices, rng: np.random.Generator
) -> Iterator[tuple[Base, int, Floats]]:
    """Yield stretches of a lead's normal beats, each with a turn from 0 to 9 and the lead's atrial beats."""
    normal, atrial = classes[[NORMAL, ATRIAL]]
    labels, preparation = beats.truth[lead], beats.preparation
    steady = (labels[1:] == normal) & (labels[:-1] == normal) & (np.diff(beats.rows[lead]) == 1)
    if steady.sum() < _FEWEST_NORMAL:
        return
    gaps = np.diff(beats.table["sample"].to_numpy()[lead])[steady].clip(1)
    windows, own = _windows(beats, lead[1:][steady]), _windows(beats, lead[labels == atrial])
    for turn in islice(cycle(range(10)), int(rng.integers(10)), None):
        chosen = (rng.integers(len(gaps)) + np.arange(BEATS)) % len(gaps)
        intervals = gaps[chosen] * (INTERVAL_S / np.median(gaps[chosen]))
        series = Series(windows[chosen, 0], np.cumsum(intervals), preparation.fs, preparation.window.before)
        yield Base(series, windows[chosen], intervals, np.median(windows[chosen], axis=0), rng), turn, own


def _any_rhythm(base: Base, turn: int, own: Floats, donors: list[Floats]) -> Rhythm:
    if turn % 5 == 1 and donors:
        return base.ventricular(donors[base.rng.integers(len(donors))])
    if turn % 5 == 3:
        return base.interrupted()
    if turn == 4 or base.unrest > _SINUS_IRREGULARITY:
        return base.fibrillating()
    return base.atrial(own if turn % 2 == 0 else own[:0])


def _any_pattern(base: Base, turn: int, _own: Floats, donors: list[Floats]) -> Rhythm:
    if turn % 5 == 1 and donors:
        return base.ventricular(donors[base.rng.integers(len(donors))], sustained=True)
    if base.unrest > _SINUS_IRREGULARITY:
        return base.fibrillating()
    return base.breathing() if turn % 5 == 3 else base.grouped()
