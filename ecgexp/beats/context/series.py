"""Consecutive beats of one lead, and the templates of the patient's usual beat. No label is used."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask

# Seconds from the R peak.
P_WAVE = (-0.266, -0.063)
QRS = (-0.078, 0.102)
T_WAVE = (0.094, 0.336)
_CORE = (-0.078, 0.078)
_LARGEST_SHIFT_S = 0.055
_INTERVAL_RANGE_S = (0.2, 3.0)
_TEMPLATE_BEATS = 15
_TEMPLATE_STEP = 5
_CACHED_BEATS = 256
"""So many windows, and what is computed from them, stay in the CPU's cache."""


@dataclass(frozen=True, eq=False)
class Series:
    windows: Floats
    """Shape (beats, samples), with at least one beat."""
    times_s: Floats
    fs: float
    before: int
    """The column of the R peak."""

    def columns(self, span: tuple[float, float]) -> Indices:
        """Return the columns of a span of seconds. Where the window ends sooner, its edge is repeated."""
        first, last = (self.before + round(seconds * self.fs) for seconds in span)
        return np.arange(first, last + 1).clip(0, self.windows.shape[1] - 1)

    def part(self, beats: Floats, span: tuple[float, float]) -> Floats:
        """Return a span of each beat, less its mean."""
        values = beats[..., self.columns(span)]
        centred: Floats = values - values.mean(axis=-1, keepdims=True)
        return centred

    def p_wave(self, beats: Floats) -> Floats:
        """Return the P waves, smoothed and without the slope that the last T wave leaves."""
        wave = ndimage.gaussian_filter1d(self.part(beats, P_WAVE), self.fs / 128, axis=-1)
        ramp = np.linspace(-1, 1, wave.shape[-1], dtype=np.float32)
        level: Floats = wave - (wave @ ramp / (ramp @ ramp))[..., None] * ramp
        return level

    @cached_property
    def on_time(self) -> Mask:
        """Beats that are not early. The mean interval finds them even where most beats are premature."""
        before, after = rr_intervals(self.times_s)
        # The margin keeps rounding from dividing a perfectly regular rhythm.
        found: Mask = (before >= running_mean(before, 61) - 1e-6) & (before >= 0.9 * after)
        return found if found.sum() >= 3 else np.ones_like(found)

    @cached_property
    def shifts(self) -> Floats:
        """By how many samples each beat lies later in its window than the template."""
        level = self._level[self.on_time]
        sharper = row_medians(shifted(level, self._lags(level, row_medians(level.T))).T)
        return self._lags(self._level, sharper)

    @cached_property
    def unit(self) -> float:
        """The height of the usual QRS complex."""
        return float(np.median(np.ptp(self.part(self.windows[self.on_time], QRS), axis=1))) or 1.0

    @cached_property
    def aligned(self) -> Floats:
        """The beats, lined up with the template and in `unit`s."""
        return shifted(self._level, self.shifts) / self.unit

    @cached_property
    def template(self) -> Floats:
        return row_medians(self.aligned[self.on_time].T)

    @cached_property
    def local_templates(self) -> Floats:
        """For each beat the median of the nearest on-time beats, which follows a change of normal shape."""
        members = np.flatnonzero(self.on_time)
        centres = np.arange(0, len(members), _TEMPLATE_STEP)
        offsets = np.arange(_TEMPLATE_BEATS) - _TEMPLATE_BEATS // 2
        groups = (centres[:, None] + offsets).clip(0, len(members) - 1)
        medians = np.sort(self.aligned[members[groups]], axis=1)[:, _TEMPLATE_BEATS // 2]
        nearest = np.searchsorted(members, np.arange(len(self.windows))) + _TEMPLATE_STEP // 2
        templates: Floats = medians[nearest.clip(0, len(members) - 1) // _TEMPLATE_STEP]
        return templates

    @cached_property
    def complexes(self) -> tuple[Floats, Floats]:
        """The QRS complex of each beat, and of its local template."""
        return self.part(self.aligned, QRS), self.part(self.local_templates, QRS)

    @cached_property
    def p_waves(self) -> tuple[Floats, Floats]:
        """As `complexes`."""
        return self.p_wave(self.aligned), self.p_wave(self.local_templates)

    @cached_property
    def usual(self) -> Mask:
        """Beats with the template's QRS complex."""
        alike = likeness(self.complexes[0], self.part(self.template, QRS))
        return alike > min(float(np.median(alike)) - 0.5, 0.3)

    @cached_property
    def intervals(self) -> tuple[Floats, Floats]:
        """Seconds before and after each beat, free of the jitter in the positions of usual beats."""
        return rr_intervals(self.times_s + self.shifts * self.usual / self.fs)

    @cached_property
    def _level(self) -> Floats:
        level: Floats = self.windows - row_medians(self.windows)[:, None]
        return level

    def _lags(self, beats: Floats, template: Floats) -> Floats:
        """Find the peak of each cross-correlation, between samples."""
        core, reach = self.columns(_CORE), max(round(_LARGEST_SHIFT_S * self.fs), 1)
        places = (core + np.arange(-reach, reach + 1)[:, None]).clip(0, beats.shape[1] - 1)
        match = beats[:, places] @ self.part(template, _CORE)
        best = match[:, 1:-1].argmax(axis=1) + 1
        left, top, right = (match[np.arange(len(beats)), best + step] for step in (-1, 0, 1))
        fraction = 0.5 * (left - right) / np.minimum(left - 2 * top + right, -1e-20)
        lags: Floats = best - reach + fraction.clip(-0.5, 0.5)
        return lags


def rr_intervals(times_s: Floats) -> tuple[Floats, Floats]:
    """Return the seconds before and after each beat. The first and last beats get the median."""
    between = np.diff(times_s).clip(*_INTERVAL_RANGE_S)
    padded = np.pad(between, 1, constant_values=np.median(between) if len(between) else 1)
    return padded[:-1], padded[1:]


def shifted(beats: Floats, shifts: Floats) -> Floats:
    """Move each beat earlier by its number of samples, with cubic interpolation."""
    whole = np.floor(shifts).astype(np.intp)
    margin, fractions = int(np.abs(whole).max()) + 2, (shifts - whole)[:, None].astype(np.float32)
    padded = np.pad(beats, ((0, 0), (margin, margin)), mode="edge")
    moved = sliding_window_view(padded, beats.shape[1] + 3, axis=1)[np.arange(len(beats)), margin + whole - 1]
    values = np.empty(beats.shape, np.result_type(beats, fractions))
    for start in range(0, len(beats), _CACHED_BEATS):
        rows = slice(start, start + _CACHED_BEATS)
        a, b, c, d = (np.ascontiguousarray(moved[rows, step : step + beats.shape[1]]) for step in range(4))
        f = np.repeat(fractions[rows], beats.shape[1], axis=1)
        values[rows] = b + 0.5 * f * (c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a)))
    return values


def row_medians(rows: Floats) -> Floats:
    """As `np.median`, whose selection is several times slower than NumPy's vectorised sort."""
    ordered = np.array(rows, order="C")
    ordered.sort(axis=1)
    medians: Floats = (ordered[:, (rows.shape[1] - 1) // 2] + ordered[:, rows.shape[1] // 2]) / 2
    return medians


def size(waves: Floats) -> Floats:
    """Return the root mean square of each row, never quite zero."""
    rms: Floats = np.sqrt(np.square(waves).mean(axis=-1)) + 1e-4
    return rms


def likeness(waves: Floats, others: Floats) -> Floats:
    """Return correlations, spread out near 1: -1 is unrelated, 0.4 is r = 0.9, and 1.3 is identical."""
    spread: Floats = np.arctanh(0.98 * (waves * others).mean(axis=-1) / size(waves) / size(others)) - 1
    return spread


def neighbour(values: NDArray[Any], step: int) -> NDArray[Any]:
    """Return for each beat the value of the one `step` places later."""
    return np.take(values, np.arange(len(values)) + step, axis=0, mode="clip")


def running_mean(values: Floats, beats: int) -> Floats:
    mean: Floats = ndimage.uniform_filter1d(values, beats, mode="reflect")
    return mean
