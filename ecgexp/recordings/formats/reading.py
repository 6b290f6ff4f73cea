"""Finding and reading recordings in any supported format."""

import math
import re
from contextlib import suppress
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.edf import edf_leads, is_edf, read_edf
from ecgexp.recordings.formats.text.annotations import holds_labels
from ecgexp.recordings.formats.text.encoding import TEXT_SUFFIXES
from ecgexp.recordings.formats.text.signal import read_text, text_leads
from ecgexp.recordings.formats.wfdb.header import read_header
from ecgexp.recordings.formats.wfdb.signal import read_wfdb
from ecgexp.recordings.leads import ecg_leads
from ecgexp.recordings.recording import Recording
from ecgexp.recordings.units import Channel, UnknownRateError

_SUFFIXES = (".hea", ".edf", ".bdf", *TEXT_SUFFIXES)
_NOT_RECORDINGS = re.compile(r"(readme|licen[cs]e|sha256sums|md5sums|reference|patients)\b.*|.*annotations?")
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".pdf", ".xml", ".json", ".zip", ".gz", ".npy", ".dcm", ".wav")


def read_recording(
    path: Path | str, *, lead: str | None = None, fs: float | None = None, unit: str | None = None
) -> Recording:
    """Read one lead of a WFDB record, an EDF file or delimited text, as float32.

    `lead`, `fs` (Hz) and `unit` say what the file does not, and override what it does.
    The recording's `notes` tell what was taken.
    """
    if fs is not None and not (isinstance(fs, int | float) and 0 < fs < math.inf):
        raise EcgexpError(f"--fs {fs} is not a sampling rate. Give it in Hz, such as 360.")
    path = _main_file(Path(path).expanduser())
    read = read_wfdb if _is_header(path) else read_edf if is_edf(path) else read_text
    try:
        return read(path, lead, fs and float(fs)).recording(path.stem, unit)
    except MemoryError:
        raise EcgexpError(f"{path} does not fit in memory. Split it into shorter recordings.") from None


def read_one_of_many(path: Path, *, lead: str | None, fs: float | None, unit: str | None) -> Recording:
    """As `read_recording`, but a batch may mix devices, so what a file states beats `fs` and `unit`."""
    try:
        recording = read_recording(path, lead=lead)
    except UnknownRateError:
        if fs is None:
            raise
        recording = read_recording(path, lead=lead, fs=fs)
    if unit is None or recording.unit != "counts":
        return recording
    channel = Channel(recording.signal, recording.lead, recording.fs, None, recording.notes[:-1])
    return channel.recording(recording.name, str(unit))


def recording_leads(path: Path) -> list[str]:
    """Return the names of a recording's ECG leads."""
    if _is_header(path):
        return ecg_leads(read_header(path).leads())
    return ecg_leads(edf_leads(path) if is_edf(path) else text_leads(path))


def recording_files(path: Path) -> list[Path]:
    """Return every file that a recording consists of."""
    return read_header(path).files() if _is_header(path) else [path]


def find_recordings(folder: Path | str) -> list[Path]:
    """Return the recordings in a folder and its subfolders, sorted.

    Left out are the parts of WFDB records, hidden files, annotations and tables of labels.
    """
    folder = Path(folder).expanduser()
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in _SUFFIXES
        and path.is_file()
        and not any(
            part.startswith((".", "~$")) or part == "mlruns" for part in path.relative_to(folder).parts
        )
    ]
    parts: set[Path] = set()
    for header in filter(_is_header, paths):
        with suppress(EcgexpError):  # Whoever reads it will be told what is wrong.
            parts.update(recording_files(header)[1:])
    return [path for path in paths if path not in parts and not _is_other_text(path)]


def _is_other_text(path: Path) -> bool:
    is_text = path.suffix.lower() in TEXT_SUFFIXES
    return is_text and bool(_NOT_RECORDINGS.fullmatch(path.stem.lower()) or holds_labels(path))


def _is_header(path: Path) -> bool:
    return path.suffix.lower() == ".hea"


def _main_file(path: Path) -> Path:
    """Return the header if the path names a WFDB record or its signal file, and else the path."""
    if not path.is_file() and Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    if path.is_dir():
        raise EcgexpError(f"{path} is a folder. Give one of the recordings in it.")
    if not path.is_file():
        raise EcgexpError(f"There is no recording {path}. Check the path.")
    suffix = path.suffix.lower()
    if suffix in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    if suffix == ".mat":
        raise EcgexpError(f"{path} needs its WFDB header, {path.stem}.hea. Put it there, or export as CSV.")
    if suffix in _OTHER_FORMATS:
        raise EcgexpError(f"{path}: {suffix} files are not read. Export the recording as CSV or EDF.")
    return path
