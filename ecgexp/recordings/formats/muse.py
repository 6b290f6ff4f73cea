"""One lead of a resting ECG in the XML that GE's MUSE exports."""

import base64
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.channel import (
    LoadedLead,
    NoRecordingError,
    OpenFile,
    open_loaded,
)
from ecgexp.recordings.formats.containers import read_xml
from ecgexp.recordings.leads import LIMB_LEADS
from ecgexp.recordings.units import parse_unit


def open_file(path: Path) -> OpenFile:
    """Open the rhythm strip. The other waveform, `Median`, is one averaged beat."""
    found: dict[str, LoadedLead] = {}
    for waveform in read_xml(path).iterfind("Waveform"):
        if waveform.findtext("WaveformType", "").strip().lower() == "median":
            continue
        fs = _number(waveform, "SampleBase") * 10 ** _number(waveform, "SampleExponent")
        for lead in waveform.iterfind("LeadData"):
            name = lead.findtext("LeadID", "").strip().replace("AV", "aV") or f"ECG {len(found) + 1}"
            found[name] = _lead(lead, fs, f"{path}: lead {name[:40]}")
    if not found:
        raise NoRecordingError(f"{path} holds no rhythm strip. Export it from MUSE with its waveforms.")
    found = _with_limb_leads(found)
    return open_loaded(path, list(found), list(found.values()).__getitem__)


def _lead(element: Element, fs: float, where: str) -> LoadedLead:
    digital = np.frombuffer(base64.b64decode(element.findtext("WaveFormData", "")), "<i2")
    claimed = _number(element, "LeadSampleCountTotal")
    if not len(digital) or claimed not in (0, len(digital)):
        raise EcgexpError(
            f"{where} holds {len(digital):,} samples of 16 bits, and claims {claimed:,.0f}. Export it again."
        )
    gain = _number(element, "LeadAmplitudeUnitsPerBit")
    if not gain:
        return LoadedLead(digital.astype(float), None, fs)
    return LoadedLead(digital * gain, parse_unit(element.findtext("LeadAmplitudeUnits", "")), fs)


def _with_limb_leads(found: dict[str, LoadedLead]) -> dict[str, LoadedLead]:
    """MUSE stores I, II and the chest leads. The other four go after II, as on a printout."""
    first, second = found.get("I"), found.get("II")
    if not first or not second or (len(first.values), first.unit) != (len(second.values), second.unit):
        return found
    limb = {"I": first, "II": second}
    for name, (of_first, of_second) in LIMB_LEADS.items():
        values = of_first * first.values + of_second * second.values
        limb[name] = LoadedLead(values, first.unit, first.fs, (f"{name} is derived from I and II",))
    return limb | found


def _number(element: Element, name: str) -> float:
    """Return 0 if it is left out. A server's locale can put a decimal comma in it."""
    number = float(element.findtext(name, "").strip().replace(",", ".") or 0)
    if not abs(number) < 1e12:
        raise ValueError(f"{name} is {number}")
    return number
