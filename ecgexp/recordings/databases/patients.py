"""A user's table of which record belongs to which patient."""

import re
from pathlib import Path, PurePosixPath

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.text.cells import SPACES, split_line
from ecgexp.recordings.formats.text.encoding import text_pieces

_RECORD = re.compile(r"(?i)(record(ing)?|file)s?\W?_?(name|id)?")
_PATIENT = re.compile(r"(?i)(patient|subject|person|participant)s?\W?_?(name|id)?")


def read_patients(path: Path, records: list[str], encoding: str | None = None) -> dict[str, str]:
    """Return the patient of every record: from the columns `record` and `patient`, else the first two."""
    lines = "\n".join(text_pieces(path, encoding)).split("\n")
    tables = [[split_line(line, separator) for line in lines] for separator in ("\t", ";", ",", "|", SPACES)]
    pairs = max((_pairs(rows, set(records)) for rows in tables), key=len)
    patients: dict[str, str] = {}
    for record, patient in pairs:
        if patients.setdefault(record, patient) != patient:
            raise EcgexpError(f"{path} gives record {record} two patients, {patients[record]} and {patient}.")
    # Counting such a record as a patient of its own could put one person on both sides of a split.
    if missing := [record for record in records if record not in patients]:
        raise EcgexpError(
            f"{path} gives no patient for record {missing[0]}. "
            "It needs the columns record and patient, and a row for every record."
        )
    return patients


def _pairs(rows: list[list[str]], records: set[str]) -> list[tuple[str, str]]:
    columns = (0, 1)
    pairs = []
    for cells in rows:
        named = [
            [n for n, cell in enumerate(cells) if title.fullmatch(cell)] for title in (_RECORD, _PATIENT)
        ]
        if all(named):
            columns = (named[0][0], named[1][0])
        elif len(cells) > max(columns):
            name, patient = cells[columns[0]].replace("\\", "/"), cells[columns[1]]
            record = name if name in records else name.removesuffix(PurePosixPath(name).suffix)
            if record in records and patient:
                # `P1` and `p1` are more likely one person than two, and joining them is the safe error.
                pairs.append((record, " ".join(patient.casefold().split())))
    return pairs
