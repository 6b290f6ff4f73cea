"""The sampling rate of a text file: from the user, the preamble or a time column, never from a guess."""

from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import UnknownRateError, gap_notes
from ecgexp.recordings.formats.text.columns import Clock
from ecgexp.recordings.formats.text.timing import Timing, UnevenTimesError, find_timing
from ecgexp.recordings.formats.text.vocabulary import SECONDS, stated_rates

_REMEDY = "Give the sampling rate with --fs HZ."
_PLAUSIBLE_HZ = (20, 16_000)  # Less than a factor of 1,000 apart, so at most one unit of time fits.
_AGREEMENT = 0.02


def sample_evenly(
    values: Floats, times: Floats, clock: Clock | None, preamble: list[str], asked: float | None, path: Path
) -> tuple[Floats, float, list[str]]:
    """Return the values with NaN in the gaps of the clock, their rate, and notes on both."""
    stated = stated_rates(preamble)
    fs, notes = asked, [f"{asked:g} Hz, as asked" if asked else ""]
    if not fs and len(stated) == 1:
        [(fs, line)] = stated.items()
        quoted = " ".join(line.split()).strip("#,; ")
        notes = [f"{fs:g} Hz, from the header" + (f" ({quoted})" if len(quoted) < 60 else "")]
    timing = None
    if clock:
        try:
            timing = find_timing(_filled(times))
        except UnevenTimesError as error:
            if clock.kind != "counter" and not asked:
                raise UnknownRateError(
                    f"{path}: the time column, {clock.column.title}, {error}. "
                    "Correct it, or give --fs HZ to take the rows as evenly spaced."
                ) from None
            notes += [f"{clock.column.title} is ignored: it {error}"] * (clock.kind != "counter")
    step = timing.step if timing else 0
    if clock and timing and clock.kind != "counter":
        unit, measured = _measured_rate(clock, timing, fs)
        source = f"the time column {clock.column.title} ({unit})"
        agrees = fs is not None and abs(measured / fs - 1) < _AGREEMENT
        if asked:
            notes[0] += "" if agrees else f"; {source} gives {measured:g} Hz"
        elif fs and not agrees:
            raise UnknownRateError(
                f"{path}: the header gives {fs:g} Hz but {source} {measured:g} Hz. {_REMEDY}"
            )
        elif not _PLAUSIBLE_HZ[0] <= measured <= _PLAUSIBLE_HZ[1]:
            raise UnknownRateError(
                f"{path}: {source} gives {measured:g} Hz, which is no ECG's rate. {_REMEDY}"
            )
        elif measured != fs:
            fs, notes[0] = measured, f"{measured:g} Hz, from {source}"
        step = 1 / (measured * SECONDS[unit])
        notes += _stray_notes(timing.stray / step / measured, len(values) / measured, bool(asked), path)
    if not fs:
        rates = " and ".join(f"{rate:g}" for rate in stated)
        raise UnknownRateError(
            f"{path} {f'states {rates} Hz' if stated else 'has no rate and no times'}. {_REMEDY}"
        )
    if not timing or len(timing.rows) == 1:
        return values, fs, notes
    gaps = timing.gaps(step)
    limits.check_samples(path, len(values) + gaps.sum())
    return _spread(values, timing, gaps), fs, [*notes, *gap_notes(gaps, fs)]


def _filled(times: Floats) -> Floats:
    """Some devices give a time to the first sample of each packet only."""
    missing = np.isnan(times)
    if missing.any():
        known = np.flatnonzero(~missing)
        if len(known) < 2:
            raise UnevenTimesError("holds no times")
        step = np.median(np.diff(times[known]) / np.diff(known))
        rows = np.flatnonzero(missing)
        latest = known[np.maximum(np.searchsorted(known, rows) - 1, 0)]
        times[rows] = times[latest] + (rows - latest) * step
    return times


def _measured_rate(clock: Clock, timing: Timing, expected: float | None) -> tuple[str, float]:
    unit = "s" if clock.kind == "time of day" else clock.column.unit
    if unit not in SECONDS:
        low, high = _PLAUSIBLE_HZ
        unit = next((u for u in ("ms", "µs", "ns") if low <= 1 / (timing.step * SECONDS[u]) <= high), "s")
    rate = 1 / (timing.step * SECONDS[unit])
    # Rounded times give 360.0004 Hz: take the simplest rate that they allow.
    tolerance = min(timing.tolerance, _AGREEMENT)
    simple = [expected or 0, *(round(rate, digits) for digits in range(4))]
    if abs(round(rate, -1) / rate - 1) <= tolerance / 4:  # Stricter, as 128 and 130 Hz are both common.
        simple.insert(1, round(rate, -1))
    return unit, float(next((one for one in simple if abs(one / rate - 1) <= tolerance), rate))


def _stray_notes(stray_s: float, duration_s: float, asked: bool, path: Path) -> list[str]:
    if stray_s > max(1.5, _AGREEMENT * duration_s) and not asked:
        raise UnknownRateError(
            f"{path}: the times stray up to {stray_s:.1f} s from an even rate. "
            "Resample the signal, or give --fs HZ to read it all the same."
        )
    return [f"the times stray up to {stray_s:.2f} s from an even rate"] * (stray_s > 0.05)


def _spread(values: Floats, timing: Timing, gaps: Floats) -> Floats:
    shifts = np.cumsum([0, *gaps]).astype(np.int64)
    signal = np.full(len(values) + shifts[-1], np.nan, np.float32)
    for start, stop, shift in zip(timing.rows, [*timing.rows[1:], len(values)], shifts, strict=True):
        signal[start + shift : stop + shift] = values[start:stop]
    return signal
