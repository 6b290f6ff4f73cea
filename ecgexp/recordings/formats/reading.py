"""Finding and reading recordings in any supported format."""

import logging
import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.channel import (
    RATE_REMEDY,
    Channel,
    NoRecordingError,
    OpenFile,
    UnknownRateError,
    within_memory,
)
from ecgexp.recordings.formats.file_formats import TEXT, WFDB, format_of, named_format
from ecgexp.recordings.formats.wfdb.header import header_text, read_header
from ecgexp.recordings.leads import ecg_leads
from ecgexp.recordings.named_leads import named_leads
from ecgexp.recordings.recording import Recording
from ecgexp.wording import listed

_NOT_RECORDINGS = re.compile(
    r"(readme|licen[cs]e|sha256sums|md5sums|reference|patients|labels)\b.*|.*annotations?"
)
_FACT = re.compile(r"^ *#[ \t]*(dx|age|sex) *:(.*)", re.IGNORECASE | re.MULTILINE)

log = logging.getLogger(__name__)


def open_recording(
    path: Path | str,
    *,
    lead: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    one_of_many: bool = False,
) -> Channel:
    """Return one lead, in mV or counts, without holding its samples in memory.

    Args:
        path: The file; a WFDB record also goes by its name.
        lead: A name, or a position from 1. By default MLII or II, else the first ECG lead.
        fs: The sampling rate in Hz.
        unit: `mV`, `uV`, `V` or `counts`.
        encoding: That of a text file, such as `cp1251`. By default it is detected.
        one_of_many: A batch may mix devices, so there what a file states beats `fs` and `unit`.
    """
    rate, path = _rate(fs), _main_file(Path(path).expanduser())
    wanted = None if lead is None else str(lead)
    return _channel(_open(path, encoding), path, wanted, fs=rate, unit=unit, one_of_many=one_of_many)


def _open(path: Path, encoding: str | None) -> OpenFile:
    with within_memory(path):
        return format_of(path).open(path, encoding)


def _channel(
    file: OpenFile, path: Path, lead: str | None, *, fs: float | None, unit: str | None, one_of_many: bool
) -> Channel:
    with within_memory(path):
        try:
            channel = file.open_lead(lead, None if one_of_many else fs)
        except UnknownRateError:
            if fs is None or not one_of_many:
                raise
            channel = file.open_lead(lead, fs)
    if one_of_many:
        remedy = "Among several files, the rate must be stated in it, as by a first line `fs = 360`."
        guesses = tuple(guess.replace(RATE_REMEDY, remedy) for guess in channel.guesses)
        channel = replace(channel, guesses=guesses)
        unit = unit if channel.unit in (None, "counts") else None
    return replace(channel, name=path.stem).in_millivolts(None if unit is None else str(unit))


def read_recording(
    path: Path | str,
    *,
    lead: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    encoding: str | None = None,
) -> Recording:
    """As `open_recording`, with the whole signal in memory as float32."""
    return open_recording(path, lead=lead, fs=fs, unit=unit, encoding=encoding).recording()


def read_named_leads(
    path: Path,
    leads: Sequence[str],
    *,
    fs: float | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    one_of_many: bool = False,
) -> Recording:
    """Return several leads as one recording. Missing limb leads are derived from I and II."""
    path = _main_file(path.expanduser())
    if named_format(path) is WFDB and (one_of_many or (fs is None and unit is None)):
        from ecgexp.recordings.formats.wfdb.signal import is_plain, read_plain

        header = read_header(path)
        if is_plain(header):
            return named_leads(header.leads(), leads, partial(read_plain, header), path)
    file = _open(path, encoding)
    names = file.leads()
    channel = partial(_channel, file, path, fs=_rate(fs), unit=unit, one_of_many=one_of_many)
    return named_leads(names, leads, lambda places: [channel(names[n]).recording() for n in places], path)


def header_facts(path: Path) -> dict[str, str]:
    """Return the labels, age and sex that a header in the layout of PhysioNet's challenges states."""
    facts = {}
    with suppress(EcgexpError):  # Whoever reads the record will be told what is wrong.
        path = _main_file(path)
        for name, value in _FACT.findall(header_text(path)) if named_format(path) is WFDB else ():
            if value.strip().lower() not in ("nan", "unknown"):
                facts[name.lower()] = value.strip()
    if "dx" in facts:
        facts["labels"] = facts.pop("dx").replace(",", ";")
    return facts


def recording_leads(path: Path, *, encoding: str | None = None) -> list[str]:
    """Return the names of a recording's ECG leads."""
    return ecg_leads(_open(_main_file(path), encoding).leads())


def recording_files(path: Path) -> list[Path]:
    """Return every file that a recording consists of."""
    return read_header(path).files() if named_format(path) is WFDB else [path]


def find_recordings(folder: Path | str, *, encoding: str | None = None) -> list[Path]:
    """Return the recordings in a folder and its subfolders, sorted, and log the files that are passed over.

    The parts of WFDB records, hidden files, annotations and tables of labels are left out in silence.
    """
    files = visible_files(Path(folder).expanduser())
    parts: set[Path] = set()
    for path in files:
        with suppress(EcgexpError):  # Whoever reads it will be told what is wrong.
            parts.update(recording_files(path)[1:])
    recordings: list[Path] = []
    others: list[Path] = []
    for path in files:
        if path in parts or _is_description(path, encoding):
            continue
        format_ = named_format(path)
        (recordings if format_ and not format_.general else others).append(path)
    stems = {path.with_suffix("") for path in recordings}
    unknown = []
    for path in others:
        if path.with_suffix("") in stems:  # Such as `100.atr`, or an array that was made from the recording.
            continue
        if not named_format(path):
            unknown.append(path)
        elif reason := _why_no_recording(path):
            log.warning("Passed over: %s", reason)
        else:
            recordings.append(path)
    stems = {path.with_suffix("") for path in recordings}
    names = [path.name for path in unknown if path.with_name(path.name.partition(".")[0]) not in stems]
    if names:
        log.info("Passed over, as their extensions are not those of recordings: %s.", listed(names))
    return sorted(recordings)


def visible_files(folder: Path) -> list[Path]:
    """Return the files in a folder and its subfolders, sorted, without hidden ones and MLflow's."""
    files = []
    for parent, folders, names in os.walk(folder):
        folders[:] = filter(_is_visible, folders)
        files += [Path(parent, name) for name in filter(_is_visible, names)]
    return sorted(filter(Path.is_file, files))


def _is_visible(name: str) -> bool:
    return not name.startswith((".", "~$")) and name != "mlruns"


def _is_description(path: Path, encoding: str | None) -> bool:
    """Whether it tells of recordings, as annotations or a README do."""
    format_ = named_format(path)
    if format_ and not format_.general and format_ is not TEXT:
        return False
    if _NOT_RECORDINGS.fullmatch(path.stem.lower()):
        return True
    if format_ is not TEXT:
        return False
    from ecgexp.recordings.formats.text.annotations import holds_labels  # Its libraries are slow to load.

    return holds_labels(path, encoding)


def _why_no_recording(path: Path) -> str | None:
    """Look into a file of a general format, such as XML."""
    try:
        if format_of(path) is TEXT:
            return f"{path} is not in the format that its extension stands for. If it is text, name it .csv."
        recording_leads(path)
    except NoRecordingError as error:
        return str(error)
    except (EcgexpError, OSError, MemoryError):
        pass  # Whoever reads it will be told what is wrong.
    return None


def _rate(fs: object) -> float | None:
    if fs is None:
        return None
    number = fs.item() if getattr(fs, "size", None) == 1 and hasattr(fs, "item") else fs  # NumPy's numbers.
    if isinstance(number, bool) or not isinstance(number, Real) or not 0 < float(number) < math.inf:
        raise EcgexpError(f"--fs {fs} is not a sampling rate. Give it in Hz, such as 360.")
    return float(number)


def _main_file(path: Path) -> Path:
    """Return the header if the path names a WFDB record or its signal file, and else the path."""
    if not path.is_file() and Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    if path.is_dir():
        raise EcgexpError(f"{path} is a folder. Give one of the recordings in it.")
    if not path.is_file():
        raise EcgexpError(f"There is no recording {path}. Check the path.")
    if path.suffix.lower() in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    return path
