"""Writes a WFDB record piece by piece. `wfdb.wrsamp` needs the whole signal in memory, several times over."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Signal
from ecgexp.recordings.recording import Recording
from ecgexp.writing import replacing

_PIECE = 2**18
_LEAST_GAIN = 1000


def write_record(header: Path, leads: Sequence[Recording[Signal]], remark: str) -> None:
    """Write leads of one rate and length, in steps of a thousandth of their unit or finer."""
    peaks = np.max([np.abs(np.nan_to_num(piece)).max(axis=0) for piece in _pieces(leads)], axis=0)
    bits = 16 if peaks.max() * _LEAST_GAIN < 2**15 - 1 else 32
    largest = 2 ** (bits - 1) - 1
    gains = np.array([10.0 ** math.floor(math.log10(largest / (float(peak) or 1))) for peak in peaks])
    data, sums = header.with_suffix(".dat"), np.zeros(len(leads), np.int64)
    firsts: list[int] = []
    with replacing(data) as scratch:
        with scratch.open("wb") as file:
            for piece in _pieces(leads):
                counts = np.nan_to_num(np.rint(piece * gains), nan=-largest - 1).astype(f"<i{bits // 8}")
                file.write(counts.tobytes())
                firsts = firsts or counts[0].tolist()
                sums += counts.sum(axis=0, dtype=np.int64)
        lines = [f"{header.stem} {len(leads)} {leads[0].fs:.12g} {len(leads[0].signal)}"]
        for lead, gain, first, checksum in zip(leads, gains, firsts, sums.astype(np.int16), strict=True):
            name = " ".join(lead.lead.split())
            lines.append(
                f"{data.name} {bits} {gain:.12g}(0)/{lead.unit} {bits} 0 {first} {checksum} 0 {name}"
            )
        with replacing(header) as text:
            text.write_text("\n".join([*lines, f"# {remark}\n"]), "utf-8", "replace")


def _pieces(leads: Sequence[Recording[Signal]]) -> Iterator[Floats]:
    for start in range(0, len(leads[0].signal), _PIECE):
        piece = np.column_stack([lead.signal[start : start + _PIECE] for lead in leads])
        yield np.where(np.isfinite(piece), piece, np.nan)
