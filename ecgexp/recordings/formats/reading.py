"""Finding and reading recordings in any supported format."""

import logging
import math
import re
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.catalog import TEXT, WFDB, format_of, named_format
from ecgexp.recordings.formats.channel import RATE_REMEDY, Channel, NoRecordingError, UnknownRateError
from ecgexp.recordings.formats.wfdb.header import read_header
from ecgexp.recordings.leads import ecg_leads
from ecgexp.recordings.recording import Recording

_NOT_RECORDINGS = re.compile(
    r"(readme|licen[cs]e|sha256sums|md5sums|reference|patients|labels)\b.*|.*annotations?"
)

log = logging.getLogger("ecgexp")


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
    rate = _rate(fs)
    path = _main_file(Path(path).expanduser())
    open_lead = format_of(path).open_lead
    wanted = None if lead is None else str(lead)
    try:
        try:
            channel = open_lead(path, wanted, None if one_of_many else rate, encoding)
        except UnknownRateError:
            if rate is None or not one_of_many:
                raise
            channel = open_lead(path, wanted, rate, encoding)
    except MemoryError:
        raise EcgexpError(f"{path} does not fit in memory. Split it into shorter recordings.") from None
    if one_of_many:
        remedy = "Among several files, the rate must be stated in it, as by a first line `fs = 360`."
        channel = replace(
            channel, guesses=tuple(guess.replace(RATE_REMEDY, remedy) for guess in channel.guesses)
        )
    if unit is None or (one_of_many and channel.unit not in (None, "counts")):
        return replace(channel, name=path.stem).in_millivolts()
    return replace(channel, name=path.stem).in_millivolts(str(unit))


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


def recording_leads(path: Path, *, encoding: str | None = None) -> list[str]:
    """Return the names of a recording's ECG leads."""
    path = _main_file(path)
    return ecg_leads(format_of(path).leads(path, encoding))


def recording_files(path: Path) -> list[Path]:
    """Return every file that a recording consists of."""
    return read_header(path).files() if named_format(path) is WFDB else [path]


def find_recordings(folder: Path | str, *, encoding: str | None = None) -> list[Path]:
    """Return the recordings in a folder and its subfolders, sorted.

    Left out are the parts of WFDB records, hidden files, annotations and tables of labels.
    """
    folder = Path(folder).expanduser()
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if named_format(path)
        and path.is_file()
        and not any(
            part.startswith((".", "~$")) or part == "mlruns" for part in path.relative_to(folder).parts
        )
    ]
    parts: set[Path] = set()
    for path in paths:
        with suppress(EcgexpError):  # Whoever reads it will be told what is wrong.
            parts.update(recording_files(path)[1:])
    paths = [path for path in paths if path not in parts]
    plain = [path for path in paths if not _is_general(path) and not _holds_other_things(path, encoding)]
    # A workbook or an array beside a recording of its name is a copy of it, or what was made from it.
    stems = {path.with_suffix("") for path in plain}
    general = [path for path in paths if _is_general(path) and path.with_suffix("") not in stems]
    return sorted([*plain, *(path for path in general if not _holds_other_things(path, encoding))])


def _is_general(path: Path) -> bool:
    format_ = named_format(path)
    return bool(format_ and format_.general)


def _holds_other_things(path: Path, encoding: str | None) -> bool:
    format_ = named_format(path)
    if format_ is None or not (format_.general or format_ is TEXT):
        return False
    if _NOT_RECORDINGS.fullmatch(path.stem.lower()):
        return True
    if format_ is TEXT:
        from ecgexp.recordings.formats.text.annotations import holds_labels

        return holds_labels(path, encoding)
    try:
        if format_of(path) is TEXT:  # Such as the annotations that WFDB records keep in `.ecg`.
            return True
        recording_leads(path)
    except NoRecordingError as error:
        log.info("Passed over: %s", error)
        return True
    except (EcgexpError, OSError, MemoryError):
        pass  # Whoever reads it will be told what is wrong.
    return False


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
