"""PTB-XL: twelve-lead records of ten seconds, with statements, age, sex and ten folds."""

import logging
import re
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import pandas as pd

from ecgexp.digests import file_state
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.archives import find_folder, given_path
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.databases.download import Mirror
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.databases.whole_records import Entry, WholeRecords

_TABLE = "ptbxl_database.csv"
_RELEASES = ("1.0.1", "1.0.3")
_FILE_COLUMNS = {100: "filename_lr", 500: "filename_hr"}
_FACTS = ("age", "sex", "height", "weight", "site", "device")
_SEXES = {"0": "male", "1": "female"}
_HIDDEN_AGE = "300"
"""Later releases give every age over 89 as this."""
log = logging.getLogger("ecgexp")


class PtbXl(WholeRecords):
    """`release` and `rate` choose what is downloaded. A folder that is there is read as what it is."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._release, self._rate = str(source.options.get("release")), source.options.get("rate")
        if self._release not in _RELEASES:
            raise EcgexpError(
                f"dataset.options.release={self._release} is not known. Choose {' or '.join(_RELEASES)}."
            )
        if self._rate not in _FILE_COLUMNS:
            raise EcgexpError(
                f"PTB-XL has no records at {self._rate} Hz. Set dataset.options.rate to 100 or 500."
            )

    @cached_property
    def _mirror(self) -> Mirror:
        source = replace(self.source, options={"remote": f"ptb-xl/{self._release}"})
        return Mirror(source, "PhysioNet's zip file of PTB-XL, or its content,")

    @cached_property
    def _folder(self) -> Path:
        found = find_folder(given_path(self.source), _TABLE)
        if found is None and self.source.path:
            raise EcgexpError(
                f"dataset.path={self.source.path} holds no {_TABLE}. "
                "Give PTB-XL's folder or zip file, or leave it out to download it."
            )
        return found or self._mirror.fetch(_TABLE).parent

    @cached_property
    def _table(self) -> Path:
        return self._folder / _TABLE

    @cached_property
    def entries(self) -> dict[str, Entry]:
        rates = [rate for rate in (self._rate, *_FILE_COLUMNS) if (self._folder / f"records{rate}").is_dir()]
        return _entries(self._table, _FILE_COLUMNS[(rates or [self._rate])[0]], file_state(self._table))

    @cached_property
    def _downloads(self) -> bool:
        """A user's own copy is never written to; what it lacks is named when it is read."""
        return not self.source.path and self._folder == data_folder(self.source.name)

    def files(self, record: str) -> list[Path]:
        header = self.entry(record).path
        paths = [header, header.with_suffix(".dat")]
        missing = [path for path in paths if not path.is_file()]
        if missing and self._downloads:
            if int(record) % 500 == 1:
                log.info("Downloading PTB-XL's record %s of about %d.", record, len(self.entries))
            for path in missing:
                self._mirror.fetch(path.relative_to(self._folder).as_posix())
            missing = []
        return [*(path for path in paths if path not in missing), self._table]

    def path(self, record: str) -> Path:
        if self._downloads:
            self.files(record)
        return self.entry(record).path


@lru_cache(maxsize=2)
def _entries(table: Path, file_column: str, _state: tuple[int, ...]) -> dict[str, Entry]:
    needed = ["ecg_id", "patient_id", "scp_codes", "strat_fold", file_column, *_FACTS]
    try:
        rows = pd.read_csv(table, usecols=needed, dtype=str, keep_default_na=False)
    except ValueError:
        raise EcgexpError(f"{table} is not PTB-XL's table, or is damaged. Copy it again.") from None
    rows = rows.apply(lambda column: column.str.removesuffix(".0"))
    rows = rows.replace({"sex": _SEXES, "age": {_HIDDEN_AGE: ""}})
    if rows[file_column].str.contains(r"^/|\.\.").any():
        raise EcgexpError(f"{table} names files outside its folder. Copy it again.")
    entries = {}
    for row in rows.to_dict("records"):
        # As in the benchmark, a statement counts whatever its likelihood.
        facts = {"labels": ";".join(re.findall(r"'([^']+)'", row["scp_codes"]))} | {
            name: row[name] for name in _FACTS
        }
        header = table.parent / f"{row[file_column]}.hea"
        entries[row["ecg_id"]] = Entry(header, row["patient_id"], facts, row["strat_fold"])
    return entries
