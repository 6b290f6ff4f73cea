"""Windows cut around beats, each with its label, patient, record and position."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.cache import Arrays, cached
from ecgexp.beats.channels import lead_names, signals_of
from ecgexp.beats.noise import beat_height
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.scheme import EVERY_OTHER, Scheme
from ecgexp.digests import digest
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Target
from ecgexp.examples.example_set import ChosenRecords, ExampleSet, Reading
from ecgexp.examples.signal_ids import by_patient, signal_id
from ecgexp.extensions.parts import PartError, code_paths
from ecgexp.extensions.snapshots import fingerprints
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelling import label_recording, label_times
from ecgexp.messages import log_once
from ecgexp.recordings.recording import BEAT_SYMBOLS, NO_BEAT, Recording
from ecgexp.wording import listed

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class BeatSet(ExampleSet):
    stored: Inputs
    series: Indices
    """For each row of `stored`, the number of the signal that it was cut from."""
    heights: Floats
    """For each such signal, the usual height of a beat in each lead, in the signal's own unit."""
    preparation: Preparation
    key: str
    """Names `stored` in the cache."""
    records: ChosenRecords
    reading: Reading

    def places(self, which: Indices | Mask) -> Indices:
        """A sequence takes its neighbours' rows too."""
        rows = self.rows[which]
        first = np.searchsorted(self.series, self.series[rows])
        stop = np.searchsorted(self.series, self.series[rows], "right")
        return self.preparation.steps(rows, first, stop - 1)

    def labelled_outputs(self, which: Indices, classifier: Classifier) -> Floats:
        """Label these beats' recordings as `predict` does when it is given the beats, rules included."""
        table = self.table.iloc[which]
        groups = table.groupby(["database", "record", "lead"], observed=True).indices
        wanted, samples = {key[:2] for key in groups}, table["sample"].to_numpy()
        found = np.full((len(which), len(classifier.classes)), np.nan, np.float32)
        for database, record in self.records:
            key = database.source.name, record
            for recording in self.reading.recordings(database, record) if key in wanted else ():
                own = groups.get((*key, lead_names(recording)))
                if own is not None:
                    found[own] = self._labelled(self.reading.with_noise(recording), samples[own], classifier)
        # Labelling passes over a beat without any signal, and every example has to be scored.
        passed_over = np.isnan(found[:, 0])
        if passed_over.any():
            found[passed_over] = self.outputs(which[passed_over], classifier)
        return found

    def _labelled(self, recording: Recording, samples: Indices, classifier: Classifier) -> Floats:
        """Return the outputs of the beats at `samples`; NaN for those that get no label."""
        try:
            if self.reading.times_only:
                labelled = label_times(recording, classifier)
            else:
                peaks = self.reading.positions.locate(recording).peaks
                labelled = label_recording(recording, classifier, peaks[peaks < len(recording.signal)])
        except PartError:
            raise
        except EcgexpError:
            return np.full((len(samples), 1), np.nan)
        places = np.searchsorted(labelled.samples, samples).clip(max=len(labelled.samples) - 1)
        return np.where((labelled.samples[places] == samples)[:, None], labelled.outputs[places], np.nan)


def load_beat_set(records: ChosenRecords, reading: Reading, scheme: Scheme, target: Target) -> BeatSet:
    import pandas as pd

    fingerprint, artefacts = reading.fingerprint(records), scheme.artefact is not None
    key = digest(fingerprint, _settings(records, reading), artefacts)
    arrays, facts = cached(key, lambda facts: _prepare(records, reading, artefacts, facts))
    if not any(facts["symbols"]):
        raise EcgexpError("The chosen records hold no annotated beats. Check dataset.records and the files.")
    _warn_of_unlisted(facts["symbols"], scheme)
    labels = scheme.label_in_rhythms(np.array(facts["symbols"]), np.array(facts["rhythms"]))[arrays["symbol"]]
    rows = np.flatnonzero(labels >= 0)
    signals = [(*records[number], lead_name) for number, lead_name in facts["signals"]]
    columns = {
        "database": [database.source.name for database, _, _ in signals],
        "record": [record for _, record, _ in signals],
        "patient": [database.patient(record) for database, record, _ in signals],
        "lead": [lead_name for _, _, lead_name in signals],
    }
    signal = arrays["signal"][rows]
    table = pd.DataFrame({name: pd.Categorical(values)[signal] for name, values in columns.items()})
    detected = reading.positions.positions != "annotations" and facts["annotated"]
    return BeatSet(
        target=target,
        truth=labels[rows],
        table=table.assign(sample=arrays["sample"][rows]),
        stored=Inputs(arrays["beat"], arrays["context"]),
        rows=rows,
        fingerprint=fingerprint,
        simulated=any(database.simulated for database, _ in records),
        model_labelled=facts["by_model"] / max(facts["annotated"], 1),
        fs=reading.preparation.fs,
        missed_share=facts["missed"] / facts["annotated"] if detected else None,
        series=arrays["signal"],
        heights=np.array(facts["heights"]),
        preparation=reading.preparation,
        key=key,
        records=records,
        reading=reading,
        signal_ids=by_patient(columns["patient"], facts["ids"]),
    )


def _settings(records: ChosenRecords, reading: Reading) -> dict[str, Any]:
    """Return all that decides the prepared beats, besides the files."""
    sources = [database.source for database in dict.fromkeys(database for database, _ in records)]
    preparation, stage, bursts = reading.preparation, reading.rhythm_stage, reading.bursts
    parts = [reading.positions.positions, *preparation.context, *(source.reader for source in sources)]
    return {
        **asdict(preparation),
        **asdict(reading.positions),
        "neighbours": bool(preparation.neighbours),  # Sequences of any length are made from the same rows.
        "readers": [[source.reader, source.options] for source in sources],
        "lead": reading.lead,
        "code": fingerprints(path for part in parts for path in code_paths(part)),
        "rhythm_stage": stage and stage.digest,
        "bursts": bursts and [bursts[0].digest, bursts[1]],
    }


def _warn_of_unlisted(symbols: list[str], scheme: Scheme) -> None:
    """A scheme may leave standard symbols out. With a user's own labels that is likely an oversight."""
    known = set(chain(*scheme.classes.values()))
    unlisted = sorted(set(symbols).difference(BEAT_SYMBOLS, known, ["", NO_BEAT]))
    if unlisted and EVERY_OTHER not in known:
        remedy = "Write a scheme that does: see docs/data.md."
        if not "".join(unlisted).isascii():
            remedy += " If they look garbled, set dataset.options.encoding."
        log_once(
            logging.WARNING, f"Scheme {scheme.name} does not list the labels {listed(unlisted, 10)}. {remedy}"
        )


def _prepare(
    records: ChosenRecords, reading: Reading, artefacts: bool, facts: dict[str, Any]
) -> Iterator[Arrays]:
    """Read one signal at a time, so that memory does not grow with the database."""
    log.info("Preparing the beats of %d records.", len(records))
    facts.update(signals=[], ids=[], heights=[], annotated=0, missed=0, by_model=0)
    preparation, of_files = reading.preparation, reading.file_ids(records)
    single = replace(preparation, neighbours=0)
    kinds: dict[tuple[str, str], int] = {}
    """Each pair of a symbol and a rhythm gets a number."""
    for number, (database, record) in enumerate(records):
        for whole in reading.recordings(database, record):
            recording = reading.with_noise(whole)
            found, signals = reading.positions.locate(recording, artefacts), signals_of(recording)
            marks = recording.annotations
            rhythms = marks.rhythm_at(found.peaks) if marks else np.full(len(found.peaks), "")
            facts["annotated"] += found.annotated
            facts["missed"] += found.missed
            facts["by_model"] += int(marks.model_labelled().sum()) if marks else 0
            start, rhythm = 0, reading.rhythm_context(found.peaks / recording.fs)
            for beat, context in single.prepare(signals, recording.fs, found.peaks, rhythm):
                # A sequence holds every beat that was found, or its neighbours would depend on labels.
                has_symbol = found.symbols[start : start + len(beat)] != ""
                used = np.flatnonzero(has_symbol | bool(preparation.neighbours))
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
            facts["ids"].append(signal_id(whole.signal) + of_files[number])
            facts["heights"].append([beat_height(signal, recording.fs, found.peaks) for signal in signals])
    facts.update(symbols=[symbol for symbol, _ in kinds], rhythms=[rhythm for _, rhythm in kinds])
