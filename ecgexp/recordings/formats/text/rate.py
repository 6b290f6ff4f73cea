"""The sampling rate of a table: from the user, the preamble or a time column, and never from the signal."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.recordings import limits
from ecgexp.recordings.code_pages import respelled
from ecgexp.recordings.formats.channel import RATE_REMEDY, Samples, UnknownRateError, gap_notes
from ecgexp.recordings.formats.text.column_choice import Clock
from ecgexp.recordings.formats.text.column_reading import ColumnValues
from ecgexp.recordings.formats.text.even_times import Timing, UnevenTimesError, find_timing
from ecgexp.recordings.formats.text.sample_table import SampleTable
from ecgexp.recordings.formats.text.vocabulary import SECONDS, is_time, loose_rates, stated_rates

_PLAUSIBLE_HZ = (20, 16_000)  # Less than a factor of 1,000 apart, so at most one unit of time fits.
_AGREEMENT = 0.02


class Rate(NamedTuple):
    fs: float
    note: str
    """Where it came from."""
    guess: str = ""
    """What the file left open, if anything."""


def sample_evenly(
    rows: ColumnValues, clock: Clock | None, table: SampleTable, asked: float | None
) -> tuple[Samples, Rate, list[str]]:
    """Return the values with NaN in the gaps of the clock, their rate, and further notes."""
    path, notes, timing = table.path, [], None
    if clock and table.layout.rate and not clock.column.name:
        clock = None  # The export has declared its times useless.
    if clock:
        try:
            timing = find_timing(_filled(rows.times))
        except UnevenTimesError as error:
            if clock.kind != "counter" and not asked:
                raise UnknownRateError(
                    f"{path}: the time column, {clock.column.title}, {error}. "
                    "Correct it, or give --fs HZ to take the rows as evenly spaced."
                ) from None
            if clock.kind != "counter":
                notes.append(f"{clock.column.title} is ignored: it {error}")
    is_timed = bool(clock and timing and clock.kind != "counter")
    stated = [Rate(asked, f"{asked:g} Hz, as asked")] if asked else _stated(table, is_timed)
    rate, step = stated[0] if len(stated) == 1 else None, timing.step if timing else 0
    if clock and timing and is_timed:
        unit, measured = _measured_rate(clock, timing, rate and rate.fs)
        rate = _reconciled(rate, measured, clock, unit, bool(asked), path)
        step = 1 / (measured * SECONDS[unit])
        notes += _stray_notes(timing.stray / step / measured, len(rows.values) / measured, bool(asked), path)
    if not rate:
        raise UnknownRateError(f"{path} {_why_no_rate(table, stated)}. {RATE_REMEDY}")
    if not timing or len(timing.rows) == 1:
        return rows.values, rate, notes
    gaps = timing.gaps(step)
    limits.check_samples(path, len(rows.values) + gaps.sum())
    places = timing.rows + np.cumsum([0, *gaps]).astype(np.int64)
    return rows.values.with_gaps(timing.rows, places), rate, [*notes, *gap_notes(gaps, rate.fs)]


def _why_no_rate(table: SampleTable, stated: list[Rate]) -> str:
    if stated:
        return f"states {' and '.join(f'{rate.fs:g}' for rate in stated[:5])} Hz"
    for column, cells in zip(table.layout.columns, table.head, strict=True):
        if is_time(column.name) and not column.numeric and len(cells):
            return f"has no rate, and {cells[0].as_py()[:30]!r} in its column {column.name[:40]} is no time"
    return "has no rate and no times"


def _stated(table: SampleTable, is_timed: bool) -> list[Rate]:
    """Return the rates in the header. A frequency that it does not explain counts only for want of times."""
    layout = table.layout
    if layout.rate:
        return [Rate(layout.rate, f"{layout.rate:g} Hz, from the {layout.export} header")]
    # A column may hold the rate in every row.
    constants = [
        f"{column.name}: {cells[0].as_py()}"
        for column, cells in zip(layout.columns, table.head, strict=True)
        if column.numeric and column.name and len(cells) > 1 and len(cells.unique()) == 1
    ]
    named = stated_rates(layout.preamble) or stated_rates([*layout.remarks, *constants])
    rates = []
    for fs, line in (named or ({} if is_timed else loose_rates(layout.preamble))).items():
        quoted = " ".join(respelled(line).split()).strip("#,; ")
        note = f"{fs:g} Hz, from the header" + (f" ({quoted})" if len(quoted) < 60 else "")
        guess = f"the {fs:g} Hz in its header ({quoted[:60]}) may mean something else."
        rates.append(Rate(fs, note, "" if named else guess))
    return rates


def _reconciled(
    stated: Rate | None, measured: float, clock: Clock, unit: str, asked: bool, path: Path
) -> Rate:
    source = f"the time column {clock.column.title} ({unit})"
    agrees = stated is not None and abs(measured / stated.fs - 1) < _AGREEMENT
    if stated and asked:
        return stated if agrees else stated._replace(note=f"{stated.note}; {source} gives {measured:g} Hz")
    if stated and not agrees:
        raise UnknownRateError(
            f"{path}: the header gives {stated.fs:g} Hz but {source} {measured:g} Hz. {RATE_REMEDY}"
        )
    if not _PLAUSIBLE_HZ[0] <= measured <= _PLAUSIBLE_HZ[1]:
        raise UnknownRateError(
            f"{path}: {source} gives {measured:g} Hz, which is no ECG's rate. {RATE_REMEDY}"
        )
    if stated and measured == stated.fs:
        return stated
    is_sure = stated or clock.kind == "time of day" or clock.column.unit in SECONDS
    # Minutes that are taken for seconds give a rate of many thousand.
    is_sure = is_sure or (is_time(clock.column.name) and unit == "s" and measured <= 2000)
    what = "count" if is_time(clock.column.name) else "be times, and to count"
    guess = "" if is_sure else f"{clock.column.title} was taken to {what} in {unit}."
    return Rate(measured, f"{measured:g} Hz, from {source}", guess)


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
    return [f"the times stray up to {stray_s:.2f} s from an even rate"] if stray_s > 0.05 else []
