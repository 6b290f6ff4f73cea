"""Rearranges a training patient's beats into rhythms that the patient did not have.

A database has few patients with runs of premature beats, and in each the rhythm comes with one shape. Here
every patient gets every rhythm. Context is then computed as for a real recording.
"""

from collections.abc import Iterator
from itertools import cycle, islice, product
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.beat_set import BeatSet
from ecgexp.beats.cache import Arrays, cached
from ecgexp.beats.context.series import Series
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.digests import digest, file_digest
from ecgexp.errors import EcgexpError
from ecgexp.training.augment import Pieces
from ecgexp.training.examples import ORIGINAL, Examples
from ecgexp.training.recipe import Recipe
from ecgexp.training.series import (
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

_CODE = ("rearranging.py", "series.py")
_FEWEST_NORMAL = 50
_SINUS_IRREGULARITY = 0.08
_NOISY_SHARE = 0.25
RHYTHMS_NEED = "fixed windows and a scheme with the beats N, A, V and F, such as aami"


def can_rearrange(scheme: Scheme, preparation: Preparation, labels_recordings: bool) -> bool:
    of_beats = not labels_recordings and not scheme.rhythms and scheme.artefact is None
    of_signal = not preparation.of_times and preparation.window.span == "fixed"
    return of_beats and of_signal and scheme.label(SYMBOLS).min() >= 0


def with_rhythms(examples: Examples, beats: BeatSet, recipe: Recipe, seed: int) -> Examples:
    """Add rearranged series for each lead of each record in `beats`, and use no other beats."""
    if not can_rearrange(beats.scheme, beats.preparation, beats.labels_recordings):
        raise EcgexpError(f"trainer.augment.rhythms needs {RHYTHMS_NEED}. Set it to 0.")
    # They cost as much as a short training, and most trials of a study have the same.
    classes, code = (
        beats.scheme.label(SYMBOLS),
        [file_digest(Path(__file__).with_name(name)) for name in _CODE],
    )
    augment = recipe.trainer.augment
    counts, noise = (augment.rhythms, augment.patterns), recipe.noise if augment.recorded_noise else None
    key = digest(beats.key, beats.rows, beats.labels, classes, counts, seed, code, noise and noise.digest)
    recorded = recipe.noise_pieces if noise else None
    made, _ = cached(f"rhythms{key}", lambda _facts: _rearranged(beats, counts, recorded, seed))
    used, places = np.unique(examples.rows, return_inverse=True)
    stored, rows = examples.stored.take(used), places.reshape(examples.rows.shape)
    if not made:
        return Examples(stored, rows, examples.labels, examples.variants)
    added = np.arange(len(made["kind"]))
    first = len(used) + added // BEATS * BEATS
    return Examples(
        Inputs(
            np.concatenate([stored.beat, made["beat"]]), np.concatenate([stored.context, made["context"]])
        ),
        np.concatenate([rows, beats.preparation.steps(len(used) + added, first, first + BEATS - 1)]),
        np.concatenate([examples.labels, classes[made["kind"]]]),
        np.append(examples.variants, np.full(len(added), ORIGINAL)),
    )


def _rearranged(
    beats: BeatSet, counts: tuple[int, int], recorded: Pieces | None, seed: int
) -> Iterator[Arrays]:
    ventricular = beats.scheme.label(SYMBOLS)[VENTRICULAR]
    leads = list(beats.table.groupby(["database", "record", "lead"], observed=True).indices.values())
    pools = [_windows(beats, lead[beats.labels[lead] == ventricular]) for lead in leads]
    donors, rng = [pool for pool in pools if len(pool) >= FEWEST_ECTOPIC], np.random.default_rng(seed)
    for (count, choose), lead in product(zip(counts, (_any_rhythm, _any_pattern), strict=True), leads):
        heights = beats.heights[beats.series[beats.rows[lead[0]]]]
        for base, turn, own in islice(_bases(beats, lead, rng), count):
            windows, intervals, kinds = choose(base, turn, own, donors)
            if rng.random() < _NOISY_SHARE:
                windows = base.noisy(windows, recorded)
            beat, context = _prepared(windows, np.cumsum(intervals), heights, beats.preparation)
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


def _bases(beats: BeatSet, lead: Indices, rng: np.random.Generator) -> Iterator[tuple[Base, int, Floats]]:
    """Yield stretches of a lead's normal beats, each with a turn from 0 to 9 and the lead's atrial beats."""
    normal, atrial = beats.scheme.label(SYMBOLS[[NORMAL, ATRIAL]])
    labels, preparation = beats.labels[lead], beats.preparation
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
