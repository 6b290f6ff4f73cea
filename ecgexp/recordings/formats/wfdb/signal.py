"""One lead of a WFDB record, read in pieces into a single float32 array."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.wfdb.header import Header, SignalLine, read_header
from ecgexp.recordings.leads import choose_lead
from ecgexp.recordings.units import MILLIVOLTS, Channel, header_rate

_PIECE = 2**21  # Samples decoded at a time.
_BYTES = {8: 1, 16: 2, 24: 3, 32: 4, 61: 2, 80: 1, 160: 2, 212: 1.5, 310: 4 / 3, 311: 4 / 3}
_FLAC = (508, 516, 524)
# The formats that nearly all records use are decoded here, several times faster; `wfdb` reads the others.
_MISSING_VALUE = {16: -(2**15), 212: -(2**11)}


def read_wfdb(path: Path, lead: str | None, fs: float | None) -> Channel:
    header = read_header(path)
    names = header.leads()
    if not names:
        raise EcgexpError(f"{path} lists no signals. Give the header of a record that has an ECG.")
    index, lead_note = choose_lead(names, lead, path)
    if header.segments:
        values, line = _join_segments(header, names[index])
    else:
        line = header.signals[index]
        frames = _frames(header, line, header.frames)
        values = np.empty(frames * line.per_frame, np.float32)
        _fill(values, header, line)
    rate, rate_note = header_rate(header.fs * line.per_frame, fs, path)
    return Channel(values, line.name, rate, line.unit, (lead_note, rate_note))


def _join_segments(header: Header, lead: str) -> tuple[Floats, SignalLine]:
    """Segments that are gaps, or lack the lead, become NaN."""
    parts = header.parts()
    lines = {name: line for name, part in parts.items() for line in part.signals[::-1] if line.name == lead}
    filled = {name: frames for name, frames in header.segments if frames and name in lines}
    first = lines[next(iter(filled or lines))]
    limits.check_samples(header.path, header.frames * first.per_frame)
    for name, frames in filled.items():
        _frames(parts[name], lines[name], frames)
        if lines[name].per_frame != first.per_frame:
            raise EcgexpError(f"{header.path}: the rate of {lead} changes. Give its segments one by one.")
    values = np.full(header.frames * first.per_frame, np.nan, np.float32)
    start = 0
    for name, frames in header.segments:
        piece = values[start : start + frames * first.per_frame]
        start += len(piece)
        if frames and name in lines:
            _fill(piece, parts[name], lines[name])
            piece *= MILLIVOLTS.get(lines[name].unit or "", 1.0) / MILLIVOLTS.get(first.unit or "", 1.0)
    return values, first


def _frames(header: Header, line: SignalLine, claimed: int) -> int:
    """Return the record's length, once its signal file has been seen to hold that much."""
    file = header.path.parent / line.file
    if not file.is_file():
        raise EcgexpError(f"{file} is missing; {header.path.name} needs it. Copy it beside the header.")
    if line.format in _FLAC:
        held = claimed
    elif line.format in _BYTES:
        width = sum(other.per_frame for other in header.signals if other.file == line.file)
        held = max(int((file.stat().st_size - line.offset) / _BYTES[line.format] + 1e-6) // width, 0)
    else:
        raise EcgexpError(f"{header.path} names the unknown WFDB format {line.format}. Convert it to 16.")
    if held < claimed:
        raise EcgexpError(
            f"{file} is truncated: it holds {held:,} of the {claimed:,} samples that {header.path.name} "
            "claims. Copy or download the record again."
        )
    limits.check_samples(header.path, (claimed or held) * line.per_frame)
    return claimed or held


def _fill(values: Floats, header: Header, line: SignalLine) -> None:
    frames = len(values) // line.per_frame
    direct = line.format in _MISSING_VALUE and not line.skew
    start = 0
    for piece in (_decode if direct else _decode_with_wfdb)(header, line, frames):
        values[start : start + len(piece)] = piece
        start += len(piece)


def _decode(header: Header, line: SignalLine, frames: int) -> Iterator[Floats]:
    shared = [other for other in header.signals if other.file == line.file]
    width = sum(other.per_frame for other in shared)
    position = next(index for index, other in enumerate(shared) if other is line)
    column = sum(other.per_frame for other in shared[:position])
    step = max(_PIECE // width // 2, 1) * 2  # Even, because format 212 packs samples in pairs.
    with (header.path.parent / line.file).open("rb") as file:
        file.seek(line.offset)
        for start in range(0, frames, step):
            count = min(step, frames - start) * width
            if line.format == 16:
                digital: Indices = np.frombuffer(file.read(2 * count), "<i2")
            else:
                digital = _unpack_212(file.read((count + 1) // 2 * 3))[:count]
            digital = digital.reshape(-1, width)[:, column : column + line.per_frame].ravel()
            piece = (digital - float(line.baseline)) / line.gain
            piece[digital == _MISSING_VALUE[line.format]] = np.nan
            yield piece


def _unpack_212(content: bytes) -> Indices:
    triples = np.frombuffer(content + bytes(-len(content) % 3), np.uint8).reshape(-1, 3).astype(np.int16)
    pairs = np.empty((len(triples), 2), np.int16)
    pairs[:, 0] = triples[:, 0] | (triples[:, 1] & 0x0F) << 8
    pairs[:, 1] = triples[:, 2] | (triples[:, 1] & 0xF0) << 4
    return pairs.ravel() << 4 >> 4  # Extends the sign of twelve bits.


def _decode_with_wfdb(header: Header, line: SignalLine, frames: int) -> Iterator[Floats]:
    import wfdb

    record = str(header.path.resolve().with_suffix(""))
    channel = next(index for index, other in enumerate(header.signals) if other is line)
    # Format 8 stores differences, and without a length `wfdb` cannot stop early: both need one pass.
    whole = line.format == 8 or not header.frames
    step = max(frames if whole else _PIECE // len(header.signals), 1)
    for start in range(0, frames, step):
        stop = min(start + step, frames) if header.frames else None
        try:
            read = wfdb.rdrecord(record, start, stop, channels=[channel], smooth_frames=False)
        except Exception as error:  # wfdb raises plain Exception, among others, for a damaged file.
            raise EcgexpError(f"{header.path} cannot be read ({error}). Copy the record again.") from None
        yield read.e_p_signal[0][: (frames - start) * line.per_frame]
