"""What a reader of a long recording looks for first: pauses, runs, flutter, and slow and fast stretches."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ecgexp.arrays import Indices, Mask
from ecgexp.dsp.false_beats import closed, runs
from ecgexp.wording import clock, listed

HEADINGS = {
    "ventricular_flutter": "V flutter",
    "ventricular_run": "V runs",
    "pause": "Pauses",
    "supraventricular_run": "S runs",
    "bradycardia": "Bradycardia",
    "tachycardia": "Tachycardia",
}
"""The kinds of event, the most urgent first, with their headings in a summary."""
SHORTEST_RUN = 3
SLOW_BPM, FAST_BPM = 50, 100
SUSTAINED_S = 15.0
_AVERAGED = 8
"""A rate is that of so many intervals. An even number keeps it steady in bigeminy."""


class Event(NamedTuple):
    """From sample `start` to sample `stop`."""

    kind: str
    start: int
    stop: int
    beats: int = 0

    def bpm(self, fs: float) -> float | None:
        return 60 * fs * (self.beats - 1) / (self.stop - self.start) if self.beats > 1 else None

    def as_json(self, fs: float) -> dict[str, Any]:
        times = {"start_s": self.start / fs, "stop_s": self.stop / fs}
        return {"kind": self.kind, **times, "beats": self.beats, "bpm": self.bpm(fs)}

    def in_words(self, fs: float) -> str:
        rate = f" ({self.beats:,} beats at {self.bpm(fs):.0f} bpm)" if self.beats > 1 else ""
        return f"{clock(self.start / fs)} for {(self.stop - self.start) / fs:,.1f} s{rate}"


def ectopic_runs(kind: str, beats: Indices, ectopic: Mask, linked: Mask) -> Iterator[Event]:
    """`linked` says of each interval whether nothing interrupts it."""
    for run in runs(ectopic[:-1] & ectopic[1:] & linked):
        if run.stop - run.start + 1 >= SHORTEST_RUN:
            yield _of_intervals(kind, beats, run)


def sustained_rates(beats: Indices, linked: Mask, fs: float) -> Iterator[Event]:
    """Yield the bradycardias and tachycardias."""
    for series in runs(linked):
        own = beats[series.start : series.stop + 1]
        if own[-1] - own[0] < SUSTAINED_S * fs:
            continue
        bpm = 60 * fs / ndimage.uniform_filter1d(np.diff(own).astype(float), _AVERAGED)
        for kind, beyond in (("bradycardia", bpm < SLOW_BPM), ("tachycardia", bpm > FAST_BPM)):
            # A rate that hovers at the limit is one event, and not one for each crossing.
            for run in runs(closed(beyond, 2 * _AVERAGED)):
                event = _of_intervals(kind, own, run)
                is_long = event.stop - event.start >= SUSTAINED_S * fs
                if is_long and not SLOW_BPM <= (event.bpm(fs) or 0) <= FAST_BPM:
                    yield event


def event_lines(events: Sequence[Event], fs: float) -> dict[str, str]:
    """Return a line for each kind that occurs, with its longest events."""
    lines = {}
    for kind, heading in HEADINGS.items():
        own = sorted((event for event in events if event.kind == kind), key=lambda e: e.start - e.stop)
        if own:
            count = f"{len(own):,}, longest first: " if len(own) > 1 else ""
            lines[heading] = count + listed([event.in_words(fs) for event in own], 3)
    return lines or {"Events": "none found"}


def _of_intervals(kind: str, beats: Indices, run: slice) -> Event:
    return Event(kind, int(beats[run.start]), int(beats[run.stop]), run.stop - run.start + 1)
