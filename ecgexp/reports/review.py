"""The review page: an overview of a labelled recording, and strips on ECG paper, least certain first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, singledispatch
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ecgexp.dsp.quality import readable
from ecgexp.examples.records import LabelledRecord
from ecgexp.inference.events import HEADINGS, Event
from ecgexp.inference.hours import hour_table
from ecgexp.inference.labelled import Labelled, LabelledRecording
from ecgexp.inference.labelled_beats import LabelledBeats
from ecgexp.reports.overview import RATE_HEIGHT, WIDTH, Overview, beat_overview, overview
from ecgexp.reports.paper import HEIGHT_MM, MM_PER_S, STRIP_S, on_paper, sheet_of, stride_at, svg_path
from ecgexp.wording import clock
from ecgexp.writing import replacing

STRIPS = 100
"""Per page, which keeps it to a few megabytes however long the recordings are."""
_EVENTS = 10
"""Of each kind in a recording, so many of the longest get a strip."""
_LEAD_IN_S = 3


class Mark(NamedTuple):
    x: float
    label: str
    confidence: float
    remark: str
    """What stands below the label."""
    tooltip: str
    normal: bool


@dataclass(frozen=True)
class Strip:
    """Ten seconds, ready to draw. Lengths are in millimetres."""

    time: str
    scale: str
    step: float
    trace: str
    """An SVG path that counts in steps across and in hundredths of a millimetre down."""
    unreadable: list[tuple[float, float, str]]
    place: float
    """Where its middle lies in the overview."""
    marks: Sequence[Mark] = ()
    doubt: Mark | None = None
    """The beat that the strip was chosen for."""
    focus: float | None = None
    """Where it is shaded."""
    episodes: Sequence[tuple[float, float]] = ()
    events: Sequence[tuple[float, float, str]] = ()


@singledispatch
def review_section(labelled: Labelled, limit: int = STRIPS) -> dict[str, Any]:
    """Return a recording's part of the page. It holds no signal, so a batch need not keep any."""
    raise NotImplementedError


@review_section.register
def _all_leads(labelled: LabelledRecord, limit: int = STRIPS) -> dict[str, Any]:
    sheet = sheet_of(labelled.recording)
    shown = f"The first {sheet.seconds:.3g} s, at {sheet.scale}."
    return {"name": labelled.recording.name, "facts": labelled.lines(), "shown": shown, "sheet": sheet}


@review_section.register
def _first_strips(labelled: LabelledRecording, limit: int = STRIPS) -> dict[str, Any]:
    fs, length = labelled.recording.fs, len(labelled.recording.signal)
    width = round(STRIP_S * fs)
    starts = range(0, length, width)[:limit]
    strips = [plain_strip(labelled, start, min(start + width, length)) for start in starts]
    shown = f"The first {clock(min(len(strips) * width, length) / fs)}."
    return _section(labelled, overview(labelled), shown, strips)


@review_section.register
def _least_certain_strips(labelled: LabelledBeats, limit: int = STRIPS) -> dict[str, Any]:
    strips: list[Strip] = []
    confidence, unseen = labelled.confidence, np.ones(len(labelled.samples), dtype=bool)
    while unseen.any() and len(strips) < limit:
        beat = int(np.where(unseen, confidence, np.inf).argmin())
        start, stop = strip_around(labelled, int(labelled.samples[beat]))
        first, last = np.searchsorted(labelled.samples, [start, stop])
        strip = marked_strip(labelled, start, stop)
        strips.append(replace(strip, doubt=strip.marks[beat - first], focus=strip.marks[beat - first].x))
        unseen[first:last] = False
    shown = f"Least certain first: {(~unseen).sum():,} of {len(unseen):,} beats are drawn."
    hours = labelled.summary().get("hours")
    further = {"hours": hours and hour_table(hours), "openings": _openings(labelled)}
    return _section(labelled, beat_overview(labelled), shown, strips) | further


def _openings(labelled: LabelledBeats) -> dict[int, tuple[str, Strip]]:
    """Return a title and a strip for the start of every episode and of the longest events, by its sample."""
    fs, chosen = labelled.recording.fs, episode_events(labelled)
    for kind in HEADINGS:
        own = [event for event in labelled.events if event.kind == kind]
        chosen += sorted(own, key=lambda event: event.start - event.stop)[:_EVENTS]
    titles: dict[int, list[str]] = {}
    for event in sorted(chosen, key=lambda event: event.start):
        titles.setdefault(event.start, []).append(event_title(event, fs))
    return {
        start: ("; ".join(names), marked_strip(labelled, *strip_around(labelled, start, _LEAD_IN_S)))
        for start, names in titles.items()
    }


def episode_events(labelled: LabelledBeats) -> list[Event]:
    return [Event("atrial_fibrillation", start, stop) for start, stop in labelled.episodes.tolist()]


def event_title(event: Event, fs: float) -> str:
    return f"{event.kind.replace('_', ' ').capitalize()}, {event.in_words(fs)}"


def strip_around(labelled: LabelledRecording, sample: int, before_s: float = STRIP_S / 2) -> tuple[int, int]:
    """Return the first and stop samples of a strip that shows this one."""
    fs, length = labelled.recording.fs, len(labelled.recording.signal)
    width = round(STRIP_S * fs)
    start = max(min(sample - int(before_s * fs), length - width), 0)
    return start, min(start + width, length)


def _section(labelled: LabelledRecording, whole: Overview, shown: str, strips: list[Strip]) -> dict[str, Any]:
    name, facts = labelled.recording.name, labelled.lines()
    return {"name": name, "facts": facts, "overview": whole, "shown": shown, "strips": strips, "openings": {}}


@cache
def templates() -> Environment:
    found = Environment(
        loader=PackageLoader("ecgexp.reports"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    found.globals.update(width=STRIP_S * MM_PER_S, height=HEIGHT_MM, across=WIDTH, rate_height=RATE_HEIGHT)
    return found


def write_review(path: Path, sections: Sequence[dict[str, Any]], model: str, caveats: Sequence[str]) -> None:
    page = templates().get_template("review.html").render(sections=sections, model=model, caveats=caveats)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def plain_strip(labelled: LabelledRecording, start: int, stop: int) -> Strip:
    recording = labelled.recording
    stride = stride_at(recording.fs)
    values = recording.signal[start:stop][::stride].astype(np.float64)
    # A lead at its rail must not set the scale for the beats beside it.
    sound = values[readable(np.arange(start, stop, stride), labelled.unreadable)]
    heights, scale = on_paper(values, sound, recording.unit)
    return Strip(
        time=clock(start / recording.fs),
        scale=scale,
        step=stride * MM_PER_S / recording.fs,
        trace=svg_path(heights),
        unreadable=_visible(labelled.unreadable, start, stop, recording.fs),
        place=(start + stop) / 2 / len(recording.signal) * WIDTH,
    )


def marked_strip(labelled: LabelledBeats, start: int, stop: int) -> Strip:
    fs, scheme, marks = labelled.recording.fs, labelled.description.scheme, []
    for beat in range(*np.searchsorted(labelled.samples, [start, stop])):
        sample, row = int(labelled.samples[beat]), labelled.outputs[beat]
        label, x = scheme.names[row.argmax()], (sample - start) * MM_PER_S / fs
        odds = ", ".join(f"{scheme.names[index]} {row[index]:.2f}" for index in np.argsort(-row)[:3])
        tooltip, confidence = f"Sample {sample}: {odds}", float(row.max())
        marks.append(Mark(x, label, confidence, f"{confidence:.2f}", tooltip, label == scheme.normal))
    episodes = _visible(labelled.episodes.tolist(), start, stop, fs)
    named = [(event.start, event.stop, event.kind.replace("_", " ")) for event in labelled.events]
    events = _visible(named, start, stop, fs)
    return replace(plain_strip(labelled, start, stop), marks=marks, episodes=episodes, events=events)


def _visible(spans: Sequence[Sequence[Any]], start: int, stop: int, fs: float) -> list[Any]:
    """Return where each span begins in the strip and how wide it is, with whatever else it holds."""
    mm = MM_PER_S / fs
    return [
        ((max(first, start) - start) * mm, (min(last, stop) - max(first, start)) * mm, *rest)
        for first, last, *rest in spans
        if first < stop and last > start
    ]
