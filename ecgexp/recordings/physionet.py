"""PhysioNet databases of WFDB records with beat annotations, such as MIT-BIH."""

from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.storage import data_folder
from ecgexp.recordings.wfdb_database import WfdbDatabase


class PhysioNetDatabase(WfdbDatabase):
    @property
    def _folder(self) -> Path:
        return Path(self.source.path).expanduser() if self.source.path else data_folder(self.source.name)

    def records(self) -> list[str]:
        if (self._folder / "RECORDS").is_file():
            return (self._folder / "RECORDS").read_text().split()
        if names := sorted(path.stem for path in self._folder.glob("*.hea")):
            return names
        raise EcgexpError(f"{self._folder} holds no records. Put the files of {self.source.name} there.")

    def files(self, record: str) -> list[Path]:
        if record not in self.records():
            raise self.unknown(record)
        paths = [self._folder / f"{record}.{extension}" for extension in ("hea", "dat", "atr")]
        for path in paths:
            if not path.is_file():
                raise EcgexpError(f"{path} is missing. Put it there.")
        return paths

    def patient(self, record: str) -> str:
        same = {str(key): value for key, value in (self.source.options.get("same_patient") or {}).items()}
        return f"{self.source.name}/{same.get(record, record)}"
