"""Recordings as they come to be labelled: in a file, as an array, or in a request to the server."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.arrays import Signal
from ecgexp.beats.channels import read_file
from ecgexp.dsp.pieces import pieces
from ecgexp.dsp.threads import in_threads
from ecgexp.errors import EcgexpError
from ecgexp.examples.kind import FileOptions
from ecgexp.recordings.formats.reading import open_recording
from ecgexp.recordings.recording import Recording

USAGE = (
    '{"signal": [samples of one lead, or a list for each of several], "fs": rate in Hz}, '
    'and optionally "beats": [sample numbers] and "summary": true'
)
HELD_SAMPLES = 1 << 25
"""A day at 360 Hz. A longer lead stays on disk, and is read anew for each pass over it."""
log = logging.getLogger(__name__)


def read_signals(path: Path, leads: Sequence[str], options: FileOptions) -> Recording[Signal]:
    """Return what a classifier of these `leads` takes from a file."""

    def read(path: Path, lead: str | None) -> Recording[Signal]:
        channel = open_recording(path, lead=lead, **options.stated())
        fits = len(channel.signal) * max(len(leads), 1) <= HELD_SAMPLES
        return channel.holding(_in_memory(channel.signal) if fits else channel.signal)

    recording = read_file(path, read, options.lead, leads, options.encoding)
    log.info("%s: %s.", path, "; ".join(recording.notes))
    return recording


def _in_memory(signal: Signal) -> Signal:
    held = np.empty(len(signal), np.float32)
    for core, values in in_threads(lambda piece: (piece.core, signal[piece.core]), pieces(len(signal))):
        held[core] = values
    return held


def given_signals(value: Any, fs: object, leads: int = 1) -> Recording:
    """Take a recording or an array, in which None and NaN are gaps, and leads are rows or columns."""
    if isinstance(value, str | Path):
        raise EcgexpError(f"{value} is a path, not a recording. Read it with `read_recording` first.")
    if isinstance(value, Recording):
        if fs not in (None, value.fs):
            raise EcgexpError(f"This recording was read at {value.fs:g} Hz. Give fs to `read_recording`.")
        return value
    try:
        with np.errstate(over="ignore"):
            values = np.asarray(value, dtype=np.float32)
    except (TypeError, ValueError, OverflowError):
        raise EcgexpError("The signal must be a list of numbers, with null or NaN for a gap.") from None
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1 and (leads == 1 or values.ndim != 2):
        wanted = (
            "one lead, as a flat list of numbers" if leads == 1 else f"{leads} leads, each a list of numbers"
        )
        raise EcgexpError(f"The signal has shape {values.shape}. Give {wanted}.")
    rate = np.asarray(fs, dtype=object).ravel()
    if len(rate) != 1 or not isinstance(rate[0], int | float | np.number):
        raise EcgexpError("fs must be one number: the sampling rate in Hz.")
    if values.ndim == 1:
        return Recording(values, float(rate[0]))
    rows = values if len(values) <= values.shape[1] else values.T
    first, *others = [
        Recording(np.ascontiguousarray(row), float(rate[0]), str(number))
        for number, row in enumerate(rows, 1)
    ]
    return replace(first, other_leads=tuple(others))


def request_fields(
    request: object, needed: Sequence[str], optional: Sequence[str], usage: str
) -> tuple[Mapping[str, Any], bool]:
    """Return a request's fields, and whether it asks for the summary."""
    import pandas as pd

    if isinstance(request, pd.DataFrame):
        if len(request) != 1:
            raise EcgexpError(f"Give one recording, as a table of one row or as {usage}.")
        request = request.to_dict("records")[0]
    if not isinstance(request, Mapping):
        raise EcgexpError(f"The input must be {usage}.")
    missing = [name for name in needed if name not in request]
    if missing:
        raise EcgexpError(f"The input has no {' and no '.join(missing)}. It must be {usage}.")
    unknown = [name for name in request if name not in (*needed, *optional, "summary")]
    if unknown:
        raise EcgexpError(f"The input has an unknown field, {unknown[0]}. It must be {usage}.")
    wanted = np.asarray(request.get("summary", False))  # The server makes an array of every field.
    if wanted.shape or wanted.dtype != bool:
        raise EcgexpError('"summary" must be true or false.')
    return request, bool(wanted)
