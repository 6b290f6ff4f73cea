"""The review page: an overview of a labelled recording, and strips on ECG paper, least certain first."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ecgexp.arrays import Floats
from ecgexp.dsp.quality import readable
from ecgexp.inference.labelling import Labelling
from ecgexp.inference.summary import clock, describe
from ecgexp.reports.overview import RATE_HEIGHT, WIDTH, overview
from ecgexp.writing import replacing

STRIPS = 100
"""Per page, which keeps it to a few megabytes however long the recordings are."""
STRIP_S = 10.0
MM_PER_S = 25
HEIGHT_MM = 35
GAINS = (10.0, 5.0, 2.5)
"""In mm/mV: the usual one, and those that an ECG machine falls back on for tall complexes."""
DRAWN_HZ = 500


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
    marks: list[Mark]
    doubt: Mark | None
    """The beat that the strip was chosen for."""
    unreadable: list[tuple[float, float, str]]
    episodes: list[tuple[float, float]]
    place: float
    """Where its middle lies in the overview."""


def review_section(labelling: Labelling, limit: int = STRIPS) -> dict[str, Any]:
    """Return a recording's part of the page. It holds no signal, so a batch need not keep any."""
    width = round(STRIP_S * labelling.recording.fs)
    length = len(labelling.recording.signal)
    places: list[tuple[int, int | None]]
    if labelling.description.labels_recordings:
        places = [(start, None) for start in range(0, length, width)[:limit]]
        shown = f"The first {clock(min(len(places) * width, length) / labelling.recording.fs)}."
    else:
        places, unseen = [], np.ones(len(labelling.samples), dtype=bool)
        while unseen.any() and len(places) < limit:
            beat = int(np.where(unseen, labelling.confidence, np.inf).argmin())
            start = max(min(int(labelling.samples[beat]) - width // 2, length - width), 0)
            places.append((start, beat))
            unseen[slice(*np.searchsorted(labelling.samples, [start, start + width]))] = False
        shown = f"Least certain first: {(~unseen).sum():,} of {len(unseen):,} beats are drawn."
    return {
        "name": labelling.recording.name,
        "facts": describe(labelling),
        "overview": overview(labelling),
        "shown": shown,
        "strips": [_strip(labelling, start, min(start + width, length), beat) for start, beat in places],
    }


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


def _strip(labelling: Labelling, start: int, stop: int, doubt: int | None) -> Strip:
    recording, scheme = labelling.recording, labelling.description.scheme
    mm = MM_PER_S / recording.fs
    marks = {}
    for beat in range(*np.searchsorted(labelling.samples, [start, stop])) if doubt is not None else ():
        sample, row = int(labelling.samples[beat]), labelling.probabilities[beat]
        label = scheme.names[row.argmax()]
        odds = ", ".join(f"{scheme.names[index]} {row[index]:.2f}" for index in np.argsort(-row)[:3])
        tooltip = f"Sample {sample}: {odds}"
        marks[beat] = Mark((sample - start) * mm, label, float(row.max()), tooltip, label == scheme.normal)
    stride = max(int(recording.fs // DRAWN_HZ), 1)
    samples = np.arange(start, stop, stride)
    values = recording.signal[start:stop][::stride].astype(np.float64)
    # A lead at its rail must not set the scale for the beats beside it.
    heights, scale = _on_paper(values, values[readable(samples, labelling.unreadable)], recording.unit)

    def visible(first: int, last: int) -> tuple[float, float]:
        return (max(first, start) - start) * mm, (min(last, stop) - max(first, start)) * mm

    return Strip(
        time=clock(start / recording.fs),
        scale=scale,
        step=stride * mm,
        trace=_path(heights),
        marks=list(marks.values()),
        doubt=None if doubt is None else marks[doubt],
        unreadable=[
            (*visible(first, last), reason)
            for first, last, reason in labelling.unreadable
            if first < stop and last > start
        ],
        episodes=[
            visible(first, last)
            for first, last in labelling.episodes.tolist()
            if first < stop and last > start
        ],
        place=(start + stop) / 2 / len(recording.signal) * WIDTH,
    )


def _on_paper(values: Floats, sound: Floats, unit: str) -> tuple[Floats, str]:
    """Return millimetres from the top of the paper, and the scale in words."""
    sound = sound[np.isfinite(sound)]
    low, high = (sound.min(), sound.max()) if len(sound) else (0.0, 0.0)
    fitting = [gain for gain in GAINS if (high - low) * gain <= HEIGHT_MM] if unit == "mV" else []
    gain = fitting[0] if fitting else 0.8 * HEIGHT_MM / ((high - low) or 1.0)
    heights = HEIGHT_MM / 2 - gain * (values - (low + high) / 2)
    scale = f"{gain:g} mm/mV" if fitting else "amplitude scaled to fit"
    return heights.clip(0, HEIGHT_MM), f"{MM_PER_S} mm/s, {scale}"


def _path(heights: Floats) -> str:
    """The pen is lifted over missing samples."""
    drawn = np.flatnonzero(np.isfinite(heights))
    parts = []
    for run in np.split(drawn, np.flatnonzero(np.diff(drawn) > 1) + 1):
        if len(run) > 1:
            levels = np.rint(100 * heights[run]).astype(np.int64)
            parts.append(
                f"M{run[0]} {levels[0]}l" + " ".join(f"1 {rise}" for rise in np.diff(levels).tolist())
            )
    return "".join(parts)
