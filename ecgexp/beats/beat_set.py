"""Windows cut around beats, each with its label, patient, record and position."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.cache import Arrays, cached, content_digest
from ecgexp.beats.channels import Reading, lead_names, signals_of
from ecgexp.beats.noise import Noise, beat_height
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.selection import Selection
from ecgexp.beats.tables import joined, rows_of, tell
from ecgexp.digests import digest
from ecgexp.errors import EcgexpError
from ecgexp.extensions.parts import code_paths
from ecgexp.extensions.snapshots import fingerprints
from ecgexp.recordings.databases.database import READER, Database
from ecgexp.recordings.databases.table import Table
from ecgexp.recordings.recording import BEAT_SYMBOLS, NO_BEAT
from ecgexp.recordings.tables.layout import Layout

_SIDES: tuple[Literal["left"], Literal["right"]] = ("left", "right")
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class BeatSet:
    scheme: Scheme
    labels: Indices
    table: pd.DataFrame
    """One row per beat: database, record, patient, lead, and sample at the record's own rate."""
    stored: Inputs
    """Memory-mapped, with the beats that the scheme leaves out."""
    rows: Indices
    """Each beat's row in `stored`."""
    series: Indices
    """For each row of `stored`, the number of the signal that it was cut from."""
    heights: Floats
    """For each such signal, the usual height of a beat in each lead, in the signal's own unit."""
    preparation: Preparation
    fingerprint: str
    """Stands for the content of the files that were read."""
    simulated: bool
    labels_recordings: bool
    missed_share: float | None
    """Of the annotated beats, when positions come from a detector."""
    key: str = ""
    """Names `stored` in the cache. Beats that were cut elsewhere have none."""
    layout: Layout | None = None
    """The columns of `dataset=table`. None for beats that were cut from recordings."""

    @property
    def knows_patients(self) -> bool:
        return self.layout is None or self.layout.patient is not None

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def patients(self) -> Indices:
        """A number for each beat's patient."""
        return np.asarray(self.table["patient"].cat.codes)

    def inputs(self, beats: Indices | Mask) -> Inputs:
        return self.stored.take(self.steps(beats))

    def steps(self, beats: Indices | Mask) -> Indices:
        """Return the rows of `stored` that make up these beats' inputs."""
        rows = self.rows[beats]
        first, stop = (np.searchsorted(self.series, self.series[rows], side) for side in _SIDES)
        return self.preparation.steps(rows, first, stop - 1)

    def take(self, beats: Indices | Mask) -> "BeatSet":
        table = self.table.iloc[beats].reset_index(drop=True)
        return replace(self, labels=self.labels[beats], table=table, rows=self.rows[beats])


def load_beats(
    selections: Sequence[Selection],
    reading: Reading,
    scheme: Scheme,
    bursts: tuple[Noise, float] | None = None,
) -> BeatSet:
    """Return the beats of the chosen records, from the cache if neither files nor settings have changed.

    `bursts` is noise, and the share of each annotated recording to spoil with it before the beats are found.
    """
    records = _records(selections)
    lead, positions, preparation = reading.lead, reading.positions, reading.preparation
    content = content_digest([path for database, name in records for path in reading.files(database, name)])
    fingerprint = digest([[database.source.name, name] for database, name in records], content)
    if any(isinstance(database, Table) for database, _ in records):
        return _from_tables(records, preparation, scheme, fingerprint)
    readers = [[it.source.reader, it.source.options] for it in selections]
    parts = [positions.positions, *preparation.context, *(it.source.reader for it in selections)]
    code = fingerprints(path for part in parts for path in code_paths(part))
    # Sequences of any length are made from the same rows.
    settings = preparation.settings() | {"neighbours": bool(preparation.neighbours)}
    artefacts, forecast = scheme.artefact is not None, preparation.forecast and preparation.forecast.digest
    others = [artefacts, forecast, bursts and [bursts[0].digest, bursts[1]]]
    key = digest(fingerprint, readers, lead, asdict(positions), settings, code, others)
    arrays, facts = cached(key, lambda facts: _prepare(records, reading, artefacts, bursts, facts))
    if not any(facts["symbols"]):
        raise EcgexpError("The chosen records hold no annotated beats. Check dataset.records and the files.")
    _warn_of_strangers(tuple(facts["symbols"]), scheme.name, tuple(chain(*scheme.classes.values())))
    labels = scheme.label_in_rhythms(np.array(facts["symbols"]), np.array(facts["rhythms"]))[arrays["symbol"]]
    rows = np.flatnonzero(labels >= 0)
    signals = [(*records[number], lead_name) for number, lead_name in facts["signals"]]
    columns = {
        "database": [database.source.name for database, _, _ in signals],
        "record": [record for _, record, _ in signals],
        "patient": [database.patient(record) for database, record, _ in signals],
        "lead": [lead_name for _, _, lead_name in signals],
    }
    table = pd.DataFrame({name: pd.Categorical(it)[arrays["signal"][rows]] for name, it in columns.items()})
    detected = positions.positions != "annotations" and facts["annotated"]
    return BeatSet(
        scheme=scheme,
        labels=labels[rows],
        table=table.assign(sample=arrays["sample"][rows]),
        stored=Inputs(arrays["beat"], arrays["context"]),
        rows=rows,
        series=arrays["signal"],
        heights=np.array(facts["heights"]),
        preparation=preparation,
        fingerprint=fingerprint,
        simulated=any(database.simulated for database, _ in records),
        labels_recordings=records[0][0].labels_recordings,
        missed_share=facts["missed"] / facts["annotated"] if detected else None,
        key=key,
    )


def _from_tables(
    records: list[tuple[Database, str]], preparation: Preparation, scheme: Scheme, fingerprint: str
) -> BeatSet:
    tables = [(database, record) for database, record in records if isinstance(database, Table)]
    if len(tables) < len(records):
        raise EcgexpError("A table of cut beats cannot be mixed with recordings. Use one or the other.")
    windows, symbols, table = joined(tables, preparation)
    labels = scheme.label(symbols)
    if left_out := np.unique(symbols[labels < 0]).tolist():
        tell(
            logging.WARNING, f"Scheme {scheme.name} leaves out the beats labelled {', '.join(left_out[:10])}."
        )
    rows = np.flatnonzero(labels >= 0)
    return BeatSet(
        scheme=scheme,
        labels=labels[rows],
        table=table.iloc[rows].reset_index(drop=True),
        stored=preparation.already_cut(windows),
        rows=rows,
        series=np.zeros(len(windows), np.int32),
        heights=np.ones((1, 1)),
        preparation=preparation,
        fingerprint=fingerprint,
        simulated=False,
        labels_recordings=False,
        missed_share=None,
        layout=rows_of(*tables[0]).layout,
    )


@cache
def _warn_of_strangers(symbols: tuple[str, ...], scheme: str, listed: tuple[str, ...]) -> None:
    """A scheme may leave standard symbols out. With a user's own labels that is likely an oversight."""
    if strangers := sorted(set(symbols).difference(BEAT_SYMBOLS, listed, ["", NO_BEAT])):
        log.warning(
            "Scheme %s does not list the labels %s. Write a scheme that does: see docs/folders.md.",
            scheme,
            ", ".join(strangers[:10]),
        )


def _records(selections: Sequence[Selection]) -> list[tuple[Database, str]]:
    found: dict[tuple[str, str], tuple[Database, str]] = {}
    for selection in selections:
        database = selection.source.open()
        with READER.blaming(selection.source.reader):
            found |= {(selection.source.name, name): (database, name) for name in selection.resolve(database)}
    if not found:
        raise EcgexpError("No records are left. Check dataset.records, dataset.exclude and the protocol.")
    if len({database.labels_recordings for database, _ in found.values()}) > 1:
        raise EcgexpError("A database that labels recordings cannot be mixed with one that labels beats.")
    return list(found.values())


def _prepare(
    records: list[tuple[Database, str]],
    reading: Reading,
    artefacts: bool,
    bursts: tuple[Noise, float] | None,
    facts: dict[str, Any],
) -> Iterator[Arrays]:
    """Read one signal at a time, so that memory does not grow with the database."""
    log.info("Preparing the beats of %d records.", len(records))
    facts.update(signals=[], heights=[], annotated=0, missed=0)
    preparation = reading.preparation
    kinds: dict[tuple[str, str], int] = {}
    """Each pair of a symbol and a rhythm gets a number."""
    for number, (database, record) in enumerate(records):
        for whole in reading.recordings(database, record):
            recording = bursts[0].in_bursts(whole, bursts[1]) if bursts and whole.annotations else whole
            found, signals = reading.positions.locate(recording, artefacts), signals_of(recording)
            marks = recording.annotations
            rhythms = marks.rhythm_at(found.peaks) if marks else np.full(len(found.peaks), "")
            facts["annotated"] += found.annotated
            facts["missed"] += found.missed
            start = 0
            for beat, context in replace(preparation, neighbours=0).prepare(
                signals, recording.fs, found.peaks
            ):
                # A sequence holds every beat that was found, or its neighbours would depend on labels.
                used = np.flatnonzero(
                    (found.symbols[start : start + len(beat)] != "") | bool(preparation.neighbours)
                )
                pairs = zip(found.symbols[start + used].tolist(), rhythms[start + used].tolist(), strict=True)
                yield {
                    "beat": beat[used],
                    "context": context[used],
                    "symbol": np.array([kinds.setdefault(pair, len(kinds)) for pair in pairs], np.int32),
                    "sample": found.peaks[start + used].astype(np.int64),
                    "signal": np.full(len(used), len(facts["signals"]), np.int32),
                }
                start += len(beat)
            facts["signals"].append([number, lead_names(recording)])
            facts["heights"].append([beat_height(signal, recording.fs, found.peaks) for signal in signals])
    facts.update(symbols=[symbol for symbol, _ in kinds], rhythms=[rhythm for _, rhythm in kinds])
