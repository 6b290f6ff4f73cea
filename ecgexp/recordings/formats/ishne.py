"""One lead of an ISHNE Holter file. Read here because `ishneholterlib` loads every lead, as float64."""

import struct
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Channel, OpenFile, Samples, header_rate
from ecgexp.recordings.leads import choose_lead, distinct_names
from ecgexp.recordings.named_leads import TWELVE_LEADS

_HEADER_BYTES = 522
_MOST_LEADS = 12
_LEAD_FAULT = -(2**15)
_NAMES = dict(enumerate(("Lead X", "Lead Y", "Lead Z", *TWELVE_LEADS, "Lead ES", "Lead AS", "Lead AI"), 2))


def open_file(path: Path) -> OpenFile:
    with path.open("rb") as file:
        content = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
    claimed, _, start = struct.unpack_from("<3i", content, 14)
    count, *codes = struct.unpack_from("<13h", content, 156)
    size = path.stat().st_size
    if not 1 <= count <= _MOST_LEADS or not _HEADER_BYTES <= start <= size:
        raise EcgexpError(f"{path} does not start with a whole ISHNE header. Copy or export it again.")
    length = (size - start) // (2 * count)
    # Some recorders count the samples of one lead, and some those of all.
    if not length or (length < claimed and length * count != claimed):
        raise EcgexpError(
            f"{path} is truncated: it holds {length:,} samples a lead, and its header claims {claimed:,}. "
            "Copy or export it again."
        )
    limits.check_samples(path, length)
    names = distinct_names(
        [_NAMES.get(code, f"ECG {number}") for number, code in enumerate(codes[:count], 1)]
    )
    [stated], gains = struct.unpack_from("<h", content, 272), struct.unpack_from("<12h", content, 206)

    def open_lead(lead: str | None, fs: float | None) -> Channel:
        choice = choose_lead(names, lead, path)
        rate, rate_note = header_rate(float(stated), fs, path)
        nanovolts = gains[choice.position]  # Of one count.
        gain, unit = (nanovolts / 1e6, "mV") if nanovolts > 0 else (1, None)

        def physical(first: int, stop: int) -> Floats:
            frames = np.fromfile(path, "<i2", (stop - first) * count, offset=start + 2 * first * count)
            digital = frames[choice.position :: count]
            return np.where(digital == _LEAD_FAULT, np.nan, digital * gain)

        # Every channel of this format is an ECG, so none is a guess.
        return Channel(
            Samples(length, physical), names[choice.position], rate, unit, (choice.note, rate_note)
        )

    return OpenFile(names.copy, open_lead)
