"""PTB-XL's records as beats. Its statements are about whole records, so each beat's label is inferred.

A statement says that a record has premature beats, and its twelve leads together show which they are. A model
of one lead can learn from that, since an ectopic beat often looks normal in a single lead.
"""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices, Strings
from ecgexp.dsp.filters import butterworth
from ecgexp.dsp.pieces import around, offsets_within
from ecgexp.dsp.qrs import pan_tompkins
from ecgexp.recordings.databases.database import Database, Source
from ecgexp.recordings.databases.ptbxl import PtbXl
from ecgexp.recordings.recording import Annotations, Recording

_FOLDS = frozenset("12345678")
"""The benchmark chooses on fold 9 and tests on fold 10."""
_RHYTHMS = {"AFIB": "(AFIB", "AFLT": "(AFL"}
_ECTOPY = {"PVC", "PAC", "BIGU", "TRIGU", "PRC(S)", "SVARR"}
_MISLEADING = {"CLBBB", "CRBBB", "WPW", "SARRH"}
"""Normal beats that are wide or uneven."""
_UNCLEAR = {"PACE", "PSVT", "SVTAC"}
"""These do not say which beats they apply to, and nothing in the signal at 100 Hz does."""
_ONE_IN = 5
"""So many plain records give one."""
_UNKNOWN = "?"


class PtbXlBeats(Database):
    """Its options are those of `PtbXl`. A record gives one lead at random, or more if its kind is rare."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._whole = PtbXl(source)
        self._last: tuple[str, Annotations] | None = None

    @cached_property
    def _statements(self) -> dict[str, set[str]]:
        entries = self._whole.entries.items()
        stated = {
            name: set(entry.facts["labels"].split(";")) for name, entry in entries if entry.fold in _FOLDS
        }
        rare = {*_RHYTHMS, *_ECTOPY, *_MISLEADING}
        return {
            name: own
            for name, own in stated.items()
            if not own & _UNCLEAR and (own & rare or int(name) % _ONE_IN == 0)
        }

    def records(self) -> list[str]:
        return list(self._statements)

    def files(self, record: str) -> list[Path]:
        return self._whole.files(record)

    def patient(self, record: str) -> str:
        return self._whole.patient(record)

    def leads(self, record: str) -> list[str]:
        stated = self._statements[record]
        count = 3 if stated & _ECTOPY else 2 if stated & set(_RHYTHMS) else 1
        return list(
            np.random.default_rng(int(record)).choice(self._whole.leads(record), count, False).tolist()
        )

    def read(self, record: str, lead: str | None = None) -> Recording:
        if not self._last or self._last[0] != record:
            whole = self._whole.read_leads(record, self._whole.leads(record))
            leads = np.stack([each.signal for each in (whole, *whole.other_leads)])
            self._last = record, inferred_beats(leads, whole.fs, self._statements[record])
        return replace(self._whole.read(record, lead), annotations=self._last[1], label=None, facts={})


def inferred_beats(leads: Floats, fs: float, stated: set[str]) -> Annotations:
    """Label the beats of shape (leads, samples) `N`, `A` or `V` where that is clear, and else `?`."""
    filtered = np.stack([butterworth(lead, fs, 1, 35, order=2) for lead in leads])
    peaks = pan_tompkins(np.linalg.norm(filtered, axis=0), fs)
    rhythms = [mark for statement, mark in _RHYTHMS.items() if statement in stated][:1]
    symbols = np.full(len(peaks), _UNKNOWN)
    if len(peaks) >= 5:
        symbols = _symbols(_likenesses(filtered, fs, peaks), peaks, stated, is_irregular=bool(rhythms))
        symbols[(peaks < 0.15 * fs) | (peaks > filtered.shape[1] - 0.2 * fs)] = _UNKNOWN
    marks = Annotations(np.zeros(len(rhythms), np.int64), np.array(rhythms, str))
    return marks.joined(Annotations(peaks, symbols, by_model=np.ones(len(peaks), bool)))


def _likenesses(leads: Floats, fs: float, peaks: Indices) -> Floats:
    """Return each complex's correlation with every other, over all leads and at the best shift."""

    def complexes(shift: int) -> Floats:
        cut = leads[:, around(peaks + round(0.025 * fs) + shift, offsets_within(0.105, fs), leads.shape[1])]
        rows = np.hstack(list(cut - cut.mean(axis=2, keepdims=True)))
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))

    still = complexes(0)
    return np.asarray(np.max([still @ complexes(shift).T for shift in offsets_within(0.05, fs)], axis=0))


def _symbols(likenesses: Floats, peaks: Indices, stated: set[str], is_irregular: bool) -> Strings:
    between = np.diff(peaks)
    before = np.append(np.median(between), between)
    # The usual shape is the one that takes up most time, which holds in bigeminy too.
    alike = likenesses[((likenesses > 0.9) @ before).argmax()]
    interval = before / np.median((between[1:] + between[:-1]) / 2)
    symbols = np.full(len(peaks), _UNKNOWN)
    if not stated & _ECTOPY:
        symbols[(alike > 0.85) & (is_irregular | (interval > 0.8))] = "N"
        return symbols
    symbols[(alike > 0.93) & (is_irregular | (interval > 0.93))] = "N"
    if "PAC" in stated and not is_irregular:
        symbols[(alike > 0.85) & (interval < 0.85)] = "A"
    elif "PVC" in stated:
        symbols[(alike < 0.8) & (interval < 1.05)] = "V"
    symbols[0] = _UNKNOWN  # Its interval is not known.
    return symbols
