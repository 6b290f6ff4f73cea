"""WFDB header files.

Parsed here because `wfdb.rdheader` drops letters outside ASCII, so that it reads `µV` as `V`, and refuses a
record with a dot in its name. It also takes 7 ms for twelve leads, ten times as long as reading one of them.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.text.encoding import decode
from ecgexp.recordings.units import parse_unit

_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((-?\d+)\))?(?:/(.*))?")
_DEFAULT_RATE = 250.0
_DEFAULT_GAIN = 200.0


class SignalLine(NamedTuple):
    file: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    first_value: int
    unit: str | None
    name: str


@dataclass(frozen=True)
class Header:
    path: Path
    fs: float
    """Frames per second."""
    frames: int
    """0 when the header leaves the length to the signal file."""
    signals: tuple[SignalLine, ...] = ()
    segments: tuple[tuple[str, int], ...] = ()
    """Name and frames of each part of a multi-segment record; `~` is a gap."""

    def parts(self) -> dict[str, "Header"]:
        """Return the headers that describe signals: this one, or those of its segments."""
        if not self.segments:
            return {self.path.stem: self}
        names = dict.fromkeys(name for name, _ in self.segments if name != "~")
        return {name: read_header(self.path.parent / f"{name}.hea") for name in names}

    def lines(self) -> list[SignalLine]:
        """Return the signals of every segment whose header is there, as scoring needs no segments."""
        paths = dict.fromkeys(self.path.parent / f"{name}.hea" for name, _ in self.segments)
        parts = [self, *(read_header(path) for path in paths if path.is_file())]
        return [line for part in parts for line in part.signals]

    def finest_rate(self) -> float:
        """Return the rate of the signal with the most samples to a frame."""
        return self.fs * max((line.per_frame for line in self.lines()), default=1)

    def leads(self) -> list[str]:
        names = [line.name for part in self.parts().values() for line in part.signals]
        return list(dict.fromkeys(names)) if self.segments else names

    def files(self) -> list[Path]:
        paths = [self.path]
        for part in self.parts().values():
            paths += [part.path, *(self.path.parent / line.file for line in part.signals if line.file != "~")]
        return list(dict.fromkeys(paths))


def header_text(path: Path) -> str:
    if not path.is_file():
        raise EcgexpError(f"The header {path} is missing. Copy all of the record's files into one folder.")
    limits.check_size(path, limits.MAX_HEADER_BYTES)
    content = path.read_bytes()
    return content.decode() if content.isascii() else decode(content)


def read_header(path: Path) -> Header:
    text = header_text(path)
    lines = [line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")]
    try:
        return _parse(path, lines)
    except EcgexpError:
        raise
    except (ValueError, IndexError, OverflowError):
        raise EcgexpError(f"{path} is not a complete WFDB header. Copy the record again.") from None


def whole_record(header: Header) -> Header:
    """Return the header itself, or for a layout header, which has no samples, the record that lists it."""
    if not header.signals or any(line.file != "~" for line in header.signals):
        return header
    for path in sorted(header.path.parent.glob("*.hea")):
        with suppress(EcgexpError, OSError):
            other = read_header(path)
            if other.segments[:1] == ((header.path.stem, 0),):
                return other
    raise EcgexpError(
        f"{header.path} only describes the layout of a record in segments, and has no samples. "
        "Give the header that lists the segments, or one segment."
    )


def _parse(path: Path, lines: list[str]) -> Header:
    name, count, *rest = lines[0].split()
    limits.check_channels(path, int(count))
    fs = float(re.split(r"[/(]", rest[0])[0]) if rest else _DEFAULT_RATE
    frames = int(rest[1]) if len(rest) > 1 else 0
    expected = int(name.partition("/")[2] or count)
    if frames < 0 or not 0 <= expected < len(lines):
        raise ValueError
    body = lines[1 : 1 + expected]
    if max(map(len, " ".join([lines[0], *body]).split())) >= 250:  # Longer than a file name can be.
        raise ValueError
    if "/" not in name:
        return Header(path, fs, frames, tuple(_signal(line, number) for number, line in enumerate(body, 1)))
    segments = tuple((fields[0], int(fields[1])) for fields in map(str.split, body))
    if any(length < 0 for _, length in segments):
        raise ValueError
    return Header(path, fs, sum(length for _, length in segments), segments=segments)


def _signal(line: str, number: int) -> SignalLine:
    fields = line.split(maxsplit=8)
    file, layout, scale, _, zero, first_value, *_ = fields + ["0"] * 5
    storage, calibration = _FORMAT.fullmatch(layout), _GAIN.fullmatch(scale)
    if not storage or not calibration:
        raise ValueError
    gain = float(calibration[1])
    if gain and not 1e-20 < abs(gain) < 1e20:
        raise ValueError
    return SignalLine(
        file=file,
        format=str(int(storage[1])),
        per_frame=max(int(storage[2] or 1), 1),
        skew=int(storage[3] or 0),
        offset=int(storage[4] or 0),
        gain=gain or _DEFAULT_GAIN,
        baseline=int(float(calibration[2] or zero)),
        first_value=int(first_value) if storage[1] == "8" else 0,  # Only differences need it.
        unit=parse_unit(calibration[3] or "mV"),
        name=fields[8] if len(fields) > 8 else f"signal {number}",
    )
