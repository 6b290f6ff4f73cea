"""One lead of a WFDB record, whose samples `wfdb` decodes.

It is called below `rdrecord`, which would parse the header again for every stretch: see `header` for why not.
"""

import logging
import math
import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Channel, OpenFile, Samples, header_rate
from ecgexp.recordings.formats.containers import reading_as
from ecgexp.recordings.formats.wfdb.header import Header, SignalLine, read_header, whole_record
from ecgexp.recordings.leads import choose_lead
from ecgexp.recordings.recording import Recording
from ecgexp.recordings.units import MILLIVOLTS

with warnings.catch_warnings(action="ignore"):  # Its import calls pandas in a way that is deprecated.
    from wfdb.io._signal import BYTES_PER_SAMPLE, INVALID_SAMPLE_VALUE, _rd_segment

_PIECE = 2**19  # Samples decoded at a time, in all channels together.
_MAX_SKEW = 2**20  # Samples by which a signal file is read ahead, in all channels together.

log = logging.getLogger(__name__)


def open_file(path: Path) -> OpenFile:
    header = read_header(path)
    return OpenFile(header.leads, partial(_open_lead, header))


def _open_lead(given: Header, lead: str | None, fs: float | None) -> Channel:
    path, header = given.path, whole_record(given)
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


def is_plain(header: Header) -> bool:
    """Tell whether its signals lie in one file of 16-bit samples, at one stated rate and in known units."""
    lines = header.signals
    if len({(line.file, line.offset) for line in lines}) != 1 or lines[0].file == "~":
        return False
    return 0 < header.fs < math.inf and all(
        (line.format, line.per_frame, line.skew) == ("16", 1, 0) and line.unit in MILLIVOLTS for line in lines
    )


def read_plain(header: Header, positions: list[int]) -> list[Recording]:
    """Return several leads of a record that `is_plain`, in mV. `wfdb` takes 0.5 ms more for each record."""
    first, width = header.signals[0], len(header.signals)
    frames = _frames(header, first, header.frames)
    with reading_as("a WFDB record", header.path):
        stored = np.fromfile(header.path.parent / first.file, "<i2", frames * width, offset=first.offset)
        digital = stored.reshape(frames, width).T[positions]
    lines = [header.signals[position] for position in positions]
    signals = digital - np.array([[line.baseline] for line in lines], float)
    signals *= np.array([[MILLIVOLTS[str(line.unit)] / line.gain] for line in lines])
    signals[digital == INVALID_SAMPLE_VALUE["16"]] = np.nan
    name, notes = header.path.stem, ("", f"{header.fs:g} Hz, from the header")
    return [
        Recording(signal, header.fs, line.name, name=name, notes=notes)
        for line, signal in zip(lines, signals.astype(np.float32), strict=True)
    ]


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
            segment = _samples(parts[name], line, _frames(parts[name], line, frames))
            placed.append((place, segment.scaled(scale)))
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
    if line.format not in BYTES_PER_SAMPLE:
        raise EcgexpError(f"{header.path} names the unknown WFDB format {line.format}. Convert it to 16.")
    shared = [other for other in header.signals if other.file == line.file]
    width = sum(other.per_frame for other in shared)
    held = claimed
    if BYTES_PER_SAMPLE[line.format]:  # FLAC's samples have no fixed size.
        samples = (file.stat().st_size - line.offset) / BYTES_PER_SAMPLE[line.format]
        held = max(int(samples + 1e-6) // width, 0)
    if held < claimed:
        raise EcgexpError(
            f"{file} is truncated: it holds {held:,} of the {claimed:,} samples that {header.path.name} "
            "claims. Copy or download the record again."
        )
    if claimed and held > claimed + header.fs:
        log.warning(
            f"{file} holds {held:,} samples a signal, but only the {claimed:,} that {header.path.name} "
            "counts are read. If that count is stale, correct it in the header's first line."
        )
    skew, most = max(other.skew for other in shared), min(held, _MAX_SKEW // width)
    if skew > most:
        raise EcgexpError(
            f"{header.path} skews a signal by {skew:,} samples; the limit for this record is {most:,}. "
            "Correct the number after the colon in its format."
        )
    limits.check_samples(header.path, (claimed or held) * line.per_frame)
    return claimed or held


def _samples(header: Header, line: SignalLine, frames: int) -> Samples:
    header = replace(header, frames=frames)
    position = next(index for index, other in enumerate(header.signals) if other is line)
    if line.format == "8":  # It stores differences, so it can be read only from the start.
        whole = cache(lambda: _read_frames(header, position, 0, frames))
        return Samples(frames * line.per_frame, lambda start, stop: whole()[start:stop])
    step = max(_PIECE // sum(other.per_frame for other in header.signals), 1)

    def physical(start: int, stop: int) -> Floats:
        first, skipped = divmod(start, line.per_frame)
        last = math.ceil(stop / line.per_frame)
        firsts = range(first, last, step)
        pieces = [_read_frames(header, position, frame, min(frame + step, last)) for frame in firsts]
        return np.concatenate(pieces)[skipped : skipped + stop - start]

    return Samples(frames * line.per_frame, physical)


def _read_frames(header: Header, position: int, first: int, stop: int) -> Floats:
    """Return the frames `first` to `stop` of one signal, in its unit."""
    lines = header.signals
    files = [str((header.path.parent / line.file).absolute()) for line in lines]
    if any("::" in file for file in files):  # `wfdb` would take what follows for an address, and fetch it.
        raise EcgexpError(f"{header.path}: the path of a signal file has `::` in it. Rename it.")
    with reading_as("a WFDB record", header.path):
        (digital,) = _rd_segment(
            file_name=files,
            dir_name="",
            pn_dir=None,
            fmt=[line.format for line in lines],
            n_sig=len(lines),
            sig_len=header.frames,
            byte_offset=[line.offset for line in lines],
            samps_per_frame=[line.per_frame for line in lines],
            skew=[line.skew for line in lines],
            init_value=[line.first_value for line in lines],
            sampfrom=first,
            sampto=stop,
            channels=[position],
            ignore_skew=False,
        )
    line = lines[position]
    values: Floats = digital - float(line.baseline)
    values /= line.gain
    if INVALID_SAMPLE_VALUE[line.format] is not None:
        values[digital == INVALID_SAMPLE_VALUE[line.format]] = np.nan
    return values.astype(np.float32)
