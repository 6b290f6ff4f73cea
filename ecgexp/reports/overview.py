"""A whole recording in one picture: heart rate, ectopic beats, fibrillation and what is unreadable."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Indices
from ecgexp.dsp.quality import spans_of
from ecgexp.inference.events import HEADINGS
from ecgexp.inference.labelled import LabelledRecording
from ecgexp.inference.labelled_beats import LabelledBeats
from ecgexp.wording import clock

WIDTH, RATE_HEIGHT = 1000, 110
"""Each unit across is one column, so the picture's size does not grow with the recording."""
_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 43_200, 86_400)


class TimeBand(NamedTuple):
    x: float
    width: float
    tooltip: str
    start: int
    """The first sample."""


@dataclass(frozen=True)
class Overview:
    rates: str
    """An SVG path with a dot for each heart rate that a column's beats have."""
    rate_ticks: list[tuple[float, int]]
    time_ticks: list[tuple[float, str]]
    unreadable: list[TimeBand]
    classes: dict[str, str] = field(default_factory=dict)
    """For each abnormal class that occurs, a path with a stroke in each column that has such a beat."""
    episodes: list[TimeBand] | None = None
    events: dict[str, list[TimeBand]] = field(default_factory=dict)
    """By the heading of each kind that occurs."""


def overview(labelled: LabelledRecording) -> Overview:
    fs, length, beats = labelled.recording.fs, len(labelled.recording.signal), labelled.beats
    whole = labelled.whole_intervals()
    rates = 60 * fs / np.diff(beats)[whole]
    top = 50 * int(np.clip(np.ceil(np.percentile(np.append(rates, 100), 99.5) / 50), 3, 6))
    heights = np.rint(RATE_HEIGHT * (1 - rates.clip(max=top) / top)).astype(int)
    dots = np.zeros((WIDTH, RATE_HEIGHT + 1), bool)
    dots[beats[1:][whole] * WIDTH // length, heights] = True
    step = next((step for step in _STEPS_S if length / fs / step <= 10), round(length / fs / 10))
    times = range(0, int(length / fs) + 1, step)
    return Overview(
        rates="".join(f"M{x} {y}h0" for x, y in np.argwhere(dots).tolist()),
        rate_ticks=[(RATE_HEIGHT * (1 - rate / top), rate) for rate in range(50, top + 1, 50)],
        time_ticks=[(time * fs / length * WIDTH, clock(time)[:-2]) for time in times],
        unreadable=_bands(spans_of(labelled.unreadable), fs, length),
    )


def beat_overview(labelled: LabelledBeats) -> Overview:
    """Add the abnormal beats and the episodes."""
    fs, length, labels = labelled.recording.fs, len(labelled.recording.signal), labelled.labels
    columns, symbols = labelled.samples * WIDTH // length, labelled.description.scheme.class_symbols
    abnormal = [name for name, symbol in symbols.items() if symbol != "N" and name in labels]
    paths = {name: "".join(f"M{x} 0v10" for x in np.unique(columns[labels == name])) for name in abnormal}
    episodes = None if labelled.fibrillating is None else _bands(labelled.episodes, fs, length)
    events = {}
    for kind, heading in HEADINGS.items():
        spans = [(event.start, event.stop) for event in labelled.events if event.kind == kind]
        if spans:
            events[heading] = _bands(np.array(spans), fs, length)
    return replace(overview(labelled), classes=paths, episodes=episodes, events=events)


def _bands(spans: Indices, fs: float, length: int) -> list[TimeBand]:
    scale = WIDTH / length
    return [
        TimeBand(
            start * scale, max((stop - start) * scale, 2), f"{clock(start / fs)} to {clock(stop / fs)}", start
        )
        for start, stop in spans.tolist()
    ]
