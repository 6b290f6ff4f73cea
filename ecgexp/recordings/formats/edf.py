"""One signal, or the annotations, of an EDF, EDF+ or BDF file.

Read here because edfio maps the file, so that every channel's pages count as memory, loads a BDF file whole,
and does not place the data records of an interrupted recording at their times. The tests compare the two.
"""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Channel, OpenFile, Samples, gap_notes, header_rate
from ecgexp.recordings.formats.text.encoding import decode
from ecgexp.recordings.leads import choose_lead
from ecgexp.recordings.recording import Annotations
from ecgexp.recordings.units import parse_unit
from ecgexp.wording import listed

_SAMPLE_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}
_BLOCK = 256
_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8)  # Widths in a signal's header, from the label to the sample count.
_PIECE = 2**22
_SLOWEST_HZ = 50  # Below it a channel holds something computed from an ECG.
_TIMED_TEXTS = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")
_LONGEST_BEAT_S = 2

log = logging.getLogger(__name__)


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
    """The whole data records in the file."""
    claimed: int
    """Those that the header counts. A recorder that was cut off leaves -1, or an earlier count."""
    duration: float
    signals: list[_Signal]
    annotations: list[_Signal]
    """The first also says when each data record starts."""
    interrupted: bool


def open_file(path: Path, encoding: str | None) -> OpenFile:
    header = _read_header(path, encoding)
    return OpenFile(lambda: [signal.name for signal in header.signals], partial(_open_lead, path, header))


def _open_lead(path: Path, header: _Header, lead: str | None, fs: float | None) -> Channel:
    if not header.signals or not header.records:
        raise EcgexpError(f"{path} holds no samples. Give the file that has the signals.")
    slow = [n for n, signal in enumerate(header.signals) if signal.samples < _SLOWEST_HZ * header.duration]
    choice = choose_lead([signal.name for signal in header.signals], lead, path, slow)
    signal = header.signals[choice.position]
    stated = signal.samples / header.duration if header.duration else 0
    rate, rate_note = header_rate(round(stated, 9), fs, path)
    gain, offset = _calibration(signal, path)
    limits.check_samples(path, header.records * signal.samples)

    def physical(start: int, stop: int) -> Floats:
        first, skipped = divmod(start, signal.samples)
        pieces = _pieces(header, signal, first, math.ceil(stop / signal.samples))
        digital = np.concatenate([_digital(piece, header.sample_bytes).ravel() for piece in pieces])
        return np.asarray(digital[skipped : skipped + stop - start] * gain + offset)

    samples, notes = Samples(header.records * signal.samples, physical), [choice.note, rate_note]
    if 0 < header.claimed != header.records:
        notes.append(f"{header.records:,} whole data records, where the header counts {header.claimed:,}")
        log.warning("%s has %s. They are all read: %g s.", path, notes[-1], len(samples) / rate)
    if header.interrupted and header.annotations:
        starts = _record_starts(header, signal.samples, stated)
        gaps = np.diff(starts) - signal.samples
        resumed = np.append(0, np.flatnonzero(gaps) + 1)
        samples = samples.with_gaps(resumed * signal.samples, starts[resumed])
        notes += gap_notes(gaps, rate)
    return Channel(samples, signal.name, rate, parse_unit(signal.unit), tuple(notes), choice.guesses)


def read_annotations(path: Path, fs: float, encoding: str | None = None) -> Annotations:
    """Return the annotations of an EDF+ file, without stretches and remarks such as `Lights off`."""
    header = _read_header(path, encoding)
    blocks = (
        piece.tobytes()
        for signal in header.annotations
        for piece in _pieces(header, signal, 0, header.records)
    )
    entries = [entry for block in blocks for entry in _TIMED_TEXTS.findall(block)]
    marks = [
        (float(onset) - float(entries[0][0]), float(duration or 0), _text(text, encoding))
        for onset, duration, texts in entries
        for text in texts.split(b"\x14")
        if text.strip()
    ]
    # A phrase among symbols is a remark. Where most labels are phrases, such as `Normal beat`, it is a label.
    has_phrases = sum(" " in text for _, _, text in marks) > len(marks) / 2
    samples, symbols, remarks = [], [], set()
    for onset, duration, text in marks:
        is_beat = duration <= _LONGEST_BEAT_S and (has_phrases or " " not in text)
        if onset >= 0 and (is_beat or text.startswith("(")):
            samples.append(round(onset * fs))
            symbols.append(text[:40])
        else:
            remarks.add(text[:40])
    if remarks:
        log.info("%s: these annotations are not taken for beats: %s.", path, listed(sorted(remarks)))
    return Annotations(np.array(samples, np.int64), np.array(symbols, str))


def _read_header(path: Path, encoding: str | None) -> _Header:
    try:
        header = _parse(path, encoding)
    except EcgexpError:
        raise
    except (ValueError, KeyError, ZeroDivisionError):
        raise EcgexpError(f"{path} does not start with a whole EDF header. Export it again.") from None
    # A recorder may stop within its last data record. If more is missing, the copy is incomplete.
    if header.records < header.claimed - 1:
        raise EcgexpError(
            f"{path} is truncated: it holds {header.records:,} of the {header.claimed:,} data records that "
            "its header claims. Copy or export it again."
        )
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
    annotations = [signal for signal in signals if signal.name[1:] == "DF Annotations"]
    return _Header(
        path,
        size,
        sample_bytes,
        record_bytes,
        records=(path.stat().st_size - size) // record_bytes,
        claimed=int(_text(general[236:244])),
        duration=_number(_text(general[244:252])),
        signals=[signal for signal in signals if signal.samples and signal not in annotations],
        annotations=annotations,
        interrupted=general[193:197] == b"DF+D",
    )


def _text(field: bytes, encoding: str | None = None) -> str:
    """The standard asks for ASCII, but recorders write labels and units in their own code page."""
    if field.isascii():
        return field.decode().strip(" \0")
    try:
        return (field.decode(encoding, "replace") if encoding else decode(field)).strip(" \0")
    except LookupError:
        raise EcgexpError(f"--encoding {encoding} is not an encoding. Give one such as cp1251.") from None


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


def _record_starts(header: _Header, samples: int, fs: float) -> Indices:
    """Return the sample at which each data record starts."""
    pieces = _pieces(header, header.annotations[0], 0, header.records)
    matches = (_TIMED_TEXTS.match(row.tobytes()) for piece in pieces for row in piece)
    onsets: Floats = np.fromiter((float(match[1]) if match else np.nan for match in matches), float)
    starts = np.rint((onsets - onsets[0]) * fs)
    if np.isnan(starts).any() or (np.diff(starts) < samples - 1).any():
        raise EcgexpError(f"{header.path}: its data records overlap or lack start times. Export it again.")
    limits.check_samples(header.path, starts[-1] + samples)
    return np.asarray(starts, np.int64)
