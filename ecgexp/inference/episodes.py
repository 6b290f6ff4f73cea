"""From each beat's log-odds of fibrillation to episodes."""

from itertools import accumulate, pairwise

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.dsp.false_beats import runs
from ecgexp.recordings.recording import FIBRILLATION, Annotations

AF = "AF"
CHANGE_COST = 12.0
"""The log-odds, summed over beats, that it takes to begin or to end an episode."""
_SUREST = 4.0
_LONGEST_GAP_S = 30.0
_MARGIN_S = 1.0


def fibrillating(log_odds: Floats, cost: float = CHANGE_COST) -> Mask:
    """Return the likeliest course of the rhythm, by Viterbi's method for two states."""
    evidence = log_odds.clip(-_SUREST, _SUREST).tolist()

    def step(ahead: float, new: float) -> float:
        return new + (cost if ahead > cost else -cost if ahead < -cost else ahead)

    lead = np.array([*accumulate(evidence, step)])
    # Until one course leads by more than a change costs, a beat goes with the next one.
    decided = np.append(np.flatnonzero(np.abs(lead[:-1]) > cost), len(lead) - 1)
    inside: Mask = lead[decided[np.searchsorted(decided, np.arange(len(lead)))]] > 0
    return inside


def episodes(inside: Mask, samples: Indices, fs: float, length: int) -> Indices:
    """Return the first and stop samples, shape (episodes, 2). None spans half a minute without beats."""
    gaps = np.diff(samples, prepend=-samples[0], append=2 * length - samples[-1])
    reach = gaps.clip(max=2 * _MARGIN_S * fs)
    starts, stops = samples - (reach[:-1] // 2).astype(int), samples + np.ceil(reach[1:] / 2).astype(int)
    found = []
    for run in runs(inside):
        breaks = run.start + 1 + np.flatnonzero(np.diff(samples[run]) > _LONGEST_GAP_S * fs)
        for first, stop in pairwise([run.start, *breaks, run.stop]):
            found.append((starts[first], stops[stop - 1]))
    return np.array(found, np.int64).reshape(-1, 2)


def rhythm_marks(spans: Indices, length: int) -> Annotations:
    """As is usual in WFDB, `(N` ends an episode, whatever rhythm follows."""
    samples, symbols = spans.ravel(), np.tile([FIBRILLATION[0], "(N"], len(spans))
    return Annotations(samples[samples < length], symbols[samples < length])
