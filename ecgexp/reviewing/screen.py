"""What the browser shows of a review: the overview, one place in every lead, and what can be said of it."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ecgexp.arrays import Indices, Signal
from ecgexp.inference.labelled_beats import LabelledBeats
from ecgexp.recordings.recording import Recording
from ecgexp.reports.overview import WIDTH, beat_overview
from ecgexp.reports.paper import MM_PER_S, STRIP_S, on_paper, stride_at, svg_path
from ecgexp.reports.review import Mark, episode_events, event_title, marked_strip, plain_strip, strip_around
from ecgexp.reviewing.answers import Answer
from ecgexp.reviewing.beat_review import INFERRED, PERSON, BeatReview
from ecgexp.wording import clock, counted

_LISTED = 200
"""So many events around the place, and so many of the latest answers."""
_OVERLAID = 30
_BEAT_S = (1.1, 0.7)
"""Before and after the R peak, which shows how early a beat comes."""
_STEP_S = 0.1


def screen(review: BeatReview, place: int | None) -> dict[str, Any]:
    """Return what the template needs. Without a place, it shows the next question."""
    labelled, given = review.mended.labelled, review.answers.given
    fs, length = labelled.recording.fs, len(labelled.recording.signal)
    question = review.ask() if place is None else None
    at = min(max(place or question or 0, 0), length - 1)
    beat = review.beat_near(at)
    start, stop = strip_around(labelled, at)
    focus = ((at if beat is None else beat) - start) * MM_PER_S / fs
    strips = [replace(marked_strip(labelled, start, stop), marks=_marks(review, start, stop))]
    for lead in review.leads[1:]:
        strips.append(plain_strip(replace(labelled, recording=lead, unreadable=()), start, stop))
    is_kept = beat is not None and beat in labelled.samples
    row = int(np.searchsorted(labelled.samples, beat or 0)) if is_kept else None
    group = review.group(beat) if beat is not None else np.empty(0, np.int64)
    episodes = [span for span in labelled.episodes.tolist() if span[0] < stop and span[1] > start]
    episode = next((span for span in episodes if span[0] <= at < span[1]), next(iter(episodes), None))
    events = sorted([*labelled.events, *episode_events(labelled)], key=lambda event: event.start)
    first_event = max(sum(event.start < at for event in events) - _LISTED // 2, 0)
    return {
        "is_question": question is not None,
        "is_finished": place is None and question is None,
        "at": at,
        "beat": beat,
        "time": clock((at if beat is None else beat) / fs),
        "label": None if row is None else labelled.labels[row],
        "source": None if row is None else review.mended.sources[row],
        "doubt": "" if beat is None else review.doubt(beat),
        "length": length,
        "start": start,
        "strip_samples": STRIP_S * fs,
        "strips": [
            (lead.lead, replace(strip, focus=focus)) for lead, strip in zip(review.leads, strips, strict=True)
        ],
        "overview": beat_overview(labelled),
        "cursor": at / length * WIDTH,
        "group_size": len(group),
        "group_places": np.unique(group * WIDTH // length).tolist(),
        "overlays": [_overlay(lead, beat, group) for lead in review.leads[:2]] if beat is not None else [],
        "keys": class_keys(review.scheme.names),
        "counts": labelled.counts(),
        "inferred": int((review.mended.sources == INFERRED).sum()),
        "mistakes": review.mistakes_left(),
        "steps": _steps(labelled, at, beat, row),
        "episode": episode,
        "ends": [clock(sample / fs) for sample in episode or (at, stop)],
        "event_count": len(events),
        "events": [(event.start, event_title(event, fs)) for event in events[first_event:][:_LISTED]],
        "answer_count": len(given),
        "answers": [(answer, _in_words(answer, fs)) for answer in given[::-1][:_LISTED]],
    }


def class_keys(names: tuple[str, ...]) -> dict[str, str]:
    """Give each class its initial if it alone has that, and else a digit or a free letter."""
    initials = Counter(name[0].lower() for name in names)
    free = (key for key in "1234567890abcdefghijklmnopqrstuvwxyz" if initials[key] != 1)
    return {name: name[0].lower() if initials[name[0].lower()] == 1 else next(free, "") for name in names}


def peak_near(lead: Recording[Signal], sample: int) -> int:
    """Return the largest deflection within a step of the cursor, which is where an added beat goes."""
    first = max(sample - round(_STEP_S * lead.fs), 0)
    values = np.nan_to_num(lead.signal[first : sample + round(_STEP_S * lead.fs)])
    return first + int(np.abs(values - np.median(values)).argmax()) if np.ptp(values) else sample


def _marks(review: BeatReview, start: int, stop: int) -> list[Mark]:
    """Each label with its source, and a cross where a beat has been removed."""
    labelled, fs = review.mended.labelled, review.start.recording.fs
    inside = slice(*np.searchsorted(labelled.samples, [start, stop]))
    remarks = {PERSON: "you", INFERRED: INFERRED}
    marks = [
        mark._replace(remark=remarks.get(source, ""))
        for mark, source in zip(
            marked_strip(labelled, start, stop).marks, review.mended.sources[inside], strict=True
        )
    ]
    found = review.start.samples[slice(*np.searchsorted(review.start.samples, [start, stop]))]
    for sample in np.setdiff1d(found, labelled.samples[inside]).tolist():
        marks.append(Mark((sample - start) * MM_PER_S / fs, "×", 0, "no beat", "Removed", True))
    return marks


def _overlay(lead: Recording[Signal], beat: int, group: Indices) -> dict[str, Any]:
    """Draw the beat over some of its group, at one scale."""
    before, after = (round(seconds * lead.fs) for seconds in _BEAT_S)
    stride, windows = stride_at(lead.fs), []
    for sample in [beat, *group[:: len(group) // _OVERLAID + 1].tolist()]:
        values = lead.signal[max(sample - before, 0) : sample + after].astype(np.float64)
        known = values[np.isfinite(values)]
        window = np.full(before + after, np.nan)
        window[max(before - sample, 0) :][: len(values)] = values - (np.median(known) if len(known) else 0)
        windows.append(window[::stride])
    heights, _ = on_paper(np.array(windows), windows[0] * 1.2, "scaled")
    own, *others = map(svg_path, heights)
    step, width = stride * MM_PER_S / lead.fs, sum(_BEAT_S) * MM_PER_S
    return {"lead": lead.lead, "own": own, "others": others, "step": step, "width": width}


def _steps(labelled: LabelledBeats, at: int, beat: int | None, row: int | None) -> dict[str, int]:
    """Return where each key for moving leads."""
    fs, here, samples = labelled.recording.fs, at if beat is None else beat, labelled.samples
    alike = samples if row is None else samples[labelled.labels == labelled.labels[row]]

    def beside(beats: Indices) -> tuple[int, int]:
        return int(beats[beats < here].max(initial=min(beats[0], here))), int(
            beats[beats > here].min(initial=max(beats[-1], here))
        )

    steps = dict(zip(("last_beat", "next_beat"), beside(samples), strict=True))
    steps |= dict(zip(("last_alike", "next_alike"), beside(alike), strict=True))
    for name, seconds in (("step", _STEP_S), ("strip", STRIP_S)):
        steps |= {f"last_{name}": max(at - round(seconds * fs), 0), f"next_{name}": at + round(seconds * fs)}
    return steps


def _in_words(answer: Answer, fs: float) -> str:
    time, span = clock(answer.sample / fs), answer.fibrillating or answer.not_fibrillating
    if span:
        return f"{time} to {clock(span[1] / fs)}: {'AF' if answer.fibrillating else 'no AF'}"
    if answer.is_skip:
        return f"{time}: cannot tell"
    group = f", with {counted(len(answer.beats) - 1, 'other')}" if answer.beats[1:] else ""
    return f"{time}: {answer.label or 'no beat'}{group}"
