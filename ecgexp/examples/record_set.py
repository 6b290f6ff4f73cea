"""Whole records on disk. Networks learn from random crops, and score a record by all its windows."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.cache import Arrays, cached
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.record_features import RECORD_FEATURES, as_number, qrs_peaks
from ecgexp.beats.scheme import Scheme
from ecgexp.digests import digest
from ecgexp.dsp.filters import butterworth, fill_gaps
from ecgexp.dsp.guesses import check_guesses
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Target
from ecgexp.examples.example_set import ChosenRecords, ExampleSet, Reading
from ecgexp.examples.record_truth import record_truth
from ecgexp.examples.signal_ids import by_patient, signal_id
from ecgexp.extensions.parts import ExtensionPoint, PartError, code_paths
from ecgexp.extensions.snapshots import fingerprints
from ecgexp.messages import log_once
from ecgexp.recordings.databases.database import Database, with_settings
from ecgexp.recordings.recording import Recording
from ecgexp.wording import counted, listed

if TYPE_CHECKING:
    import pandas as pd


OWN_FEATURES = ExtensionPoint(
    "model.context",
    "features(signal, fs), and return one row of numbers for a signal of shape (samples, leads)",
)
SHORTEST_S = 1.0
_RATES_HZ = (50, 20_000)
# The tallest lead of every record of PTB-XL spans between 0.7 and 21 mV.
_MILLIVOLTS = (0.03, 100)
_RESERVED = (
    "database",
    "record",
    "patient",
    "lead",
    "sample",
    "fold",
    "repeat",
    "label",
    "labels",
    "predicted",
)
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Crops:
    samples: Floats
    """Shape (samples, leads), float16: all records end to end, none shorter than `length`."""
    bounds: Indices
    """Where each record starts, and where the last one stops."""
    context: Floats
    """Shape (records, features)."""
    length: int
    anywhere: bool = True
    """Whether a crop to learn from may start at any sample."""

    def sample(self, rows: Indices, rng: np.random.Generator) -> Inputs:
        if not self.anywhere:
            return self._windows(self._starts(rows, rng.integers(self._counts(rows))), rows)
        starts = rng.integers(self.bounds[rows], self.bounds[rows + 1] - self.length, endpoint=True)
        return self._windows(starts, rows)

    def every(self, rows: Indices, size: int) -> Iterator[tuple[Inputs, Indices]]:
        counts = self._counts(rows)
        owners = np.repeat(np.arange(len(rows)), counts)
        starts = self._starts(rows[owners], np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners])
        for first in range(0, len(owners), size):
            part = slice(first, first + size)
            yield self._windows(starts[part], rows[owners[part]]), owners[part]

    def window_count(self, rows: Indices) -> int:
        return int(self._counts(rows).sum())

    def repeating(self) -> "Crops":
        return replace(self, anywhere=False)

    def _spare(self, rows: Indices) -> Indices:
        return self.bounds[rows + 1] - self.bounds[rows] - self.length

    def _counts(self, rows: Indices) -> Indices:
        """A record's windows overlap by half or more, and reach both its ends."""
        return np.asarray(np.ceil(2 * self._spare(rows) / self.length).astype(int) + 1)

    def _starts(self, rows: Indices, turns: Indices) -> Indices:
        return np.asarray(self.bounds[rows] + turns * self._spare(rows) // (self._counts(rows) - 1).clip(1))

    def _windows(self, starts: Indices, rows: Indices) -> Inputs:
        windows = np.stack([self.samples[start : start + self.length] for start in starts.tolist()])
        return Inputs(windows.astype(np.float32), self.context[rows])


class RecordSet(ExampleSet):
    def overview(self, noun: str, scheme: str) -> str:
        databases = " and ".join(self.table["database"].unique())
        return (
            f"{databases}: {self.size(noun)}, scheme {scheme}, lead {listed(self.table['lead'].unique(), 3)}"
        )


def record_crops(recording: Recording, preparation: Preparation) -> Crops:
    """Prepare one record exactly as training would."""
    samples, features = _prepared(recording, preparation)
    context = np.hstack([features[None], _column_features([recording.facts], preparation)], dtype=np.float32)
    return Crops(samples, np.array([0, len(samples)]), context, preparation.window.length)


def load_record_set(records: ChosenRecords, reading: Reading, scheme: Scheme, target: Target) -> RecordSet:
    import pandas as pd

    preparation, fingerprint = reading.preparation, reading.fingerprint(records)
    key = digest("records", fingerprint, _settings(records, reading))
    arrays, notes = cached(key, lambda notes: _prepare(records, reading, notes))
    _report_damage(records, notes["damaged"])
    whole = [records[number] for number in arrays["record"].tolist()]
    facts = [database.facts(record) for database, record in whole]
    truth, used = record_truth(facts, scheme)
    table = pd.DataFrame(
        {
            "database": [database.source.name for database, _ in whole],
            "record": [record for _, record in whole],
            "patient": [database.patient(record) for database, record in whole],
            "lead": "+".join(preparation.leads) or reading.lead or "any",
        },
        dtype="category",
    )
    table = pd.concat([table.assign(sample=0), _subgroup_columns(facts)], axis=1)
    context = np.hstack([arrays["context"], _column_features(facts, preparation)], dtype=np.float32)
    bounds = np.append(0, np.cumsum(arrays["length"]))
    return RecordSet(
        target=target,
        truth=truth[used],
        table=table[used].reset_index(drop=True),
        stored=Crops(arrays["samples"], bounds, context, preparation.window.length),
        rows=np.flatnonzero(used),
        fingerprint=fingerprint,
        simulated=any(database.simulated for database, _ in records),
        fs=preparation.fs,
        signal_ids=by_patient(table["patient"], notes["ids"]),
    )


def read_whole(database: Database, record: str, lead: str | None, leads: Sequence[str]) -> Recording:
    return database.read_leads(record, leads) if leads else database.checked_read(record, lead)


def _settings(records: ChosenRecords, reading: Reading) -> dict[str, Any]:
    """Return all that decides what is cached."""
    preparation = reading.preparation
    sources = [database.source for database in dict.fromkeys(database for database, _ in records)]
    parts = [*preparation.context, *(source.reader for source in sources)]
    return {
        **asdict(preparation),
        "window": preparation.window.length,
        "columns": None,
        "context": [part for part in preparation.context if part not in _column_names(preparation)],
        "readers": [[source.reader, source.options | {"skip_damaged": None}] for source in sources],
        "lead": reading.lead,
        "code": fingerprints(path for part in parts for path in code_paths(part)),
    }


def _prepare(records: ChosenRecords, reading: Reading, notes: dict[str, Any]) -> Iterator[Arrays]:
    log.info("Preparing %s.", counted(len(records), "record"))
    notes.update(damaged=[], ids=[])
    of_files = reading.file_ids(records)
    for number, (database, record) in enumerate(records):
        try:
            recording = read_whole(database, record, reading.lead, reading.preparation.leads)
            samples, features = _prepared(recording, reading.preparation)
        except PartError:
            raise
        except EcgexpError as error:
            notes["damaged"].append([number, with_settings(str(error))])
            continue
        notes["ids"].append(signal_id(recording.signal) + of_files[number])
        yield {
            "samples": samples,
            "context": features[None],
            "length": np.array([len(samples)]),
            "record": np.array([number]),
        }


def _report_damage(records: ChosenRecords, damaged: list[tuple[int, str]]) -> None:
    if not damaged:
        return
    names = [records[number][1] for number, _ in damaged]
    causes = "".join(f"\n  {name}: {cause}" for name, (_, cause) in zip(names[:5], damaged, strict=False))
    skipped = all(records[number][0].source.options.get("skip_damaged") for number, _ in damaged)
    if len(damaged) == len(records) or not skipped:
        raise EcgexpError(
            f"{len(damaged):,} of {counted(len(records), 'record')} cannot be used: {listed(names, 20)}."
            f"{causes}\n"
            "Mend them, or leave them out with dataset.exclude or dataset.options.skip_damaged=true."
        )
    log_once(logging.WARNING, f"Left out, as they cannot be used: {', '.join(names)}.{causes}")


def _prepared(recording: Recording, preparation: Preparation) -> tuple[Floats, Floats]:
    """Return the samples, shape (samples, leads), and the features that are computed from them."""
    signal = _scaled(_filtered(_stacked(recording), recording.fs, preparation), recording, preparation)
    names, features = _column_names(preparation), [np.empty(0)]
    computed = [part for part in preparation.context if part not in names]
    peaks = qrs_peaks(signal, preparation.fs) if computed else np.empty(0, int)
    for part in computed:
        if part in preparation.own_contexts:
            returned = OWN_FEATURES.call(part, signal.astype(np.float64), preparation.fs)
            features.append(OWN_FEATURES.numbers(part, returned, (None,)))
        else:
            features.append(RECORD_FEATURES[str(part)](signal, preparation.fs, peaks).clip(-6, 6))
    lacking = max(preparation.window.length - len(signal), 0)
    padded = np.pad(signal, ((lacking // 2, lacking - lacking // 2), (0, 0))) if lacking else signal
    return padded.astype(np.float16), np.concatenate(features, dtype=np.float32)


def _stacked(recording: Recording) -> Floats:
    name, fs, length = recording.name or "The signal", recording.fs, len(recording.signal)
    if not _RATES_HZ[0] <= fs <= _RATES_HZ[1]:
        raise EcgexpError(
            f"{name} is sampled at {fs:g} Hz, and records are read at 50 to 20,000 Hz. Give --fs HZ."
        )
    if length < SHORTEST_S * fs:
        raise EcgexpError(
            f"{name} is too short: {length:,} samples at {fs:g} Hz. Give at least {SHORTEST_S:g} s."
        )
    check_guesses(recording)
    leads = [recording, *recording.other_leads]
    signal = np.column_stack([lead.signal[:] for lead in leads])
    if np.isfinite(signal).all():
        return signal
    empty = [
        lead.lead for lead, samples in zip(leads, signal.T, strict=True) if not np.isfinite(samples).any()
    ]
    if empty:
        raise EcgexpError(f"{name} has no samples in lead {', '.join(empty)}. Check the electrodes.")
    return np.column_stack([fill_gaps(column) for column in signal.T])


def _filtered(signal: Floats, fs: float, preparation: Preparation) -> Floats:
    signal, band = signal - signal.mean(axis=0), preparation.filter
    if fs != preparation.fs:
        from scipy.signal import resample_poly

        ratio = Fraction(preparation.fs / fs).limit_denominator(1000)
        signal = resample_poly(signal, ratio.numerator, ratio.denominator, padtype="line")
    if band.highpass or band.lowpass:
        leads = [
            butterworth(lead, preparation.fs, band.highpass, band.lowpass, band.order) for lead in signal.T
        ]
        signal = np.column_stack(leads)
    return signal


def _scaled(signal: Floats, recording: Recording, preparation: Preparation) -> Floats:
    """All leads get the same factor, since their sizes against each other are diagnostic."""
    name, span = recording.name or "The signal", float(np.ptp(signal, axis=0).max())
    if span == 0:
        raise EcgexpError(f"{name} is flat in every lead. Check the electrodes.")
    if preparation.scaling != "none":
        return np.asarray(np.clip(signal / (5 * signal.std()), -100, 100))
    if not _MILLIVOLTS[0] < span < _MILLIVOLTS[1] or recording.unit != "mV":
        fault = (
            f"spans {span:,.3g}, which cannot be millivolts" if recording.unit == "mV" else "states no unit"
        )
        raise EcgexpError(
            f"{name} {fault}, and the model needs true amplitudes. Give the unit with --unit mV, uV or V."
        )
    return signal


def _column_names(preparation: Preparation) -> list[str]:
    return [column.name for column in preparation.columns]


def _column_features(facts: Sequence[Mapping[str, str]], preparation: Preparation) -> Floats:
    rows = [[value for column in preparation.columns for value in column.features(row)] for row in facts]
    return np.array(rows, np.float32).reshape(len(facts), -1)


def _subgroup_columns(facts: Sequence[Mapping[str, str]]) -> "pd.DataFrame":
    """Return the facts that a report can divide the records by: numbers, and words with few values."""
    import pandas as pd

    cells = pd.DataFrame(facts).fillna("")
    columns = {}
    for name, column in cells.items():
        if name in _RESERVED or str(name).startswith("p_"):
            continue
        distinct = column.unique()
        numbers = {cell: as_number(cell) for cell in distinct if cell}
        if np.isfinite(list(numbers.values())).all():
            columns[name] = column.map(numbers).astype(np.float32)
        elif len(distinct) <= 30:
            columns[name] = column.astype("category")
    return pd.DataFrame(columns, index=cells.index)
