"""Drops the peaks that a classifier's screen takes for noise, and marks the stretches full of them."""

from dataclasses import replace

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.context.series import running_mean
from ecgexp.dsp.false_beats import runs
from ecgexp.dsp.quality import Stretch, Survey, disjoint, readable

# Set on DS1, SVDB's development half and CinC's even records, with patients that the screen had not met.
SURE = 0.8
"""A peak is dropped from this probability of being no beat."""
CROWDED, CROWD, SHORTEST_S = 0.16, 9, 2.5
"""A stretch is unreadable where that probability averages this much over so many peaks, for so long."""


def screened(found: Survey, false: Floats, fs: float) -> Survey:
    """`false` is each peak's probability of being no beat."""
    peaks = found.beats
    bounds = np.concatenate([[0], (peaks[:-1] + peaks[1:]) // 2, [len(found.signal)]])
    noisy = []
    for run in runs(running_mean(false, CROWD) > CROWDED):
        # A mean reaches past the noise, into sound beats.
        doubtful = run.start + np.flatnonzero(false[run] > CROWDED)
        if (
            len(doubtful)
            and (stop := bounds[doubtful[-1] + 1]) - (start := bounds[doubtful[0]]) >= SHORTEST_S * fs
        ):
            noisy.append(Stretch(int(start), int(stop), "noise"))
    unreadable = disjoint([*found.unreadable, *noisy])
    return replace(found, beats=peaks[(false < SURE) & readable(peaks, unreadable)], unreadable=unreadable)
