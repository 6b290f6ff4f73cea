"""Digests by which a recording is known again under another name, in another folder or in another format."""

from base64 import urlsafe_b64encode
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from ecgexp.arrays import Signal
from ecgexp.digests import digest, file_digest
from ecgexp.recordings.databases.database import Database

SignalIds = dict[str, set[str]]
"""By patient. For older classifiers, which have no digests, they include names such as `folder/r1`."""

_SEARCHED_SAMPLES = 2**20
# Fewer changes than this could be alike by chance.
_FEWEST_CHANGES, _CHANGES = 128, 2048


def signal_id(signal: Signal) -> list[str]:
    """Return a digest of the first rises and falls, which outlasts a change of gain, offset and polarity.

    There is none for a signal that is flat or missing.
    """
    for length in (8 * _CHANGES, _SEARCHED_SAMPLES):
        steps = np.diff(np.asarray(signal[:length], np.float32))
        rises = steps[np.abs(steps) > 0][:_CHANGES] > 0
        if len(rises) == _CHANGES:
            break
    return [_short(digest(rises == rises[0]))] if len(rises) >= _FEWEST_CHANGES else []


def file_ids(
    records: Sequence[tuple[Database, str]], files_of: Callable[[Database, str], Sequence[Path]]
) -> list[list[str]]:
    """Return for each record a digest of the largest file that is its alone, which stands for every lead."""
    files = [files_of(*record) for record in records]
    uses = Counter(path for paths in files for path in set(paths))
    own = ([Path(path) for path in paths if uses[path] == 1] for paths in files)
    digests = ([_short(file_digest(max(paths, key=_size)))] if paths else [] for paths in own)
    folders = {database for database, _ in records if database.source.path}
    former = {database: _former_names(database) for database in folders}
    names = (former.get(database, {}).get(record, []) for database, record in records)
    return [name + found for name, found in zip(names, digests, strict=True)]


def by_patient(patients: Iterable[str], ids: Iterable[Iterable[str]]) -> SignalIds:
    found: SignalIds = {}
    for patient, own in zip(patients, ids, strict=True):
        found.setdefault(patient, set()).update(own)
    return found


def without_names(ids: Iterable[str]) -> list[str]:
    """Two labs may number their records alike, so a name is no evidence where there are digests."""
    return sorted({text for text in ids if "/" not in text})


def _former_names(database: Database) -> dict[str, list[str]]:
    """Return what each record's patient was called before a user's folder had a list of patients."""
    names = {record: f"{database.source.name}/{record}" for record in database.records()}
    taken = set(map(database.patient, names))
    return {record: [name] for record, name in names.items() if name not in taken}


def _short(digits: str) -> str:
    """Return 48 bits in eight letters, since a classifier keeps some for each of its records."""
    return urlsafe_b64encode(bytes.fromhex(digits[:12])).decode()


def _size(path: Path) -> int:
    return path.stat().st_size
