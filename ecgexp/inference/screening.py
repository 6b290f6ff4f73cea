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
CROWDED, CROWD, LIKELY = 0.14, 21, 0.5
"""Where it averages this much over so many peaks, a likely artefact marks its place as unreadable."""


def screened(found: Survey, false: Floats) -> Survey:
    """`false` is each peak's probability of being no beat."""
    peaks = found.beats
    bounds = np.concatenate([[0], (peaks[:-1] + peaks[1:]) // 2, [len(found.signal)]])
    # The clear beats between them stay: leaving out the whole crowd would cost four times as many.
    doubtful = (running_mean(false, CROWD) > CROWDED) & (false > LIKELY)
    noisy = [Stretch(int(bounds[run.start]), int(bounds[run.stop]), "noise") for run in runs(doubtful)]
    unreadable = disjoint([*found.unreadable, *noisy])
    return replace(found, beats=peaks[(false < SURE) & readable(peaks, unreadable)], unreadable=unreadable)
