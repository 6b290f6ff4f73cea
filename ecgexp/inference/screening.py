"""Drops the peaks that a classifier's screen takes for noise, and marks the stretches full of them."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.context.series import running_mean
from ecgexp.dsp.false_beats import closed, runs
from ecgexp.dsp.matching import within
from ecgexp.dsp.quality import Stretch, Survey, disjoint, readable
from ecgexp.dsp.waveforms import heights, likeness_to, nearby, usual_beats, waveforms

# Set on DS1, SVDB's development half and CinC's even records, with patients that the screen had not met.
SURE = 0.8
"""A peak is dropped from this probability of being no beat."""
CROWDED, CROWD, LIKELY = 0.14, 21, 0.5
"""Where it averages this much over so many peaks, a likely artefact marks its place as unreadable."""
_HEART_SHARE = 0.3
"""Noise hides the heart where fewer of the peaks than this are the recording's usual beats."""


def screened(found: Survey, false: Floats) -> Survey:
    """`false` is each peak's probability of being no beat."""
    # The clear beats between them stay: leaving out the whole crowd would cost four times as many.
    doubtful = (running_mean(false, CROWD) > CROWDED) & (false > LIKELY)
    unreadable = disjoint([*found.unreadable, *_as_noise(found, doubtful)])
    kept = (false < SURE) & readable(found.beats, unreadable)
    return replace(found, beats=found.beats[kept], unreadable=unreadable)


def second_look(found: Survey, false: Floats, fs: float) -> Floats:
    """Correct the screen, which sees one peak at a time, by what whole stretches show.

    It takes fast ventricular tachycardia for noise, and lets the most beat-like peaks of motion through.
    """
    steady = within(found.beats, found.steady)
    false = np.where(steady, 0, false)
    crowding = running_mean(false, 2 * CROWD + 1)
    crowds = [run for run in runs(crowding > CROWDED) if run.stop - run.start >= CROWD]
    if not crowds:
        return false
    clean = (false < 0.1) & (ndimage.maximum_filter1d(crowding, 4 * CROWD + 1) < CROWDED / 2)
    chosen = clean if clean.sum() >= 9 else false <= np.median(false)
    for run in crowds:
        templates = usual_beats(found.signal, fs, nearby(found.beats[chosen], *found.beats[run][[0, -1]]))
        first, stop = max(run.start - CROWD, 0), run.stop + CROWD
        is_usual = _are_usual(found, found.beats[first:stop], templates, fs) & (false[first:stop] < LIKELY)
        is_usual |= steady[first:stop]
        lost = closed(running_mean(is_usual.astype(float), CROWD) < _HEART_SHARE, CROWD)
        for part in runs(lost):
            own = false[first:stop][part]
            if len(own) >= CROWD and own.mean() > 0.25:
                own[:] = 1
    return false


def _are_usual(found: Survey, peaks: Indices, templates: Floats, fs: float) -> Mask:
    waves, usual = waveforms(found.signal, fs, peaks), np.median(heights(templates))
    is_as_tall = (heights(waves) > usual / 2) & (heights(waves) < usual * 2)
    return np.asarray(is_as_tall & (likeness_to(np.diff(waves), np.diff(templates)) > 0.85))


def _as_noise(found: Survey, chosen: Mask) -> list[Stretch]:
    peaks = found.beats
    bounds = np.concatenate([[0], (peaks[:-1] + peaks[1:]) // 2, [len(found.signal)]])
    return [Stretch(int(bounds[run.start]), int(bounds[run.stop]), "noise") for run in runs(chosen)]
