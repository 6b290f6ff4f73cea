"""Units of amplitude, and the last step of every reader: from a file's channel to a recording."""

import math
import re
import unicodedata
from dataclasses import dataclass

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.recordings.recording import Recording

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "µV": 1e-3, "nV": 1e-6}
_SPELLINGS = {
    "V": r"v|volts?",
    "mV": r"mv|milli-?volts?|мв|毫伏",
    "µV": r"[uμ]v|mcv|mi[ck]ro-?volts?|мкв|微伏",
    "nV": r"nv|nano-?volts?",
    "counts": r"counts?|raw|adu|adc|lsb|a\.?u\.?|nu",
}


class UnknownRateError(EcgexpError):
    """The file does not settle its sampling rate."""


def parse_unit(text: str) -> str | None:
    """Return a key of `MILLIVOLTS` or `counts`, or None when the text names neither."""
    folded = unicodedata.normalize("NFKC", text).casefold().strip(" ()[]'\"")
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, folded)), None)


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal as its file has it."""

    values: Floats
    lead: str
    fs: float
    unit: str | None
    """None when the file does not say."""
    notes: tuple[str, ...]

    def recording(self, name: str, unit: str | None = None) -> Recording:
        """Scale the values to millivolts, in place. `unit` overrides the file's."""
        if unit is not None:
            taken = parse_unit(unit)
            if taken is None:
                raise EcgexpError(f"--unit {unit} is not a unit. Choose one of mV, uV, V, counts.")
            note = f"unit {taken}, as asked"
        elif self.unit is None:
            taken, note = "counts", "no unit in the file: taken as raw counts (--unit sets one)"
        else:
            taken, note = self.unit, f"unit {self.unit}, from the file"
        signal = self.values
        if MILLIVOLTS.get(taken, 1.0) != 1.0:
            signal *= MILLIVOLTS[taken]
        scale = "mV" if taken in MILLIVOLTS else "counts"
        return Recording(signal, self.fs, self.lead, scale, name, notes=(*self.notes, note))


def header_rate(stated: float, asked: float | None, where: object) -> tuple[float, str]:
    """Return the sampling rate of a file whose header has one, and a note on where it came from."""
    if asked is not None and asked != stated:
        return asked, f"{asked:g} Hz, as asked; the header says {stated:g} Hz"
    if not 0 < stated < math.inf:
        raise UnknownRateError(
            f"{where} gives a sampling rate of {stated:g} Hz. Give the true one with --fs HZ."
        )
    return stated, f"{stated:g} Hz, from the header"


def gap_notes(gaps: Floats | Indices, fs: float) -> list[str]:
    """Describe gaps of so many samples each."""
    gaps = gaps[gaps > 0]
    plural = "s" * (len(gaps) > 1)
    return [f"{len(gaps):,} gap{plural} in time, {gaps.sum() / fs:g} s in all"] if len(gaps) else []
