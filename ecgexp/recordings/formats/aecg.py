"""One lead of an HL7 annotated ECG, the XML that carts export for clinical trials."""

import re
from pathlib import Path
from typing import NamedTuple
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
from ecgexp.recordings.formats.text.vocabulary import rate_of_period
from ecgexp.recordings.units import MILLIVOLTS, parse_unit


class _Lead(NamedTuple):
    name: str
    sequence: Element
    increment: Element | None
    """The time from one sample to the next."""


def _loaded(lead: _Lead) -> LoadedLead:
    _, sequence, increment = lead
    (scale, unit), (origin, origin_unit) = (_quantity(sequence, key) for key in ("scale", "origin"))
    if unit in MILLIVOLTS and origin_unit in MILLIVOLTS:
        origin *= MILLIVOLTS[origin_unit] / MILLIVOLTS[unit]
    values = np.fromstring(_digits(sequence), sep=" ") * (scale or 1) + origin
    period = {} if increment is None else increment.attrib
    stated = rate_of_period(period.get("value", "0"), period.get("unit", "s"))
    return LoadedLead(values, unit, stated or 0)


def open_file(path: Path) -> OpenFile:
    """Open the recorded leads, the longest first, without the averaged beats that are derived from them."""
    root = read_xml(path)
    kind = root.tag.rpartition("}")[2]
    if kind != "AnnotatedECG":
        raise NoRecordingError(
            f"{path} is XML of the kind {kind[:60]}, and neither HL7 aECG nor GE MUSE. Export it as EDF."
        )
    found = []
    for group in root.iterfind("{*}component/{*}series/{*}component/{*}sequenceSet"):
        increment = group.find(".//{*}increment")
        for sequence in group.iterfind("{*}component/{*}sequence"):
            code = sequence.find("{*}code")
            name = "" if code is None else code.get("code", "")
            if not name.startswith("TIME") and _digits(sequence):
                found.append(_Lead(_name(name), sequence, increment))
    if not found:
        raise EcgexpError(f"{path} holds no samples. Export it with its waveforms.")
    found.sort(key=lambda lead: -_digits(lead.sequence).count(" "))
    return open_loaded(path, [lead.name for lead in found], lambda position: _loaded(found[position]))


def _name(code: str) -> str:
    name = re.sub(r"^MDC_ECG_LEAD_", "", code)
    if re.fullmatch(r"(?i)I{1,3}|aV[RLF]|V[1-9]R?", name):
        return name.replace("AV", "aV")
    return f"Lead {name}" if name != code else code or "signal"


def _digits(sequence: Element) -> str:
    return re.sub(r"\s\s+|[\t\n]", " ", sequence.findtext("{*}value/{*}digits", "")).strip()


def _quantity(sequence: Element, name: str) -> tuple[float, str | None]:
    element = sequence.find(f"{{*}}value/{{*}}{name}")
    if element is None:
        return 0, None
    return float(element.get("value", "0").replace(",", ".")), parse_unit(element.get("unit", ""))
