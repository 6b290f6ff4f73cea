"""A user's table of which record belongs to which patient."""

import re
import unicodedata
from pathlib import Path, PurePosixPath

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.encoding import encoding_advice
from ecgexp.recordings.formats.text.named_columns import read_lines, rows_from

_RECORD = re.compile(r"(?i)(record(ing)?|file)s?\W?_?(name|id)?")
_PATIENT = re.compile(r"(?i)(patient|subject|person|participant)s?\W?_?(name|id)?")


def read_patients(path: Path, records: list[str], encoding: str | None = None) -> dict[str, str]:
    """Return the patient of every record: from the columns `record` and `patient`, else the first two."""
    lines, known = read_lines(path, encoding), set(records)
    rows = rows_from(lines, lambda cells: bool(_columns(cells) or (cells[1:] and _record(cells[0], known))))
    columns = (0, 1)
    patients: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for line, cells in rows.items():
        columns = _columns(cells) or columns
        name, patient = (cells[column] if column < len(cells) else "" for column in columns)
        # `P1` and `p1` are more likely one person than two, and joining them is the safe error.
        record, patient = _record(name, known), " ".join(patient.casefold().split())
        patient = spellings.setdefault(unicodedata.normalize("NFKC", patient), patient)
        if record and patient and patients.setdefault(record, patient) != patient:
            raise EcgexpError(
                f"{path}, line {line}, gives record {record} two patients, {patients[record]} and {patient}."
            )
    # Counting such a record as a patient of its own could put one person on both sides of a split.
    if missing := [record for record in records if record not in patients]:
        raise EcgexpError(
            f"{path} gives no patient for record {missing[0]}. It needs the columns record and patient, "
            f"and a row for every record.{encoding_advice(''.join(lines))}"
        )
    return patients


def read_traits(path: Path, records: list[str], encoding: str | None = None) -> dict[str, dict[str, str]]:
    """Return each record's row of that table, by the columns' names in lower case, if it has a header."""
    rows = list(rows_from(read_lines(path, encoding), lambda cells: bool(_columns(cells))).values())
    columns, known = _columns(rows[0]) if rows else None, set(records)
    if columns is None:
        return {}
    names, traits = [name.casefold() for name in rows[0]], {}
    for cells in rows[1:]:
        record = _record(cells[columns[0]], known) if columns[0] < len(cells) else None
        if record:
            traits[record] = {name: cell for name, cell in zip(names, cells, strict=False) if name}
    return traits


def _columns(cells: list[str]) -> tuple[int, int] | None:
    """Return the places of the record and the patient, if the cells are a header."""
    record, patient = (
        [n for n, cell in enumerate(cells) if name.fullmatch(cell)] for name in (_RECORD, _PATIENT)
    )
    return (record[0], patient[0]) if record and patient else None


def _record(cell: str, known: set[str]) -> str | None:
    """A record also goes by its file's name."""
    name = cell.replace("\\", "/")
    record = name if name in known else name.removesuffix(PurePosixPath(name).suffix)
    return record if record in known else None
