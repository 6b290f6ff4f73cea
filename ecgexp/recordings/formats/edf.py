"""One signal of an EDF, EDF+ or BDF file. Read here in pieces, so that memory holds that signal alone."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.text.encoding import decode
from ecgexp.recordings.leads import choose_lead
from ecgexp.recordings.units import Channel, gap_notes, header_rate, parse_unit

_SAMPLE_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}
_BLOCK = 256
_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8)  # Widths in a signal's header, from the label to the sample count.
_PIECE = 2**22
_ONSET = re.compile(rb"[+-]\d{1,12}(\.\d*)?(?=[\x14\x15])")


@dataclass(frozen=True)
class _Signal:
    name: str
    unit: str
    limits: tuple[str, ...]
    """Physical minimum and maximum, then digital minimum and maximum."""
    start: int
    """Bytes from the start of a data record."""
    samples: int


@dataclass(frozen=True)
class _Header:
    path: Path
    size: int
    sample_bytes: int
    record_bytes: int
    records: int
    duration: float
    signals: list[_Signal]
    clock: _Signal | None
    """The annotation signal of an EDF+D file, which says when each data record starts."""


def is_edf(path: Path) -> bool:
    if path.suffix.lower() in (".edf", ".bdf"):
        return True
    with path.open("rb") as file:
        start = file.read(_BLOCK)
    return start[:8] in _SAMPLE_BYTES and bool(re.fullmatch(rb"(\d\d\D\d\d\D\w\w){2}", start[168:184]))


def edf_leads(path: Path) -> list[str]:
    return [signal.name for signal in _read_header(path).signals]


def read_edf(path: Path, lead: str | None, fs: float | None) -> Channel:
    header = _read_header(path)
    index, lead_note = choose_lead([signal.name for signal in header.signals], lead, path)
    signal = header.signals[index]
    stated = signal.samples / header.duration if header.duration else 0
    rate, rate_note = header_rate(round(stated, 9), fs, path)
    gain, offset = _calibration(signal, path)
    limits.check_samples(path, header.records * signal.samples)
    starts = _record_starts(header, signal.samples, stated)
    length = header.records * signal.samples if starts is None else int(starts[-1]) + signal.samples
    values = np.full(length, np.nan, np.float32)
    done = 0
    for piece in _pieces(header, signal):
        physical = _digital(piece, header.sample_bytes) * gain + offset
        if starts is None:
            values[done * signal.samples : (done + len(piece)) * signal.samples] = physical.ravel()
        else:
            values[starts[done : done + len(piece), None] + np.arange(signal.samples)] = physical
        done += len(piece)
    gaps = np.empty(0, int) if starts is None else np.diff(starts) - signal.samples
    notes = (lead_note, rate_note, *gap_notes(gaps, rate))
    return Channel(values, signal.name, rate, parse_unit(signal.unit), notes)


def _read_header(path: Path) -> _Header:
    try:
        header = _parse(path)
    except EcgexpError:
        raise
    except (ValueError, KeyError, ZeroDivisionError):
        raise EcgexpError(f"{path} does not start with a whole EDF header. Export it again.") from None
    held = (path.stat().st_size - header.size) // header.record_bytes
    if held < header.records:
        raise EcgexpError(
            f"{path} is truncated: it holds {held:,} of the {header.records:,} data records that its "
            "header claims. Copy or export it again."
        )
    if not header.signals or not header.records:
        raise EcgexpError(f"{path} holds no samples. Give the file that has the signals.")
    return header


def _parse(path: Path) -> _Header:
    with path.open("rb") as file:
        general = file.read(_BLOCK)
        sample_bytes, count = _SAMPLE_BYTES[general[:8].replace(b"\0", b" ")], int(_text(general[252:]))
        limits.check_channels(path, count)
        block = file.read(_BLOCK * max(count, 0))
    if len(block) != _BLOCK * count:
        raise ValueError
    columns, position = [], 0
    for width in _FIELDS:
        columns.append([block[position + width * n : position + width * (n + 1)] for n in range(count)])
        position += width * count
    signals, record_bytes = [], 0
    for number, (label, _, unit, *scale, _, samples) in enumerate(zip(*columns, strict=True), 1):
        name, length = _text(label) or f"signal {number}", int(_text(samples))
        if length < 0:
            raise ValueError
        signals.append(_Signal(name, _text(unit), tuple(map(_text, scale)), record_bytes, length))
        record_bytes += length * sample_bytes
    size = _BLOCK * (count + 1)
    held, records = (path.stat().st_size - size) // record_bytes, int(_text(general[236:244]))
    notes = [signal for signal in signals if signal.name[1:] == "DF Annotations"]
    return _Header(
        path,
        size,
        sample_bytes,
        record_bytes,
        records if records > 0 else held,  # A recorder that was cut off leaves -1.
        _number(_text(general[244:252])),
        [signal for signal in signals if signal.samples and signal not in notes],
        notes[0] if notes and general[193:197] == b"DF+D" else None,
    )


def _text(field: bytes) -> str:
    return (field.decode() if field.isascii() else decode(field)).strip(" \0")


def _number(text: str) -> float:
    number = float(text.replace(",", "."))
    if not math.isfinite(number):
        raise ValueError
    return number


def _calibration(signal: _Signal, path: Path) -> tuple[float, float]:
    try:
        low, high, digital_low, digital_high = map(_number, signal.limits)
        gain = (high - low) / (digital_high - digital_low)
    except (ValueError, ZeroDivisionError):
        gain = low = digital_low = 0
    if not 1e-20 < abs(gain) < 1e20 or abs(low) > 1e20:
        raise EcgexpError(f"{path}: the header gives {signal.name} no usable range. Export it again.")
    return gain, low - digital_low * gain


def _pieces(header: _Header, signal: _Signal) -> Iterator[Indices]:
    """Yield the signal's bytes, shape (data records, bytes)."""
    step = max(_PIECE // header.record_bytes, 1)
    with header.path.open("rb") as file:
        file.seek(header.size)
        for done in range(0, header.records, step):
            content = file.read(min(step, header.records - done) * header.record_bytes)
            records = np.frombuffer(content, np.uint8).reshape(-1, header.record_bytes)
            yield records[:, signal.start : signal.start + signal.samples * header.sample_bytes].copy()


def _digital(piece: Indices, sample_bytes: int) -> Indices:
    if sample_bytes == 2:
        return piece.view("<i2")
    padded = np.pad(piece.reshape(len(piece), -1, 3), ((0, 0), (0, 0), (1, 0)))
    digital: Indices = padded.view("<i4")[..., 0] >> 8
    return digital


def _record_starts(header: _Header, samples: int, fs: float) -> Indices | None:
    """Return the sample at which each data record starts, unless they simply follow each other."""
    if header.clock is None:
        return None
    matches = (_ONSET.match(row.tobytes()) for piece in _pieces(header, header.clock) for row in piece)
    onsets: Floats = np.fromiter((float(match[0]) if match else np.nan for match in matches), float)
    starts = np.rint((onsets - onsets[0]) * fs)
    if np.isnan(starts).any() or (np.diff(starts) < samples - 1).any():
        raise EcgexpError(f"{header.path}: its data records overlap or lack start times. Export it again.")
    limits.check_samples(header.path, starts[-1] + samples)
    return np.asarray(starts, np.int64)
