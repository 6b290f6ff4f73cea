"""The review page: an overview of a labelled recording, and strips on ECG paper, least certain first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ecgexp.dsp.quality import readable
from ecgexp.examples.records import LabelledRecord
from ecgexp.inference.hours import hour_table
from ecgexp.inference.labelled import Labelled, LabelledRecording
from ecgexp.inference.labelled_beats import LabelledBeats
from ecgexp.reports.overview import RATE_HEIGHT, WIDTH, Overview, beat_overview, overview
from ecgexp.reports.paper import HEIGHT_MM, MM_PER_S, STRIP_S, on_paper, sheet_of, stride_at, svg_path
from ecgexp.wording import clock
from ecgexp.writing import replacing

STRIPS = 100
"""Per page, which keeps it to a few megabytes however long the recordings are."""


class Mark(NamedTuple):
    x: float
    label: str
    confidence: float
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
    strips = [_strip(labelled, start, min(start + width, length)) for start in starts]
    shown = f"The first {clock(min(len(strips) * width, length) / fs)}."
    return _section(labelled, overview(labelled), shown, strips)


@review_section.register
def _least_certain_strips(labelled: LabelledBeats, limit: int = STRIPS) -> dict[str, Any]:
    width, length = round(STRIP_S * labelled.recording.fs), len(labelled.recording.signal)
    strips: list[Strip] = []
    confidence, unseen = labelled.confidence, np.ones(len(labelled.samples), dtype=bool)
    while unseen.any() and len(strips) < limit:
        beat = int(np.where(unseen, confidence, np.inf).argmin())
        start = max(min(int(labelled.samples[beat]) - width // 2, length - width), 0)
        strips.append(_marked_strip(labelled, start, min(start + width, length), beat))
        unseen[slice(*np.searchsorted(labelled.samples, [start, start + width]))] = False
    shown = f"Least certain first: {(~unseen).sum():,} of {len(unseen):,} beats are drawn."
    hours = labelled.summary().get("hours")
    return _section(labelled, beat_overview(labelled), shown, strips) | {"hours": hours and hour_table(hours)}


def _section(labelled: LabelledRecording, whole: Overview, shown: str, strips: list[Strip]) -> dict[str, Any]:
    name, facts = labelled.recording.name, labelled.lines()
    return {"name": name, "facts": facts, "overview": whole, "shown": shown, "strips": strips}


def write_review(path: Path, sections: Sequence[dict[str, Any]], model: str, caveats: Sequence[str]) -> None:
    templates = Environment(
        loader=PackageLoader("ecgexp.reports"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    page = templates.get_template("review.html").render(
        sections=sections,
        model=model,
        caveats=caveats,
        width=STRIP_S * MM_PER_S,
        height=HEIGHT_MM,
        across=WIDTH,
        rate_height=RATE_HEIGHT,
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _strip(labelled: LabelledRecording, start: int, stop: int) -> Strip:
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


def _marked_strip(labelled: LabelledBeats, start: int, stop: int, doubt: int) -> Strip:
    fs, scheme, marks = labelled.recording.fs, labelled.description.scheme, {}
    for beat in range(*np.searchsorted(labelled.samples, [start, stop])):
        sample, row = int(labelled.samples[beat]), labelled.outputs[beat]
        label, x = scheme.names[row.argmax()], (sample - start) * MM_PER_S / fs
        odds = ", ".join(f"{scheme.names[index]} {row[index]:.2f}" for index in np.argsort(-row)[:3])
        marks[beat] = Mark(x, label, float(row.max()), f"Sample {sample}: {odds}", label == scheme.normal)
    episodes = _visible(labelled.episodes.tolist(), start, stop, fs)
    strip = _strip(labelled, start, stop)
    named = [(event.start, event.stop, event.kind.replace("_", " ")) for event in labelled.events]
    events = _visible(named, start, stop, fs)
    return replace(strip, marks=[*marks.values()], doubt=marks[doubt], episodes=episodes, events=events)


def _visible(spans: Sequence[Sequence[Any]], start: int, stop: int, fs: float) -> list[Any]:
    """Return where each span begins in the strip and how wide it is, with whatever else it holds."""
    mm = MM_PER_S / fs
    return [
        ((max(first, start) - start) * mm, (min(last, stop) - max(first, start)) * mm, *rest)
        for first, last, *rest in spans
        if first < stop and last > start
    ]
