"""`dataset=records`: a folder of whole records, labelled by `labels.csv` or by headers' `#Dx:` lines."""

import logging
import re
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path, PurePosixPath

from ecgexp.digests import file_state
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.location import option_file, own_folder
from ecgexp.recordings.databases.whole_records import Entry, WholeRecords
from ecgexp.recordings.formats.reading import find_recordings, header_facts, recording_files, visible_files
from ecgexp.recordings.formats.text.named_columns import named_rows, plain_name
from ecgexp.wording import counted, listed

_TABLES = ("labels.csv", "labels.tsv", "labels.txt")
_NO_VALUE = ("NA", "N/A", "n/a", "NaN", "nan", "#N/A", "#NV", "NULL")
"""How R, pandas and spreadsheets write an empty cell."""
log = logging.getLogger(__name__)


class RecordsFolder(WholeRecords):
    """`dataset.options.labels` names the table, if it has another name or place."""

    @cached_property
    def _folder(self) -> Path:
        return own_folder(self.source).absolute()

    @cached_property
    def _files(self) -> list[Path]:
        return visible_files(self._folder)

    @cached_property
    def _table(self) -> Path | None:
        named = option_file(self.source, "labels", self._folder)
        if named:
            return named.absolute()
        usual = (path for path in self._files if path.name.lower() in _TABLES)
        tables = sorted(usual, key=lambda path: len(path.parts))
        if tables[1:] and tables[0].parent != self._folder:
            raise EcgexpError(
                f"{self._folder} has several tables of labels: {listed(tables, 3)}. "
                "Join them, or name one with dataset.options.labels."
            )
        return tables[0] if tables else None

    @cached_property
    def entries(self) -> dict[str, Entry]:
        files = [*self._files, *filter(None, [self._table])]
        state = tuple((path, file_state(path)) for path in files)
        skips = bool(self.source.options.get("skip_damaged"))
        return _entries(self._folder, self._table, self.source.text("encoding"), skips, state)

    def files(self, record: str) -> list[Path]:
        files = [self.path(record)]
        with suppress(EcgexpError):  # A damaged record is named when it is read.
            files = recording_files(files[0])
        return [path for path in (*files, self._table) if path and path.is_file()]


@lru_cache(maxsize=4)
def _entries(
    folder: Path, table: Path | None, encoding: str | None, skips_damaged: bool, _state: object
) -> dict[str, Entry]:
    paths = [path for path in find_recordings(folder, encoding=encoding) if path != table]
    if not paths:
        raise EcgexpError(f"{folder} holds no records. Give a folder of WFDB, EDF, DICOM, XML or CSV files.")
    names = _record_names(paths, folder)
    entries = _from_table(table, names, encoding, skips_damaged) if table else _from_headers(names, folder)
    unlabelled = [name for name in names if name not in entries]
    if unlabelled:
        lacking = f"no row in {table.name}" if table else "no #Dx: line"
        count = counted(len(unlabelled), "record")
        log.warning("Left out, with %s: %s (%s).", lacking, listed(unlabelled, 20), count)
    return {name: entries[name] for name in names if name in entries}


def _record_names(paths: list[Path], folder: Path) -> dict[str, Path]:
    """A record goes by its file's name, with as much of the path as it takes to tell the records apart."""
    relative = [path.relative_to(folder) for path in paths]
    spellings = (
        [path.stem for path in relative],
        [path.with_suffix("").as_posix() for path in relative],
        [path.as_posix() for path in relative],
    )
    return dict(zip(next(names for names in spellings if len(set(names)) == len(names)), paths, strict=True))


def _from_headers(names: dict[str, Path], folder: Path) -> dict[str, Entry]:
    entries = {name: Entry(path, name, header_facts(path)) for name, path in names.items()}
    if not any("labels" in entry.facts for entry in entries.values()):
        raise EcgexpError(
            f"{folder} has no labels.csv, and no header has a #Dx: line. Add a table with the columns "
            "record and labels (several joined by ;), and optionally patient, fold and others."
        )
    log.info("Each record counts as one patient. If some share one, add a labels.csv with a column patient.")
    # A header that is cut short has lost its labels too. It stays, to be named as damaged.
    return {name: entry for name, entry in entries.items() if "labels" in entry.facts or _is_damaged(entry)}


def _is_damaged(entry: Entry) -> bool:
    try:
        recording_files(entry.path)
    except EcgexpError:
        return True
    return False


def _from_table(
    table: Path, names: dict[str, Path], encoding: str | None, skips_damaged: bool
) -> dict[str, Entry]:
    rows, spellings = named_rows(table, ["record"], encoding), _spellings(names)
    entries: dict[str, Entry] = {}
    absent = []
    for line, row in rows.items():
        where, given = f"{table}, line {line},", row.pop("record")
        facts = {column: "" if cell in _NO_VALUE else cell for column, cell in row.items()}
        patient, fold = facts.pop("patient", None), facts.pop("fold", None)
        if "" in (given, patient, fold):
            raise EcgexpError(f"{where} leaves the record, patient or fold empty. Fill it in.")
        matches = _matches(given, names, spellings)
        if not matches:
            absent.append(f"{given} (line {line})")
            continue
        name, *others = matches
        if others:
            raise EcgexpError(f"{where} names {given}, which could be {listed(matches, 3)}. Write one.")
        if name in entries:
            raise EcgexpError(f"{where} names record {name} again. Join its labels with ; in one row.")
        # `P1` and `p1` are more likely one person than two, and joining them is the safe error.
        patient, fold = plain_name(patient or name), plain_name(fold or "")
        entries[name] = Entry(names[name], patient, header_facts(names[name]) | facts, fold)
    if absent:
        fact = f"{table} names records that are not among the files: {listed(absent, 20)}."
        if not skips_damaged or not entries:
            remedy = "Add them, remove the rows, or leave them out with dataset.options.skip_damaged=true."
            raise EcgexpError(f"{fact} {remedy}")
        log.warning("%s They are left out.", fact)
    if not entries:
        raise EcgexpError(f"{table} has a header and no rows. Add a row for each record.")
    if all(entry.patient == plain_name(name) for name, entry in entries.items()):
        log.info("Each record counts as one patient. If some share one, add a column patient to %s.", table)
    return entries


def _spellings(names: dict[str, Path]) -> dict[str, list[str]]:
    """Return the records that each end of a path could stand for, with or without the extension."""
    spellings: dict[str, list[str]] = {}
    for name, path in names.items():
        for parts in (path.parts, path.with_suffix("").parts):
            for start in range(len(parts)):
                ending = "/".join(parts[start:]).replace("//", "/")
                spellings.setdefault(plain_name(ending), []).append(name)
    return spellings


def _matches(given: str, names: dict[str, Path], spellings: dict[str, list[str]]) -> list[str]:
    if given in names:
        return [given]
    path = plain_name(str(PurePosixPath(given.replace("\\", "/"))))
    # A WFDB record also goes by the name of its signal file.
    return spellings.get(path) or spellings.get(re.sub(r"\.(dat|mat)$", ".hea", path), [])
