"""One signal of an EDF, EDF+ or BDF file.

Read here because edfio maps the file, so that every channel's pages count as memory, loads a BDF file whole,
and does not place the data records of an interrupted recording at their times. The tests compare the two.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Channel, Samples, gap_notes, header_rate
from ecgexp.recordings.formats.text.encoding import decode
from ecgexp.recordings.leads import choose_lead
from ecgexp.recordings.units import parse_unit

_SAMPLE_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}
_BLOCK = 256
_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8)  # Widths in a signal's header, from the label to the sample count.
_PIECE = 2**22
_SLOWEST_HZ = 50  # Below it a channel holds something computed from an ECG.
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


def leads(path: Path, encoding: str | None = None) -> list[str]:
    return [signal.name for signal in _read_header(path, encoding).signals]


def open_lead(path: Path, lead: str | None, fs: float | None, encoding: str | None = None) -> Channel:
    header = _read_header(path, encoding)
    slow = [n for n, signal in enumerate(header.signals) if signal.samples < _SLOWEST_HZ * header.duration]
    choice = choose_lead([signal.name for signal in header.signals], lead, path, slow)
    signal = header.signals[choice.position]
    stated = signal.samples / header.duration if header.duration else 0
    rate, rate_note = header_rate(round(stated, 9), fs, path)
    gain, offset = _calibration(signal, path)
    limits.check_samples(path, header.records * signal.samples)

    def physical(start: int, stop: int) -> Floats:
        first, skipped = divmod(start, signal.samples)
        pieces = _pieces(header, signal, first, -(-stop // signal.samples))
        digital = np.concatenate([_digital(piece, header.sample_bytes).ravel() for piece in pieces])
        return np.asarray(digital[skipped : skipped + stop - start] * gain + offset)

    samples, notes = Samples(header.records * signal.samples, physical), [choice.note, rate_note]
    if (starts := _record_starts(header, signal.samples, stated)) is not None:
        gaps = np.diff(starts) - signal.samples
        resumed = np.append(0, np.flatnonzero(gaps) + 1)
        samples = samples.with_gaps(resumed * signal.samples, starts[resumed])
        notes += gap_notes(gaps, rate)
    return Channel(samples, signal.name, rate, parse_unit(signal.unit), tuple(notes), choice.guesses)


def _read_header(path: Path, encoding: str | None) -> _Header:
    try:
        header = _parse(path, encoding)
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


def _parse(path: Path, encoding: str | None) -> _Header:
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
        name, length = _text(label, encoding) or f"signal {number}", int(_text(samples))
        if length < 0:
            raise ValueError
        signals.append(_Signal(name, _text(unit, encoding), tuple(map(_text, scale)), record_bytes, length))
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


def _text(field: bytes, encoding: str | None = None) -> str:
    """The standard asks for ASCII, but recorders write labels and units in their own code page."""
    if field.isascii():
        return field.decode().strip(" \0")
    return (field.decode(encoding, "replace") if encoding else decode(field)).strip(" \0")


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


def _pieces(header: _Header, signal: _Signal, first: int, stop: int) -> Iterator[Indices]:
    """Yield the signal's bytes in the data records `first` to `stop`, shape (data records, bytes)."""
    step = max(_PIECE // header.record_bytes, 1)
    with header.path.open("rb") as file:
        file.seek(header.size + first * header.record_bytes)
        for done in range(first, stop, step):
            content = file.read(min(step, stop - done) * header.record_bytes)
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
    pieces = _pieces(header, header.clock, 0, header.records)
    matches = (_ONSET.match(row.tobytes()) for piece in pieces for row in piece)
    onsets: Floats = np.fromiter((float(match[0]) if match else np.nan for match in matches), float)
    starts = np.rint((onsets - onsets[0]) * fs)
    if np.isnan(starts).any() or (np.diff(starts) < samples - 1).any():
        raise EcgexpError(f"{header.path}: its data records overlap or lack start times. Export it again.")
    limits.check_samples(header.path, starts[-1] + samples)
    return np.asarray(starts, np.int64)
