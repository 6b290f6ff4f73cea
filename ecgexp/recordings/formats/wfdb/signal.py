"""One lead of a WFDB record.

The two formats that nearly all records use are decoded here, because `wfdb` takes longer to import, with
pandas and SciPy, than a strip takes to label. It reads the other formats.
"""

from functools import cache
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Channel, Samples, header_rate
from ecgexp.recordings.formats.wfdb.header import Header, SignalLine, read_header, whole_record
from ecgexp.recordings.leads import choose_lead
from ecgexp.recordings.units import MILLIVOLTS

_PIECE = 2**21  # Samples decoded at a time, in all channels together.
_BYTES = {8: 1, 16: 2, 24: 3, 32: 4, 61: 2, 80: 1, 160: 2, 212: 1.5, 310: 4 / 3, 311: 4 / 3}
_FLAC = (508, 516, 524)
_MISSING_VALUE = {16: -(2**15), 212: -(2**11)}


def leads(path: Path) -> list[str]:
    return read_header(path).leads()


def open_lead(path: Path, lead: str | None, fs: float | None) -> Channel:
    header = whole_record(read_header(path))
    names = header.leads()
    if not names:
        raise EcgexpError(f"{path} lists no signals. Give the header of a record that has an ECG.")
    choice = choose_lead(names, lead, path)
    if header.segments:
        samples, line = _join_segments(header, names[choice.position])
    else:
        line = header.signals[choice.position]
        samples = _samples(header, line, _frames(header, line, header.frames))
    rate, rate_note = header_rate(header.fs * line.per_frame, fs, path)
    notes = [choice.note, rate_note]
    if header.path != path:
        notes.append(f"read as {header.path.name}, whose layout it describes")
    return Channel(samples, line.name, rate, line.unit, tuple(notes), choice.guesses)


def _join_segments(header: Header, lead: str) -> tuple[Samples, SignalLine]:
    """Segments that are gaps, or lack the lead, become NaN."""
    parts = header.parts()
    lines = {name: line for name, part in parts.items() for line in part.signals[::-1] if line.name == lead}
    filled = [name for name, frames in header.segments if frames and name in lines]
    first = lines[next(iter(filled or lines))]
    limits.check_samples(header.path, header.frames * first.per_frame)
    placed, place = [], 0
    for name, frames in header.segments:
        if frames and name in lines:
            line = lines[name]
            if line.per_frame != first.per_frame:
                raise EcgexpError(f"{header.path}: the rate of {lead} changes. Give its segments one by one.")
            scale = MILLIVOLTS.get(line.unit or "", 1.0) / MILLIVOLTS.get(first.unit or "", 1.0)
            placed.append(
                (place, _samples(parts[name], line, _frames(parts[name], line, frames)).scaled(scale))
            )
        place += frames * first.per_frame

    def joined(start: int, stop: int) -> Floats:
        values = np.full(stop - start, np.nan, np.float32)
        for begin, segment in placed:
            low, high = max(start, begin), min(stop, begin + len(segment))
            if low < high:
                values[low - start : high - start] = segment[low - begin : high - begin]
        return values

    return Samples(place, joined), first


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


def _samples(header: Header, line: SignalLine, frames: int) -> Samples:
    decode = _decode if line.format in _MISSING_VALUE and not line.skew else _decode_with_wfdb
    step = max(_PIECE // sum(other.per_frame for other in header.signals), 1)
    # Format 8 stores differences, and without a length `wfdb` cannot stop early: both need one pass.
    one_pass = decode is _decode_with_wfdb and (line.format == 8 or not header.frames)
    whole = cache(lambda: decode(header, line, 0, frames).astype(np.float32))

    def physical(start: int, stop: int) -> Floats:
        if one_pass:
            return whole()[start:stop]
        (first, skipped), last = divmod(start, line.per_frame), -(-stop // line.per_frame)
        pieces = [decode(header, line, frame, min(frame + step, last)) for frame in range(first, last, step)]
        return np.concatenate(pieces)[skipped : skipped + stop - start]

    return Samples(frames * line.per_frame, physical)


def _decode(header: Header, line: SignalLine, first: int, stop: int) -> Floats:
    """Return the lead's samples in the frames `first` to `stop`."""
    shared = [other for other in header.signals if other.file == line.file]
    width = sum(other.per_frame for other in shared)
    position = next(index for index, other in enumerate(shared) if other is line)
    column = sum(other.per_frame for other in shared[:position])
    count = (stop - first) * width
    with (header.path.parent / line.file).open("rb") as file:
        if line.format == 16:
            file.seek(line.offset + 2 * first * width)
            digital: Indices = np.frombuffer(file.read(2 * count), "<i2")
        else:
            pair, odd = divmod(first * width, 2)
            file.seek(line.offset + 3 * pair)
            digital = _unpack_212(file.read((odd + count + 1) // 2 * 3))[odd : odd + count]
    digital = digital.reshape(-1, width)[:, column : column + line.per_frame].ravel()
    values = (digital - float(line.baseline)) / line.gain
    values[digital == _MISSING_VALUE[line.format]] = np.nan
    return values


def _unpack_212(content: bytes) -> Indices:
    triples = np.frombuffer(content + bytes(-len(content) % 3), np.uint8).reshape(-1, 3).astype(np.int16)
    pairs = np.empty((len(triples), 2), np.int16)
    pairs[:, 0] = triples[:, 0] | (triples[:, 1] & 0x0F) << 8
    pairs[:, 1] = triples[:, 2] | (triples[:, 1] & 0xF0) << 4
    return pairs.ravel() << 4 >> 4  # Extends the sign of twelve bits.


def _decode_with_wfdb(header: Header, line: SignalLine, first: int, stop: int) -> Floats:
    import wfdb

    record = str(header.path.resolve().with_suffix(""))
    channel = next(index for index, other in enumerate(header.signals) if other is line)
    count = (stop - first) * line.per_frame
    try:
        read = wfdb.rdrecord(record, first, stop if header.frames else None, [channel], smooth_frames=False)
        return np.reshape(read.e_p_signal[0][:count], count)
    except Exception as error:  # wfdb raises plain Exception, among others, for a damaged file.
        raise EcgexpError(f"{header.path} cannot be read ({error}). Copy the record again.") from None
