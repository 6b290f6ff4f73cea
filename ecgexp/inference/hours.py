"""The table by hour of a Holter report."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.dsp.matching import overlaps
from ecgexp.dsp.quality import spans_of
from ecgexp.inference.events import Event
from ecgexp.inference.labelled import LabelledRecording
from ecgexp.wording import clock

HOUR_S = 3600
_LEAST_OF_MINUTE_S = 20
"""A minute has a heart rate if its intervals cover this much of it."""
_COUNTED = {"pause": "pauses", "ventricular_run": "V runs", "supraventricular_run": "S runs"}


def hours_of(
    labelled: LabelledRecording, events: Sequence[Event], episodes: Indices | None
) -> list[dict[str, Any]]:
    """Return a row for each hour from the recording's start. An event counts where it begins."""
    fs, length = labelled.recording.fs, len(labelled.recording.signal)
    names = labelled.description.scheme.names
    count = math.ceil(length / fs / HOUR_S)
    edges = np.rint(np.arange(count + 1) * HOUR_S * fs).astype(np.int64).clip(max=length)
    spans = np.column_stack([edges[:-1], edges[1:]])
    lost = overlaps(spans, spans_of(labelled.unreadable))
    fibrillation = None if episodes is None else overlaps(spans, episodes)
    beats, seconds = _by_minute(labelled.beats, labelled.whole_intervals(), fs, count)
    classes, firsts = labelled.outputs.argmax(axis=1), np.searchsorted(labelled.samples, edges)
    rows = []
    for hour, (start, stop) in enumerate(spans.tolist()):
        measured = seconds[hour] >= _LEAST_OF_MINUTE_S
        rates = (60 * beats[hour, measured] / seconds[hour, measured]).tolist()
        counts = np.bincount(classes[firsts[hour] : firsts[hour + 1]], minlength=len(names))
        kinds = [event.kind for event in events if start <= event.start < stop]
        rows.append(
            {
                "start_s": start / fs,
                "readable_s": float((stop - start - lost[hour]) / fs),
                "beats": int(counts.sum()),
                "min_bpm": min(rates, default=None),
                "mean_bpm": float(60 * beats[hour].sum() / seconds[hour].sum()) if rates else None,
                "max_bpm": max(rates, default=None),
                "counts": dict(zip(names, counts.tolist(), strict=True)),
                "events": {kind: kinds.count(kind) for kind in _COUNTED},
                "af_s": None if fibrillation is None else float(fibrillation[hour] / fs),
            }
        )
    return rows


def hour_table(hours: list[dict[str, Any]]) -> list[list[str]]:
    """Return `hours_of` as headings and rows of text."""

    def whole(value: float | None, unit: int = 1) -> str:
        return "-" if value is None else f"{value / unit:,.0f}"

    rates = ("min_bpm", "mean_bpm", "max_bpm")
    headings = ["from", "minutes", "beats", "min bpm", "mean", "max"]
    rows = [[*headings, *hours[0]["counts"], *_COUNTED.values(), "AF min"]]
    for hour in hours:
        numbers = [hour["beats"], *map(hour.get, rates), *hour["counts"].values(), *hour["events"].values()]
        start = clock(hour["start_s"])[:-2] if hour["start_s"] else "0:00:00"
        rows.append([start, whole(hour["readable_s"], 60), *map(whole, numbers), whole(hour["af_s"], 60)])
    return rows


def _by_minute(beats: Indices, whole: Indices, fs: float, hours: int) -> tuple[Indices, Floats]:
    """Return how many of the `whole` intervals begin in each minute, and their seconds; shape (hours, 60)."""
    minute = (beats[whole] / fs // 60).astype(np.int64)
    seconds = np.bincount(minute, np.diff(beats)[whole], 60 * hours) / fs
    return np.bincount(minute, minlength=60 * hours).reshape(-1, 60), seconds.reshape(-1, 60)
