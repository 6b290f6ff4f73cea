"""Finds sustained ventricular tachycardia, by its width and rate, and by the usual beats nearest to it.

A network judges a beat against those around it, and so takes whatever lasts for normal.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask, Signal
from ecgexp.dsp.bridging import united
from ecgexp.dsp.false_beats import runs
from ecgexp.dsp.threads import in_threads
from ecgexp.dsp.waveforms import NEARBY, likeness_to, nearby, repetition, usual_beats, waveforms, widths_ms

FAST_BPM, DOUBTFUL_BPM, SURE_BPM = 100, 120, 135
WIDE_MS = 18.0
"""In the measure of `widths_ms`, where it stands for a QRS complex of about 120 ms."""
FEWEST_BEATS = 6
_TEMPLATES = 8


class WideTachycardia(NamedTuple):
    ventricular: Mask
    """For each beat."""
    doubtful: Indices
    """Spans that are wide and fast, but could as well be bundle branch block or pacing; shape (spans, 2)."""


def wide_tachycardia(signal: Signal, fs: float, beats: Indices, called: Mask) -> WideTachycardia:
    """`called` marks the beats that a model takes for ventricular."""
    ventricular, doubtful = np.zeros(len(beats), bool), []
    # A little slower, so that a run near the limit is not cut into pieces.
    fast = _faster_than(0.93 * FAST_BPM, beats, fs)
    if not fast.any():
        return WideTachycardia(ventricular, np.empty((0, 2), np.int64))
    suspect, wide, has_templates = np.zeros((3, len(beats)), bool)

    def judged(some: Indices) -> tuple[Indices, Mask, Mask, bool]:
        span = beats[some[[0, -1]]]
        templates = _conducted(signal, fs, *(nearby(beats[side & ~called], *span) for side in (~fast, fast)))
        return some, *_new_and_wide(waveforms(signal, fs, beats[some]), templates), templates is not None

    places = np.flatnonzero(fast)
    for some, *found in in_threads(judged, np.split(places, np.flatnonzero(np.diff(places // NEARBY)) + 1)):
        suspect[some], wide[some], has_templates[some] = found
    for run, bpm, is_regular, is_sudden in _trains(signal, fs, beats, suspect, fast):
        if (is_sudden and has_templates[run].any()) or called[run].mean() > 0.4:
            ventricular[run] = True
        elif bpm >= DOUBTFUL_BPM:
            ventricular[run] = bpm >= SURE_BPM and is_regular and not has_templates[run].any()
            doubtful.append(beats[run][[0, -1]])
    # In one lead, a ventricular complex can look much like the patient's usual one.
    for run, bpm, is_regular, is_sudden in _trains(signal, fs, beats, wide, fast):
        if bpm >= DOUBTFUL_BPM and is_regular and is_sudden and (ventricular | called)[run].mean() < 0.9:
            doubtful.append(beats[run][[0, -1]])
    return WideTachycardia(ventricular, united(np.array(doubtful, np.int64).reshape(-1, 2)))


def _trains(
    signal: Signal, fs: float, beats: Indices, chosen: Mask, fast: Mask
) -> Iterator[tuple[slice, float, bool, bool]]:
    """Yield each fast run of chosen beats that are alike, its rate, and whether it is regular and sudden."""
    # One beat that noise has narrowed does not end a run.
    for run in runs(chosen | (fast & (ndimage.uniform_filter1d(chosen.astype(float), 7) > 0.7))):
        own = beats[run]
        if len(own) < FEWEST_BEATS:
            continue
        intervals = np.diff(own) / fs
        bpm = 120 / float(np.median(intervals[1:] + intervals[:-1]))
        if bpm <= FAST_BPM or repetition(waveforms(signal, fs, own[:200])) < 0.8:
            continue
        is_regular = np.median(np.abs(intervals[2:] - intervals[:-2])) < 0.08 * 60 / bpm
        before = np.diff(beats[max(run.start - 9, 0) : run.start]) / fs
        # Bundle branch block that comes with exercise begins at the rate that the heart already has.
        is_sudden = len(before) < 2 or np.median(before) > 1.15 * np.median(intervals[:8])
        yield run, bpm, bool(is_regular), bool(is_sudden)


def _faster_than(bpm: float, beats: Indices, fs: float) -> Mask:
    fast = np.zeros(len(beats), bool)
    # Pairs of intervals, since those of a bidirectional tachycardia alternate.
    for run in runs(beats[2:] - beats[:-2] < 2 * 60 / bpm * fs):
        if run.stop - run.start + 2 >= FEWEST_BEATS:
            fast[run.start : run.stop + 2] = True
    return fast


def _conducted(signal: Signal, fs: float, slow: Indices, fast: Indices) -> Floats | None:
    """Return templates of the beats that are not in question: the slow ones, and the narrow ones."""
    found = [usual_beats(signal, fs, slow, _TEMPLATES)] if len(slow) >= 4 else []
    if len(fast) >= 4:
        usual = usual_beats(signal, fs, fast, _TEMPLATES)
        widest = min([WIDE_MS, *(1.2 * float(np.median(widths_ms(templates))) for templates in found)])
        found.append(usual[widths_ms(usual) < widest])
    return np.vstack(found) if sum(map(len, found)) else None


def _new_and_wide(waves: Floats, templates: Floats | None) -> tuple[Mask, Mask]:
    """Return which complexes are of a new and wide shape, and which are wide or widened at all."""
    widths = widths_ms(waves)
    wide = widths >= WIDE_MS
    if templates is None:
        return wide, wide
    widening = widths / np.percentile(widths_ms(templates), 75)
    unlike = likeness_to(waves, templates) < 0.85
    wider = wide | (widening > 1.25)
    return (unlike & wider) | ((widening > 1.35) & wide), wider
