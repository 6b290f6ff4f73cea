"""A whole record for the review page, as an ECG machine prints it."""

from typing import Any, NamedTuple

import numpy as np

from ecgexp.examples.records import LabelledRecord
from ecgexp.recordings.named_leads import TWELVE_LEADS
from ecgexp.recordings.recording import Recording
from ecgexp.reports.paper import DRAWN_HZ, MM_PER_S, STRIP_S, svg_path
from ecgexp.wording import clock

ROW_MM, MM_PER_MV = 30, 10


class Trace(NamedTuple):
    lead: str
    x: float
    y: float
    """The baseline. Both are in millimetres."""
    path: str


def record_section(labelled: LabelledRecord, limit: int) -> dict[str, Any]:
    """Twelve leads lie in three rows of four, above lead II. Others get a row each."""
    recording = labelled.recording
    usual = {name.lower(): name for name in TWELVE_LEADS}
    leads = {usual.get(lead.lead.lower(), lead.lead): lead for lead in (recording, *recording.other_leads)}
    seconds = min(len(recording.signal) / recording.fs, STRIP_S)
    # Each is a lead, its row, and from when and for how long it is drawn.
    places = [(name, row, 0.0, seconds) for row, name in enumerate(leads)]
    if set(leads) == set(TWELVE_LEADS):
        places = [
            (name, number % 3, number // 3 * seconds / 4, seconds / 4)
            for number, name in enumerate(TWELVE_LEADS)
        ]
        places.append(("II", 3, 0.0, seconds))
    stride = max(int(recording.fs // DRAWN_HZ), 1)
    is_calibrated = recording.unit == "mV"
    tallest = max(float(np.nanmax(np.abs(lead.signal))) for lead in leads.values())
    gain = MM_PER_MV if is_calibrated else ROW_MM / 2 / tallest
    traces = [
        Trace(name, start * MM_PER_S, (row + 0.6) * ROW_MM, _path(leads[name], start, length, stride, gain))
        for name, row, start, length in places
    ]
    rows = places[-1][1] + 1
    scale = f"{MM_PER_MV} mm/mV" if is_calibrated else "amplitude scaled to fit"
    paper = {
        "traces": traces,
        "height": rows * ROW_MM + 5,
        "step": stride * MM_PER_S / recording.fs,
        "calibrations": [(row + 0.6) * ROW_MM for row in range(rows)] if is_calibrated else [],
    }
    shown = f"The first {clock(seconds)}, at {MM_PER_S} mm/s and {scale}."
    return {"name": recording.name, "facts": labelled.lines(), "shown": shown, "paper": paper}


def _path(lead: Recording, start_s: float, length_s: float, stride: int, gain: float) -> str:
    values = lead.signal[round(start_s * lead.fs) : round((start_s + length_s) * lead.fs)][::stride]
    known = values[np.isfinite(values)]
    return svg_path(-gain * (values - np.median(known))) if len(known) else ""
