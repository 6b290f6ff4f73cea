"""Runs of ectopic beats by EC57's rules, as WFDB's `rxr` has them, and flutter and pauses as episodes.

Each side's events are looked for on the other side, so sensitivity and positive predictivity have counts of
their own. The standard has no rule for pauses; like any episode, one is found if the other side overlaps it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgexp.arrays import Indices
from ecgexp.dsp.bridging import united
from ecgexp.dsp.false_beats import runs
from ecgexp.dsp.matching import overlaps, within
from ecgexp.dsp.standstill import without_beats
from ecgexp.evaluation import ec57
from ecgexp.evaluation.af_episodes import shares
from ecgexp.recordings.recording import FIBRILLATION, Annotations

Counts = dict[str, tuple[int, int, int, int]]
"""For each kind of event: found, in the reference, confirmed, in the test."""

_LONG = 6
_LENGTHS = {"couplet": (2, 2), "short_run": (3, _LONG - 1), "long_run": (_LONG, _LONG)}


@dataclass(frozen=True, eq=False)
class _Series:
    """One side's beats, as far as runs of one origin are concerned."""

    runs: list[Indices]
    """The samples of each run's beats."""
    episodes: Indices
    """Flutter or fibrillation of that origin, which counts as a long run. Shape (episodes, 2)."""

    def events(self) -> list[tuple[int, int, int]]:
        """Return the first sample, the last sample and the length of each run."""
        alone = [run for run in self.runs if not within(run, self.episodes).any()]
        counted = [(int(run[0]), int(run[-1]), min(len(run), _LONG)) for run in alone]
        return counted + [(first, last, _LONG) for first, last in self.episodes.tolist()]

    def longest(self, windows: Indices) -> Indices:
        """Return the most beats of one run that lie in each window."""
        beats = np.concatenate([np.empty(0, np.int64), *self.runs])
        run_of = np.repeat(np.arange(len(self.runs)), list(map(len, self.runs)))
        firsts, stops = np.searchsorted(beats, windows[:, 0]), np.searchsorted(beats, windows[:, 1], "right")
        lengths = [
            np.unique_counts(run_of[first:stop]).counts.max(initial=0)
            for first, stop in zip(firsts, stops, strict=True)
        ]
        return np.where(overlaps(windows, self.episodes) > 0, _LONG, lengths)


def compare_events(
    reference: Annotations, test: Annotations, fs: float, start_s: float, length: int
) -> Counts:
    """`length` ends an episode that nothing else ends; if it is 0, the last annotation does."""
    sides, start = (reference, test), round(start_s * fs)
    length = length or 1 + int(max(side.samples.max(initial=0) for side in sides))
    flutter = [_after(start, side.flutter(length)) for side in sides]
    fibrillation = [_after(start, side.spans_of(FIBRILLATION, length)) for side in sides]
    counts: Counts = {}
    for origin, classes, episodes in (
        ("ventricular", "VF", flutter),
        ("supraventricular", "S", fibrillation),
    ):
        true, called = (
            _Series(_runs(side, classes, start), own) for side, own in zip(sides, episodes, strict=True)
        )
        found, confirmed = _matched(true, called, fs), _matched(called, true, fs)
        counts |= {f"{origin}_{size}": (*found[size], *confirmed[size]) for size in _LENGTHS}
    counts["ventricular_flutter"] = _overlapping(*flutter)
    counts["pause"] = _overlapping(*(_after(start, _pauses(side, fs, length)) for side in sides))
    return counts


def summary(records: Mapping[str, Counts]) -> dict[str, Any]:
    """Return `records` and `gross`, ready for JSON; an undefined ratio is None."""
    each = {name: {kind: shares(row) for kind, row in counts.items()} for name, counts in records.items()}
    kinds = next(iter(records.values()))
    totals = {kind: np.sum([counts[kind] for counts in records.values()], axis=0).tolist() for kind in kinds}
    return {"records": each, "gross": {kind: shares(row) for kind, row in totals.items()}}


def _runs(side: Annotations, classes: str, start: int) -> list[Indices]:
    beats = side.beats()
    beats = beats.take(beats.samples >= start)
    is_ectopic = np.isin(ec57.classes_of(beats), [ec57.CLASSES.index(name) for name in classes])
    shutdowns = side.shutdowns()[:, 0]
    found = []
    for run in runs(is_ectopic):
        samples = beats.samples[run]
        found += np.split(samples, 1 + np.flatnonzero(np.diff(np.searchsorted(shutdowns, samples))))
    return found


def _matched(own: _Series, other: _Series, fs: float) -> dict[str, tuple[int, int]]:
    """Return for each size the own runs that the other side has at that size or more, and all of them."""
    events = np.array(own.events(), np.int64).reshape(-1, 3)
    reach = ec57.match_window(fs)
    lengths, others = events[:, 2], other.longest(events[:, :2] + np.array([-reach, reach]))
    found = {}
    for size, (least, most) in _LENGTHS.items():
        of_size = (lengths >= least) & (lengths <= most)
        found[size] = int((others[of_size] >= least).sum()), int(of_size.sum())
    return found


def _pauses(side: Annotations, fs: float, length: int) -> Indices:
    """Only those between two beats, since annotations may begin late or end early."""
    beats = side.beats().samples
    gaps = without_beats(beats, np.vstack([side.flutter(length), side.shutdowns()]), fs, length)
    return np.asarray(gaps[(gaps[:, 0] >= beats.min(initial=length)) & (gaps[:, 1] <= beats.max(initial=0))])


def _overlapping(true: Indices, called: Indices) -> tuple[int, int, int, int]:
    found, confirmed = overlaps(true, united(called)) > 0, overlaps(called, united(true)) > 0
    return int(found.sum()), len(true), int(confirmed.sum()), len(called)


def _after(start: int, spans: Indices) -> Indices:
    return spans[spans[:, 1] > start].clip(start)
