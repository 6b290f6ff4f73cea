"""One lead of a DICOM waveform."""

import re
import warnings
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom.waveforms.numpy_handler import multiplex_array

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import (
    LoadedLead,
    NoRecordingError,
    OpenFile,
    open_loaded,
)
from ecgexp.recordings.formats.containers import check_loaded, inflated_size
from ecgexp.recordings.units import parse_unit

_AVERAGED = re.compile(r"(?i)median|average|repres")
_META_START = 144  # The preamble, `DICM`, and the element that gives the length of the file's own header.


class _Place(NamedTuple):
    name: str
    group: int
    channel: int


def open_file(path: Path) -> OpenFile:
    # pydicom warns of every value that bends the standard, in elements that do not matter here.
    with warnings.catch_warnings(action="ignore"):
        dataset = _load(path)
        places = _places(dataset, path)

    def read(position: int) -> LoadedLead:
        with warnings.catch_warnings(action="ignore"):
            return _loaded(dataset, places[position], path)

    return open_loaded(path, [place.name for place in places], read)


def _loaded(dataset: Any, place: _Place, path: Path) -> LoadedLead:
    group = dataset.WaveformSequence[place.group]
    if group.WaveformSampleInterpretation in ("MB", "AB") or not dataset.original_encoding[1]:
        raise EcgexpError(f"{path} has companded or big-endian samples. Export it as plain little-endian.")
    digital = multiplex_array(dataset, place.group, as_raw=True)[:, place.channel]
    definition = group.ChannelDefinitionSequence[place.channel]
    gain = float(definition.get("ChannelSensitivity") or 1)
    gain *= float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
    values = digital * gain + float(definition.get("ChannelBaseline") or 0)
    if padding := group.get("WaveformPaddingValue"):
        values[digital == np.frombuffer(padding, digital.dtype, 1)[0]] = np.nan
    units = definition.get("ChannelSensitivity") and definition.get("ChannelSensitivityUnitsSequence")
    unit = parse_unit(str(units[0].get("CodeValue", ""))) if units else None
    return LoadedLead(values, unit, float(group.get("SamplingFrequency") or 0))


def _load(path: Path) -> Any:
    limits.check_size(path, limits.MAX_LOADED_BYTES)
    content = path.read_bytes()
    body = _META_START + int.from_bytes(content[_META_START - 4 : _META_START], "little")
    if pydicom.uid.DeflatedExplicitVRLittleEndian.encode() in content[: max(body, 2**16)]:
        check_loaded(path, inflated_size(memoryview(content)[body:], -zlib.MAX_WBITS))
    # From a file, Python would first allocate whatever length a damaged element claims.
    return pydicom.dcmread(BytesIO(content), stop_before_pixels=True)


def _places(dataset: Any, path: Path) -> list[_Place]:
    """Return the channels, the longest first, without the averaged beats beside a recording."""
    groups = list(enumerate(dataset.get("WaveformSequence") or []))
    recorded = [pair for pair in groups if not _AVERAGED.search(str(pair[1].get("MultiplexGroupLabel")))]
    groups = sorted(recorded or groups, key=lambda pair: -pair[1].NumberOfWaveformSamples)
    places = [
        _Place(_name(definition, channel), number, channel)
        for number, group in groups
        for channel, definition in enumerate(group.ChannelDefinitionSequence)
    ]
    if not places:
        raise NoRecordingError(
            f"{path} is a DICOM file without a waveform, such as a picture of an ECG. Export the waveform."
        )
    return places


def _name(definition: Any, channel: int) -> str:
    """`Lead I (Einthoven)` and `aVR, augmented voltage, right` become `I` and `aVR`."""
    sources = definition.get("ChannelSourceSequence")
    meaning = str(sources[0].get("CodeMeaning") or "") if sources else ""
    if standard := re.match(r"(?:Lead )?(I{1,3}|aV[RLF]|V[1-9]R?)($|,| \()", meaning):
        return standard[1]
    return str(definition.get("ChannelLabel") or meaning or f"channel {channel + 1}")
