"""Finding and reading recordings in any supported format."""

from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.recording import Recording
from ecgexp.recordings.wfdb_signal import read_wfdb


def read_recording(
    path: Path | str, *, lead: str | None = None, fs: float | None = None, unit: str | None = None
) -> Recording:
    """Read one lead of a recording as float32."""
    path = Path(path)
    header = path if path.suffix == ".hea" else Path(f"{path}.hea")
    if not header.is_file():
        raise EcgexpError(f"There is no recording {path}. Check the path.")
    return read_wfdb(header, lead, fs).recording(header.stem, unit)


def find_recordings(folder: Path | str) -> list[Path]:
    """Return the recordings in a folder, sorted."""
    return sorted(Path(folder).glob("*.hea"))
