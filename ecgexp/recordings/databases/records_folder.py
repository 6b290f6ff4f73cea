"""`dataset=records`: a folder of whole records, labelled by `labels.csv` or by headers' `#Dx:` lines."""

import logging
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

from ecgexp.digests import file_state
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.archives import given_path, unpacked
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.databases.whole_records import Entry, WholeRecords
from ecgexp.recordings.formats.reading import find_recordings, header_facts, recording_files, visible_files
from ecgexp.recordings.formats.text.named_columns import read_columns
from ecgexp.wording import counted, listed

_TABLES = ("labels.csv", "labels.tsv", "labels.txt")
log = logging.getLogger("ecgexp")


class RecordsFolder(WholeRecords):
    """`dataset.options.labels` names the table, if it has another name or place."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        if not source.path:
            raise EcgexpError(f"dataset={source.name} needs dataset.path=FOLDER, with your records.")

    @cached_property
    def _folder(self) -> Path:
        path = given_path(self.source)
        return (unpacked(path) if path.is_file() else path).absolute()

    @cached_property
    def _table(self) -> Path | None:
        named = self.source.options.get("labels")
        if not named:
            return next(
                (path for path in sorted(self._folder.iterdir()) if path.name.lower() in _TABLES), None
            )
        for path in (Path(str(named)).expanduser(), self._folder / str(named)):
            if path.is_file():
                return path.absolute()
        raise EcgexpError(f"dataset.options.labels={named} is no file, here or in {self._folder}.")

    @cached_property
    def entries(self) -> dict[str, Entry]:
        files = [*visible_files(self._folder), *filter(None, [self._table])]
        state = tuple((path, file_state(path)) for path in files)
        return _entries(self._folder, self._table, self.source.options.get("encoding"), state)

    def files(self, record: str) -> list[Path]:
        files = [self.path(record)]
        with suppress(EcgexpError):  # A damaged record is named when it is read.
            files = recording_files(files[0])
        return [path for path in (*files, self._table) if path and path.is_file()]


@lru_cache(maxsize=4)
def _entries(folder: Path, table: Path | None, encoding: str | None, _state: object) -> dict[str, Entry]:
    paths = [path for path in find_recordings(folder, encoding=encoding) if path != table]
    if not paths:
        raise EcgexpError(f"{folder} holds no records. Give a folder of WFDB, EDF, DICOM, XML or CSV files.")
    names = _record_names(paths, folder)
    entries = _from_table(table, names, folder, encoding) if table else _from_headers(names, folder)
    unlabelled = [name for name in names if name not in entries]
    if unlabelled:
        lacking = f"no row in {table.name}" if table else "no #Dx: line"
        log.warning(
            "Left out, with %s: %s (%s).", lacking, listed(unlabelled, 20), counted(len(unlabelled), "record")
        )
    return entries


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
    facts = {name: header_facts(path) for name, path in names.items()}
    entries = {
        name: Entry(path, name, facts[name]) for name, path in names.items() if "labels" in facts[name]
    }
    if not entries:
        raise EcgexpError(
            f"{folder} has no labels.csv, and no header has a #Dx: line. "
            "Add a table with the columns record and "
            "labels (several joined by ;), and optionally patient, fold and others."
        )
    log.info("Each record counts as one patient. If some share one, add a labels.csv with a column patient.")
    return entries


def _from_table(table: Path, names: dict[str, Path], folder: Path, encoding: str | None) -> dict[str, Entry]:
    found = read_columns(table, ["record"], encoding)
    known = {}
    for name, path in names.items():
        relative = path.relative_to(folder)
        for spelling in (name, relative.as_posix(), relative.with_suffix("").as_posix()):
            known[spelling.casefold()] = name
            known.setdefault(_without_zeros(spelling.casefold()), name)
        known.setdefault(path.name.casefold(), name)
    entries: dict[str, Entry] = {}
    absent = []
    for line, *cells in zip(found.lines, *found.columns.values(), strict=True):
        facts = dict(zip(found.columns, map(str.strip, cells), strict=True))
        given, fold = facts.pop("record").replace("\\", "/"), facts.pop("fold", None)
        # `P1` and `p1` are more likely one person than two, and joining them is the safe error.
        patient = " ".join(facts.pop("patient", given).casefold().split())
        name = known.get(given.casefold())
        if not patient or fold == "":
            raise EcgexpError(f"{table}, line {line}, leaves the record, patient or fold empty. Fill it in.")
        if name is None:
            absent.append(f"{given} (line {line})")
        elif name in entries:
            raise EcgexpError(
                f"{table}, line {line}, names record {name} again. Join its labels with ; in one row."
            )
        else:
            fold = (fold or "").casefold().removesuffix(".0")
            entries[name] = Entry(names[name], patient, header_facts(names[name]) | facts, fold)
    if absent:
        raise EcgexpError(
            f"{table} names records that are not in {folder}: {listed(absent)}. Add them, or remove the rows."
        )
    if "patient" not in found.columns:
        log.info(
            "Each record counts as one patient. If some share one, add a column patient to %s.", table.name
        )
    return {name: entries[name] for name in names if name in entries}


def _without_zeros(name: str) -> str:
    """A spreadsheet saves 00017 as 17."""
    return str(int(name)) if name.isdecimal() else name
