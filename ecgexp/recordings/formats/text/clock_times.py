"""Times of day, with or without dates, as seconds."""

import re
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.arrays import Floats, Indices
from ecgexp.recordings.formats.text.splitting import holds, matches
from ecgexp.recordings.formats.text.values import CLOCK, floats

_DAY = 86_400
_CLOCK = re.compile(CLOCK)


def is_time_of_day(cells: pa.Array) -> bool:
    return bool(matches(cells, f"^{CLOCK}$").sum() > matches(cells, "[0-9]").sum() / 2)


class ClockTimes:
    """Reads one column's cells, piece by piece, as seconds that run on past midnight. Others become NaN."""

    def __init__(self) -> None:
        self._date: tuple[int, ...] = ()
        self._days = 0
        self._latest = np.nan
        self._turned = 0.0

    def __call__(self, cells: pa.Array) -> Floats:
        times = np.full(len(cells), np.nan)
        filled = np.array(pc.binary_length(cells)) > 0
        if filled.any():
            cells = cells if filled.all() else cells.filter(filled)
            quick = self._minute_by_minute(cells)
            times[filled] = self._one_by_one(cells) if quick is None else quick
        return times

    def _minute_by_minute(self, cells: pa.Array) -> Floats | None:
        """Thousands of rows share all but their seconds, which are far quicker to read than a pattern.

        Return None unless all cells have the form of the first.
        """
        first = _CLOCK.fullmatch(cells[0].as_py())
        if not first:
            return None
        start, stop, content = first.start("s"), first.end("s") - first.end(), cells.view(pa.binary())
        seconds = pc.binary_slice(content, start, stop or 2**30).view(pa.string())
        if holds(seconds, ",:"):
            seconds = pc.replace_substring(pc.replace_substring(seconds, ",", "."), ":", ".")
        try:
            within = np.array(seconds.cast(pa.float64()))
        except (pa.ArrowInvalid, UnicodeDecodeError):
            return None
        spans = [(0, start), (stop, 2**30)] if stop else [(0, start)]
        parts = [pc.binary_slice(content, *span) for span in spans]
        changed = [np.array(pc.not_equal(part[1:], part[:-1]), bool) for part in parts]
        rows = np.append(0, np.flatnonzero(np.any(changed, axis=0)) + 1)
        found = [_CLOCK.fullmatch(cell) for cell in cells.take(rows).to_pylist()]
        alike = all(one and (one.start("s"), one.end("s") - one.end()) == (start, stop) for one in found)
        if not alike or not 0 <= within.min() <= within.max() < 61:
            return None
        minutes = pa.array([f"{one[0][:start]}00{one[0][one.end('s') :]}" for one in found if one])
        return np.asarray(np.repeat(self._one_by_one(minutes), np.diff(rows, append=len(cells))) + within)

    def _one_by_one(self, cells: pa.Array) -> Floats:
        seconds = np.full(len(cells), np.nan)
        parts = pc.extract_regex(cells, f"^{CLOCK}$")
        valid = np.array(parts.is_valid(), bool)
        if not valid.any():
            return seconds
        before, hour, minute, second, half, after = parts.filter(valid).flatten()
        hours = floats(hour)
        if (twelve := matches(half, ".")).any():
            hours = np.where(twelve, hours % 12 + 12 * matches(half, "^[Pp]"), hours)
        second = pc.replace_substring(pc.replace_substring(second, ",", "."), ":", ".")
        times = np.nan_to_num(hours) * 3600 + floats(minute) * 60 + floats(second)
        days = pc.binary_join_element_wise(before, after, "|").dictionary_encode()
        starts = np.array([self._day_start(*text.split("|")) for text in days.dictionary.to_pylist()])
        times += starts[np.array(days.indices)]
        # Without a date the clock turns over: each day, or each hour if it shows minutes alone.
        period = np.where(np.isnan(hours), 3600, _DAY)
        turns: Indices = np.cumsum(period * (np.diff(times, prepend=self._latest) < -period / 2))
        seconds[valid] = times + turns + self._turned
        self._latest, self._turned = times[-1], self._turned + turns[-1]
        return seconds

    def _day_start(self, before: str, after: str) -> float:
        numbers = tuple(map(int, re.findall(r"[0-9]+", after if "/" in after else before)))
        if len(numbers) == 3:
            self._days += _days_between(self._date or numbers, numbers)
            self._date = numbers
        zone = re.fullmatch(r"([+-])(\d\d):?(\d\d)", after)
        ahead = int(zone[1] + zone[2]) * 3600 + int(zone[1] + zone[3]) * 60 if zone else 0
        return self._days * _DAY - ahead


def _days_between(first: tuple[int, ...], second: tuple[int, ...]) -> int:
    """01/02/2024 has two readings; within one recording the one that makes the shorter step is right."""
    steps = []
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        try:
            steps.append((date(*(second[n] for n in order)) - date(*(first[n] for n in order))).days)
        except ValueError:
            continue
    return min(steps, key=abs, default=0)
