"""The rhythms that can be made of a stretch of one patient's normal beats."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.context.series import P_WAVE, QRS, Series, likeness, neighbour
from ecgexp.training.augment import Pieces

SYMBOLS = np.array(["N", "A", "V", "F"])
NORMAL, ATRIAL, VENTRICULAR, FUSION = range(4)
BEATS = 300
FEWEST_ECTOPIC = 8
# Most of the context ignores the heart rate, so every patient can be given the same.
INTERVAL_S = 0.85

Rhythm = tuple[Floats, Floats, Indices]
"""Windows of shape (beats, leads, samples), the seconds before each, and each beat's place in `SYMBOLS`."""


@dataclass(frozen=True, eq=False)
class Base:
    """Normal beats in their own order, and the rhythms that can be made of them."""

    series: Series
    """Of the first lead."""
    windows: Floats
    intervals: Floats
    template: Floats
    rng: np.random.Generator

    @property
    def unrest(self) -> float:
        """By what share an interval usually differs from the last."""
        return float(np.median(np.abs(np.diff(np.log(self.intervals)))))

    def grouped(self) -> Rhythm:
        """Atrial bigeminy, trigeminy or quadrigeminy that keeps on, and may be only a little early."""
        rng, windows = self.rng, self.windows + self._scatter() * self.rng.random()
        every = rng.choice([2, 2, 2, 3, 4])
        early = (np.arange(BEATS) % every == 0) & self._runs(self._spread(20, 400), self._spread(5, 60))
        windows[early] += self._other_p_wave(rng.uniform(-0.5, 1))
        coupling = 1 - self._spread(max(0.07, 3 * self.unrest), 0.4)
        short = self.intervals * coupling * rng.lognormal(0, rng.uniform(0.003, 0.02), BEATS)
        pause = neighbour(early, -1) * rng.random() * (1 - coupling)
        return windows, np.where(early, short, self.intervals * (1 + pause)), ATRIAL * early

    def breathing(self) -> Rhythm:
        """Sinus arrhythmia: the intervals swing with each breath, and the P wave stays."""
        rng = self.rng
        phase = np.cumsum(2 * np.pi / rng.uniform(3.5, 9) * rng.lognormal(0, 0.25, BEATS))
        depth = rng.uniform(0.04, 0.2) * np.exp(ndimage.gaussian_filter1d(rng.normal(0, 1.5, BEATS), 5))
        windows = self.windows + self._scatter() * rng.random()
        return windows, self.intervals * np.exp(depth * np.sin(phase)), np.zeros(BEATS, int)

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
        if len(own) >= FEWEST_ECTOPIC:
            windows[early] = rng.choice(own, early.sum())
            windows += self._scatter()
        else:
            windows[early] += self._other_p_wave(rng.uniform(-1, 0.8))
        return windows, self._timing(early, rng.uniform(0.45, latest), rng.random()), ATRIAL * early

    def ventricular(self, donor: Floats, sustained: bool = False) -> Rhythm:
        """Any training patient's ventricular beats, at another size and of either polarity."""
        rng, normal = self.rng, self.windows
        if sustained:
            early = self._runs(self._spread(3, 25), self._spread(15, 80))
        else:
            early = self._runs(max(self._spread(0.6, 2.5), 1), 1 + self._spread(1, 20))
        size = np.median(np.ptp(donor, axis=2, keepdims=True), axis=0)
        gain = rng.choice([-1, 1]) * rng.lognormal(0.1, 0.35) / np.where(size > 0, size, 1)
        ectopic = gain * self._heights() * rng.choice(donor, BEATS) + self._scatter()
        # A focus that fires on time meets the conducted beat: the P wave stays, and the rest is a blend.
        fused = ~early & ~neighbour(early, -1) & (rng.random(BEATS) < rng.choice([0, 0.1]))
        share = rng.uniform(0.25, 0.55, (BEATS, 1, 1)) * np.interp(self._seconds(), [-0.1, -0.06], [0, 1])
        windows = np.where(
            early[:, None, None], ectopic, normal + fused[:, None, None] * share * (ectopic - normal)
        )
        intervals = self._timing(early, rng.uniform(0.5, 0.95), rng.uniform(0.5, 1))
        return windows, intervals * (1 - 0.03 * fused), VENTRICULAR * early + FUSION * fused

    def interrupted(self) -> Rhythm:
        """Normal beats with a wandering P wave, and pauses as from a block or a missed detection."""
        rng, windows = self.rng, self.windows + self._scatter() * self.rng.random()
        windows[self._runs(*[self._spread(2, 15)] * 2)] += self._other_p_wave(rng.random())
        pause = np.where(rng.random(BEATS) < rng.uniform(0.01, 0.15), rng.uniform(1.8, 2.1, BEATS), 1)
        return windows, self.intervals * pause, np.zeros(BEATS, int)

    def fibrillating(self) -> Rhythm:
        """Random intervals, and f waves in place of P waves. Annotators call these beats normal."""
        rng, no_p = self.rng, self._other_p_wave(0)
        inside = np.arange(BEATS) >= rng.choice([0, int(rng.integers(BEATS // 2))])
        cycles = self._seconds() * rng.uniform(4.5, 8, (BEATS, 1, 1)) + rng.random((BEATS, 1, 1))
        change = no_p + np.abs(no_p).max(axis=1, keepdims=True) * rng.uniform(0, 0.6) * np.sin(
            2 * np.pi * cycles
        )
        random = INTERVAL_S * rng.uniform(0.6, 1) * rng.lognormal(0, rng.uniform(0.1, 0.28), BEATS)
        windows = self.windows + inside[:, None, None] * change
        return windows, np.where(inside, random.clip(0.3), self.intervals), np.zeros(BEATS, int)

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
        lengths = self.rng.geometric([1 / gap, 1 / run], (BEATS, 2)).ravel()
        return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)[:BEATS]

    def _timing(self, early: Mask, coupling: float, compensation: float) -> Floats:
        rng = self.rng
        short = INTERVAL_S * coupling * rng.lognormal(0, rng.uniform(0.02, 0.08), BEATS)
        pause = neighbour(early, -1) * compensation * (1 - coupling) * rng.uniform(0.7, 1.3, BEATS)
        return np.where(early, short, self.intervals * (1 + pause))

    def _scatter(self) -> Floats:
        """The patient's own variation from beat to beat, which keeps two copies of a beat apart."""
        signs = self.rng.choice([-0.7, 0.7], (BEATS, 1, 1))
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
