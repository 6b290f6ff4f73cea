"""From the time of each row to an even sampling rate and the gaps between stretches of rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask

_WINDOW = 256  # Rows that outlast the bursts in which a radio link delivers samples.
_LOOKED_AT = 100_000


class UnevenTimesError(Exception):
    """The message says what the times do, to follow "the time column"."""


@dataclass(frozen=True)
class Timing:
    """Times are in the unit of the column."""

    step: float
    tolerance: float
    """The share by which the true step may differ, given how the times are rounded or scattered."""
    rows: Indices
    """The first row of each stretch without a gap."""
    offsets: Floats
    """The mean of `time - row * step` in each stretch."""
    middles: Floats
    """The mean row of each stretch."""
    stray: float
    """How far the times lie from an even rate, at most."""

    def gaps(self, step: float) -> Floats:
        """Return the samples that are missing before each stretch but the first."""
        shifts = (self.offsets + self.middles * (self.step - step)) / step
        return np.diff(np.maximum.accumulate(np.rint(shifts - shifts[0])))


def find_timing(times: Floats) -> Timing:
    if len(times) < 2 or not times[-1] > times[0]:
        raise UnevenTimesError("does not advance")
    stride = len(times) // _LOOKED_AT | 1
    usual = float(np.median(times[1::stride] - times[:-1:stride]))
    rows = _steady_stretches(times, usual)
    if rows is None:
        rows = _scattered_stretches(times)
    far_back = -_WINDOW * (times[-1] - times[0]) / len(times)
    back = _rows_after(times, lambda steps: steps < far_back)
    if len(back):
        raise UnevenTimesError(f"jumps back at row {back[0] + 1:,}")
    timing = _fit(times, rows)
    if timing.step < 0.999 * usual:
        extra = _rows_between_steps(np.diff(times[:_LOOKED_AT]), usual)
        if len(extra) > 2:
            raise UnevenTimesError(
                f"has rows between its even steps, first row {extra[0] + 1:,}, as if from a second stream"
            )
    return timing


def _rows_after(times: Floats, is_wanted: Callable[[Floats], Mask]) -> Indices:
    """Return the rows that follow the wanted steps. A day's steps are not held at once."""
    starts = range(0, len(times), _LOOKED_AT)
    steps = (np.diff(times[start : start + _LOOKED_AT + 1]) for start in starts)
    return np.concatenate(
        [start + 1 + np.flatnonzero(is_wanted(some)) for start, some in zip(starts, steps, strict=True)]
    )


def _rows_between_steps(steps: Floats, usual: float) -> Indices:
    """Return the rows that an otherwise exact clock has no tick for."""
    even = np.abs(steps - usual) < 0.02 * usual
    between = (np.abs(steps[:-1] + steps[1:] - usual) < 0.02 * usual) & ~even[:-1]
    if abs(np.log10(usual) - np.rint(np.log10(usual))) < 0.01:  # Rounding repeats times at 1,024 Hz.
        between &= ~even[1:]
    return np.flatnonzero(between & (even.mean() > 0.5)) + 1


def _steady_stretches(times: Floats, usual: float) -> Indices | None:
    """Where nearly all steps are alike, each longer one is a gap. Return None for other times."""
    if usual <= 0 or len(_rows_after(times, lambda steps: steps < 0.45 * usual)) > len(times) / 1000:
        return None
    long = _rows_after(times, lambda steps: steps > 1.55 * usual)
    lengths = times[long] - times[long - 1]
    if len(long) > max(8, len(times) / _WINDOW) and np.median(lengths) * len(long) > usual * len(times):
        return None  # Bursts, with more time between them than in them.
    # At 900 Hz in whole milliseconds every ninth step is double. Lost samples keep no such time.
    doubles = long[lengths < 2.5 * usual]
    rounded = len(doubles) >= 10 and abs(np.log10(usual) - np.rint(np.log10(usual))) < 0.01
    if rounded and np.ptp(np.percentile(np.diff(doubles), [10, 90])) <= 1:
        long = np.setdiff1d(long, doubles)
    return np.concatenate([[0], long])


def _scattered_stretches(times: Floats) -> Indices:
    """Times that come late, in bursts or in whole seconds catch up again; after a gap they never do."""
    ticks = _rows_after(times, lambda steps: steps > 0)
    reach = max(min(len(ticks) // 8, 2000), 1)
    if len(ticks) <= reach:
        raise UnevenTimesError("is too coarse to give a rate")
    first, last = (part[:: len(ticks) // _LOOKED_AT + 1] for part in (ticks[:-reach], ticks[reach:]))
    step = float(np.median((times[last] - times[first]) / (last - first)))
    window = max(_WINDOW, 2 * int(np.median(np.diff(ticks))))
    rows = [0]
    # Only a window's longest step is examined, which bounds the work.
    for start in range(0, len(times) - 1, window):
        row = start + int(np.diff(times[start : start + window + 1]).argmax()) + 1
        if times[row] - times[row - 1] > 1.5 * step:
            begin = max(row - window, rows[-1])
            lag = times[begin : row + window] - np.arange(begin, min(row + window, len(times))) * step
            before, after = lag[: row - begin], lag[row - begin :]
            # A short side understates the scatter, and a side with another gap overstates it.
            sides = [side for side in (before, after) if len(side) >= window / 2] or [lag]
            if np.median(after) - np.median(before) > max(min(map(np.ptp, sides)), step / 2):
                rows.append(row)
    return np.array(rows)


def _fit(times: Floats, rows: Indices) -> Timing:
    """Fit one slope to all stretches, by least squares, on a sample of the rows that has each stretch."""
    ends = np.append(rows[1:], len(times)) - 1
    picked = np.sort(np.concatenate([np.arange(0, len(times), len(times) // _LOOKED_AT | 1), rows, ends]))
    picked = picked[np.diff(picked, prepend=-1) > 0]
    stretch = np.searchsorted(rows, picked, "right") - 1
    sizes = np.bincount(stretch)
    elapsed = times[picked] - times[0]
    middles, means = np.bincount(stretch, picked) / sizes, np.bincount(stretch, elapsed) / sizes
    row, time = picked - middles[stretch], elapsed - means[stretch]
    if not row @ time > 0:
        raise UnevenTimesError("does not advance evenly")
    step = float(row @ time / (row @ row))
    stray = float(np.abs(time - step * row).max())
    tolerance = stray / (step * float((ends - rows).max())) + 1e-9
    return Timing(step, tolerance, rows, means - step * middles, middles, stray)
