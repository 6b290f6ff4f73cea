"""Signals on ECG paper: a strip of one lead, or a whole record as an ECG machine prints it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.recordings.named_leads import TWELVE_LEADS
from ecgexp.recordings.recording import Recording

STRIP_S = 10.0
MM_PER_S = 25
HEIGHT_MM = 35
GAINS = (10.0, 5.0, 2.5)
"""In mm/mV: the usual one, and those that an ECG machine falls back on for tall complexes."""
_DRAWN_HZ = 500
_ROW_MM, _BASELINE_MM = 30, 20


class LeadTrace(NamedTuple):
    lead: str
    x: float
    y: float
    """The baseline."""
    path: str


@dataclass(frozen=True)
class Sheet:
    """Lengths are in millimetres."""

    traces: list[LeadTrace]
    seconds: float
    scale: str
    step: float
    top: int
    bottom: int
    calibrated: bool


def sheet_of(recording: Recording) -> Sheet:
    """Twelve leads lie in three rows of four, above lead II. Others get a row each."""
    usual = {name.lower(): name for name in TWELVE_LEADS}
    leads = {usual.get(lead.lead.lower(), lead.lead): lead for lead in (recording, *recording.other_leads)}
    fs, stride = recording.fs, stride_at(recording.fs)
    seconds = min(len(recording.signal) / fs, STRIP_S)
    # Each is a lead, its row, and from when to when it is drawn.
    places = [(name, row, 0.0, seconds) for row, name in enumerate(leads)]
    if set(leads) == set(TWELVE_LEADS):
        places = []
        for number, name in enumerate(TWELVE_LEADS):
            column, row = divmod(number, 3)
            places.append((name, row, column * seconds / 4, (column + 1) * seconds / 4))
        places.append(("II", 3, 0.0, seconds))
    pieces = [
        _centred(leads[name].signal[round(start * fs) : round(stop * fs)][::stride])
        for name, _, start, stop in places
    ]
    tallest = np.nanmax(np.abs(np.concatenate(pieces)), initial=1e-9)
    calibrated = recording.unit == "mV"
    gain = GAINS[0] if calibrated else _ROW_MM / 2 / tallest
    traces, top, bottom = [], 0.0, (places[-1][1] + 1) * _ROW_MM + 5.0
    for (name, row, start, _), piece in zip(places, pieces, strict=True):
        # Tall complexes reach into other rows, as on paper, and the sheet grows to hold them.
        heights, baseline = (-gain * piece).clip(-2 * _ROW_MM, 2 * _ROW_MM), row * _ROW_MM + _BASELINE_MM
        top = np.nanmin(baseline + heights, initial=top)
        bottom = np.nanmax(baseline + heights, initial=bottom)
        traces.append(LeadTrace(name, start * MM_PER_S, baseline, svg_path(heights)))
    scale, step = _scale(gain if calibrated else None), stride * MM_PER_S / fs
    return Sheet(traces, seconds, scale, step, math.floor(top), math.ceil(bottom), calibrated)


def stride_at(fs: float) -> int:
    """Return the distance between the samples that are drawn."""
    return max(int(fs // _DRAWN_HZ), 1)


def on_paper(values: Floats, sound: Floats, unit: str) -> tuple[Floats, str]:
    """Return millimetres from the top of the paper, and the scale in words."""
    sound = sound[np.isfinite(sound)]
    low, high = (sound.min(), sound.max()) if len(sound) else (0.0, 0.0)
    fitting = [gain for gain in GAINS if (high - low) * gain <= HEIGHT_MM] if unit == "mV" else []
    gain = fitting[0] if fitting else 0.8 * HEIGHT_MM / ((high - low) or 1.0)
    heights = HEIGHT_MM / 2 - gain * (values - (low + high) / 2)
    return heights.clip(0, HEIGHT_MM), _scale(gain if fitting else None)


def svg_path(heights: Floats) -> str:
    """The pen is lifted over missing samples."""
    drawn = np.flatnonzero(np.isfinite(heights))
    parts = []
    for run in np.split(drawn, np.flatnonzero(np.diff(drawn) > 1) + 1):
        if len(run) > 1:
            levels = np.rint(100 * heights[run]).astype(np.int64)
            steps = " ".join(f"1 {rise}" for rise in np.diff(levels).tolist())
            parts.append(f"M{run[0]} {levels[0]}l{steps}")
    return "".join(parts)


def _centred(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return values - (np.median(known) if len(known) else 0.0)


def _scale(gain: float | None) -> str:
    return f"{MM_PER_S} mm/s, " + (f"{gain:g} mm/mV" if gain else "amplitude scaled to fit")
