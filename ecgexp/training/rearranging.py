"""Rearranges a training patient's beats into rhythms that the patient did not have.

A database has few patients with runs of premature beats, and in each the rhythm comes with one shape. Here
every patient gets every rhythm. Context is then computed as for a real recording.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.beat_set import BeatSet
from ecgexp.beats.cache import Arrays, cached
from ecgexp.beats.context.series import P_WAVE, QRS, Series, likeness, neighbour
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.digests import digest, file_digest
from ecgexp.errors import EcgexpError
from ecgexp.training.augment import Pieces
from ecgexp.training.examples import ORIGINAL, Examples
from ecgexp.training.recipe import Recipe

_SYMBOLS = np.array(["N", "A", "V", "F"])
_NORMAL, _ATRIAL, _VENTRICULAR, _FUSION = range(4)
_BEATS = 300
_FEWEST_NORMAL = 50
_FEWEST_ECTOPIC = 8
_SINUS_IRREGULARITY = 0.08
# Context ignores the heart rate, so every patient can be given the same.
_INTERVAL_S = 0.85
_NOISY_SHARE = 0.25
RHYTHMS_NEED = "fixed windows and a scheme with the beats N, A, V and F, such as aami"


def can_rearrange(scheme: Scheme, preparation: Preparation, labels_recordings: bool) -> bool:
    of_beats = not labels_recordings and not scheme.rhythms and scheme.artefact is None
    of_signal = not preparation.of_times and preparation.window.span == "fixed"
    return of_beats and of_signal and scheme.label(_SYMBOLS).min() >= 0


def with_rhythms(examples: Examples, beats: BeatSet, recipe: Recipe, seed: int) -> Examples:
    """Add rearranged series for each lead of each record in `beats`, and use no other beats."""
    if not can_rearrange(beats.scheme, beats.preparation, beats.labels_recordings):
        raise EcgexpError(f"trainer.augment.rhythms needs {RHYTHMS_NEED}. Set it to 0.")
    # They cost as much as a short training, and most trials of a study have the same.
    classes, code = beats.scheme.label(_SYMBOLS), file_digest(Path(__file__))
    count, noise = recipe.trainer.augment.rhythms, recipe.trainer.augment.recorded_noise and recipe.noise
    key = digest(
        beats.key, beats.rows, beats.labels, classes, count, seed, code, noise.digest if noise else None
    )
    recorded = recipe.noise_pieces if noise else None
    made, _ = cached(f"rhythms{key}", lambda _facts: _rearranged(beats, count, recorded, seed))
    used, places = np.unique(examples.rows, return_inverse=True)
    stored, rows = examples.stored.take(used), places.reshape(examples.rows.shape)
    if not made:
        return Examples(stored, rows, examples.labels, examples.variants)
    added = np.arange(len(made["kind"]))
    first = len(used) + added // _BEATS * _BEATS
    return Examples(
        Inputs(
            np.concatenate([stored.beat, made["beat"]]), np.concatenate([stored.context, made["context"]])
        ),
        np.concatenate([rows, beats.preparation.steps(len(used) + added, first, first + _BEATS - 1)]),
        np.concatenate([examples.labels, classes[made["kind"]]]),
        np.append(examples.variants, np.full(len(added), ORIGINAL)),
    )


def _rearranged(beats: BeatSet, count: int, recorded: Pieces | None, seed: int) -> Iterator[Arrays]:
    ventricular = beats.scheme.label(_SYMBOLS)[_VENTRICULAR]
    leads = list(beats.table.groupby(["database", "record", "lead"], observed=True).indices.values())
    pools = [_windows(beats, lead[beats.labels[lead] == ventricular]) for lead in leads]
    donors, rng = [pool for pool in pools if len(pool) >= _FEWEST_ECTOPIC], np.random.default_rng(seed)
    for lead in leads:
        heights = beats.heights[beats.series[beats.rows[lead[0]]]]
        for windows, intervals, kinds in islice(_rhythms(beats, lead, donors, recorded, rng), count):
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


Rhythm = tuple[Floats, Floats, Indices]
"""Windows of shape (beats, leads, samples), the seconds before each, and each beat's place in `_SYMBOLS`."""


def _windows(beats: BeatSet, which: Indices) -> Floats:
    return beats.stored.beat[beats.rows[which], :, : beats.preparation.lead_count].swapaxes(1, 2)


def _rhythms(
    beats: BeatSet, lead: Indices, donors: list[Floats], recorded: Pieces | None, rng: np.random.Generator
) -> Iterator[Rhythm]:
    normal, atrial = beats.scheme.label(_SYMBOLS[[_NORMAL, _ATRIAL]])
    labels, preparation = beats.labels[lead], beats.preparation
    steady = (labels[1:] == normal) & (labels[:-1] == normal) & (np.diff(beats.rows[lead]) == 1)
    if steady.sum() < _FEWEST_NORMAL:
        return
    gaps = np.diff(beats.table["sample"].to_numpy()[lead])[steady].clip(1)
    windows, own = _windows(beats, lead[1:][steady]), _windows(beats, lead[labels == atrial])
    for turn in islice(cycle(range(10)), int(rng.integers(10)), None):
        chosen = (rng.integers(len(gaps)) + np.arange(_BEATS)) % len(gaps)
        intervals = gaps[chosen] * (_INTERVAL_S / np.median(gaps[chosen]))
        series = Series(windows[chosen, 0], np.cumsum(intervals), preparation.fs, preparation.window.before)
        base = _Base(series, windows[chosen], intervals, np.median(windows[chosen], axis=0), rng)
        if turn % 5 == 1 and donors:
            rhythm = base.ventricular(donors[rng.integers(len(donors))])
        elif turn % 5 == 3:
            rhythm = base.interrupted()
        elif turn == 4 or np.median(np.abs(np.diff(np.log(intervals)))) > _SINUS_IRREGULARITY:
            rhythm = base.fibrillating()
        else:
            rhythm = base.atrial(own if turn % 2 == 0 else own[:0])
        yield (base.noisy(rhythm[0], recorded), *rhythm[1:]) if rng.random() < _NOISY_SHARE else rhythm


@dataclass(frozen=True, eq=False)
class _Base:
    """Normal beats in their own order, and the rhythms that can be made of them."""

    series: Series
    """Of the first lead."""
    windows: Floats
    intervals: Floats
    template: Floats
    rng: np.random.Generator

    def atrial(self, own: Floats) -> Rhythm:
        """Premature beats, alone or in runs: the patient's own, or normal beats with a new P wave."""
        rng, windows = self.rng, self.windows.copy()
        if rng.random() < 0.15:
            run, gap, latest = rng.uniform(10, 30), rng.uniform(20, 60), 0.62
        else:
            run, gap = max(self._spread(0.37, 6), 1), self._spread(1, 20)
            latest = 0.9 if run < 1.5 else 0.75
        early = self._runs(run, gap)
        # Multiplying aberrant beats would teach that a wide early beat is atrial.
        own = own[likeness(self.series.part(own[:, 0], QRS), self.series.part(self.template[0], QRS)) > 0]
        if len(own) >= _FEWEST_ECTOPIC:
            windows[early] = rng.choice(own, early.sum())
            windows += self._scatter()
        else:
            windows[early] += self._other_p_wave(rng.uniform(-1, 0.8))
        return windows, self._timing(early, rng.uniform(0.45, latest), rng.random()), _ATRIAL * early

    def ventricular(self, donor: Floats) -> Rhythm:
        """Any training patient's ventricular beats, at another size and of either polarity."""
        rng, normal = self.rng, self.windows
        early = self._runs(max(self._spread(0.6, 2.5), 1), 1 + self._spread(1, 20))
        size = np.median(np.ptp(donor, axis=2, keepdims=True), axis=0)
        gain = rng.choice([-1, 1]) * rng.lognormal(0.1, 0.35) / np.where(size > 0, size, 1)
        ectopic = gain * self._heights() * rng.choice(donor, _BEATS) + self._scatter()
        # A focus that fires on time meets the conducted beat: the P wave stays, and the rest is a blend.
        fused = ~early & ~neighbour(early, -1) & (rng.random(_BEATS) < rng.choice([0, 0.1]))
        share = rng.uniform(0.25, 0.55, (_BEATS, 1, 1)) * np.interp(self._seconds(), [-0.1, -0.06], [0, 1])
        windows = np.where(
            early[:, None, None], ectopic, normal + fused[:, None, None] * share * (ectopic - normal)
        )
        intervals = self._timing(early, rng.uniform(0.5, 0.95), rng.uniform(0.5, 1))
        return windows, intervals * (1 - 0.03 * fused), _VENTRICULAR * early + _FUSION * fused

    def interrupted(self) -> Rhythm:
        """Normal beats with a wandering P wave, and pauses as from a block or a missed detection."""
        rng, windows = self.rng, self.windows + self._scatter() * self.rng.random()
        windows[self._runs(*[self._spread(2, 15)] * 2)] += self._other_p_wave(rng.random())
        pause = np.where(rng.random(_BEATS) < rng.uniform(0.01, 0.15), rng.uniform(1.8, 2.1, _BEATS), 1)
        return windows, self.intervals * pause, np.zeros(_BEATS, int)

    def fibrillating(self) -> Rhythm:
        """Random intervals, and f waves in place of P waves. Annotators call these beats normal."""
        rng, no_p = self.rng, self._other_p_wave(0)
        inside = np.arange(_BEATS) >= rng.choice([0, int(rng.integers(_BEATS // 2))])
        cycles = self._seconds() * rng.uniform(4.5, 8, (_BEATS, 1, 1)) + rng.random((_BEATS, 1, 1))
        change = no_p + np.abs(no_p).max(axis=1, keepdims=True) * rng.uniform(0, 0.6) * np.sin(
            2 * np.pi * cycles
        )
        random = _INTERVAL_S * rng.uniform(0.6, 1) * rng.lognormal(0, rng.uniform(0.1, 0.28), _BEATS)
        windows = self.windows + inside[:, None, None] * change
        return windows, np.where(inside, random.clip(0.3), self.intervals), np.zeros(_BEATS, int)

    def noisy(self, windows: Floats, recorded: Pieces | None) -> Floats:
        """Add bursts of anything from muscle noise to electrode motion."""
        if recorded:
            noise = recorded(len(windows) * windows.shape[1], windows.shape[2], self.rng).reshape(
                windows.shape
            )
        else:
            width = self._spread(0.004, 0.06) * self.series.fs
            noise = ndimage.gaussian_filter1d(self.rng.normal(size=windows.shape), width)
        level = self._spread(0.03, 0.2) * self._heights() / noise.std()
        bursts: Floats = level * noise * self._runs(self._spread(2, 30), self._spread(10, 60))[:, None, None]
        return windows + bursts

    def _spread(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def _runs(self, run: float, gap: float) -> Mask:
        """Mark runs of beats, given the mean lengths of a run and of the gap between two."""
        lengths = self.rng.geometric([1 / gap, 1 / run], (_BEATS, 2)).ravel()
        return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)[:_BEATS]

    def _timing(self, early: Mask, coupling: float, compensation: float) -> Floats:
        rng = self.rng
        short = _INTERVAL_S * coupling * rng.lognormal(0, rng.uniform(0.02, 0.08), _BEATS)
        pause = neighbour(early, -1) * compensation * (1 - coupling) * rng.uniform(0.7, 1.3, _BEATS)
        return np.where(early, short, self.intervals * (1 + pause))

    def _scatter(self) -> Floats:
        """The patient's own variation from beat to beat, which keeps two copies of a beat apart."""
        signs = self.rng.choice([-0.7, 0.7], (_BEATS, 1, 1))
        scatter: Floats = signs * (self.rng.permutation(self.windows) - self.template)
        return scatter

    def _heights(self) -> Floats:
        heights: Floats = np.ptp(self.template, axis=1, keepdims=True)
        return heights

    def _seconds(self) -> Floats:
        return (np.arange(self.template.shape[1]) - self.series.before) / self.series.fs

    def _other_p_wave(self, gain: float) -> Floats:
        """Return what to add to a beat so that its P wave is scaled by `gain` and moved a little."""
        seconds, ends = self._seconds(), self.series.columns(P_WAVE)[[0, -1]]
        taper = np.interp(seconds, np.repeat(P_WAVE, 2) + np.tile([-0.016, 0.016], 2), [0, 1, 1, 0])
        waves = [taper * (lead - np.interp(seconds, seconds[ends], lead[ends])) for lead in self.template]
        moved = seconds + self.rng.uniform(-0.025, 0.04)
        return np.array([gain * np.interp(moved, seconds, wave) - wave for wave in waves])
