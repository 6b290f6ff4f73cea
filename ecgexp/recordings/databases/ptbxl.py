"""PTB-XL: twelve-lead records of ten seconds, with statements, age, sex and ten folds."""

import logging
import re
from functools import cached_property, lru_cache
from pathlib import Path

import pandas as pd

from ecgexp.digests import file_state
from ecgexp.errors import EcgexpError
from ecgexp.messages import log_once
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.databases.download import PublishedDatabase
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.databases.whole_records import Entry, WholeRecords

_TABLE = "ptbxl_database.csv"
RELEASES = {"1.0.1": 21_837, "1.0.3": 21_799}
"""Each with its number of records, by which its table is known."""
_RECORDS_AT_ONCE = 200
_FILE_COLUMNS = {100: "filename_lr", 500: "filename_hr"}
_FACTS = ("age", "sex", "height", "weight", "site", "device")
_SEXES = {"0": "male", "1": "female"}
_HIDDEN_AGE = "300"
"""Later releases give every age over 89 as this."""
log = logging.getLogger(__name__)


class PtbXl(WholeRecords, PublishedDatabase):
    """`release` and `rate` choose what is downloaded. A folder that is there is read as what it is."""

    marks = (_TABLE,)
    content = f"{_TABLE} with its records"

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._release, self._rate = str(source.options.get("release")), source.options.get("rate", 0)
        if self._release not in RELEASES:
            raise EcgexpError(
                f"dataset.options.release={self._release} is not known. Choose {' or '.join(RELEASES)}."
            )
        if self._rate not in _FILE_COLUMNS:
            raise EcgexpError(
                f"PTB-XL has no records at {self._rate} Hz. Set dataset.options.rate to 100 or 500."
            )

    @property
    def _remote(self) -> str:
        """A download goes on with the release that it began with."""
        count = len(self.entries) if (data_folder(self.source.name) / _TABLE).is_file() else 0
        release = next((name for name, records in RELEASES.items() if records == count), self._release)
        return f"ptb-xl/{release}"

    @cached_property
    def _table(self) -> Path:
        return self._folder / _TABLE

    @cached_property
    def entries(self) -> dict[str, Entry]:
        rates = [rate for rate in (self._rate, *_FILE_COLUMNS) if (self._folder / f"records{rate}").is_dir()]
        rate = (rates or [self._rate])[0]
        if rate != self._rate:
            log_once(logging.INFO, f"{self._folder} has the records at {rate} Hz only, so those are read.")
        return _entries(self._table, _FILE_COLUMNS[rate], file_state(self._table))

    def files(self, record: str) -> list[Path]:
        """What a user's own copy lacks is named when it is read."""
        paths = _record_files(self.entry(record))
        present = [path for path in paths if path.is_file()]
        if present != paths and self._downloads:
            self._download_from(record)
            present = paths
        return [*present, self._table]

    def path(self, record: str) -> Path:
        return self.files(record)[0] if self._downloads else self.entry(record).path

    def _download_from(self, record: str) -> None:
        """The records that follow come too, since several connections are so much quicker than one."""
        records = self.records()
        first = records.index(record)
        batch = records[first : first + _RECORDS_AT_ONCE]
        log.info("Downloading PTB-XL's records %d to %d of %d.", first + 1, first + len(batch), len(records))
        paths = [path for name in batch for path in _record_files(self.entries[name])]
        self._mirror.fetch_all([path.relative_to(self._folder).as_posix() for path in paths])


def _record_files(entry: Entry) -> list[Path]:
    return [entry.path, entry.path.with_suffix(".dat")]


@lru_cache(maxsize=2)
def _entries(table: Path, file_column: str, _state: tuple[int, ...]) -> dict[str, Entry]:
    needed = ["ecg_id", "patient_id", "scp_codes", "strat_fold", file_column, *_FACTS]
    try:
        rows = pd.read_csv(table, usecols=needed, dtype=str, keep_default_na=False)
    except ValueError:
        rows = pd.DataFrame(columns=needed)
    # The names of files end each row, so they also show a row that is cut short.
    if rows.empty or not rows[file_column].fillna("").str.fullmatch(r"records[15]00/\d+/\d+_[lh]r").all():
        raise EcgexpError(f"{table} is not PTB-XL's table, or is damaged. Copy it again.")
    rows = rows.apply(lambda column: column.str.removesuffix(".0"))
    rows = rows.replace({"sex": _SEXES, "age": {_HIDDEN_AGE: ""}})
    entries = {}
    for row in rows.to_dict("records"):
        # As in the benchmark, a statement counts whatever its likelihood.
        labels = ";".join(re.findall(r"'([^']+)'", row["scp_codes"]))
        facts = {"labels": labels, **{name: row[name] for name in _FACTS}}
        header = table.parent / f"{row[file_column]}.hea"
        entries[row["ecg_id"]] = Entry(header, row["patient_id"], facts, row["strat_fold"])
    return entries
