"""Scores a classifier on a database from the raw signal, detector included, and logs the run."""

import json
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ecgexp.beats.channels import lead_names
from ecgexp.beats.noise import KINDS, Noise
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.selection import ALL, Selection
from ecgexp.digests import digest, file_digest
from ecgexp.errors import EcgexpError
from ecgexp.evaluation import af_episodes, ec57, event_scores
from ecgexp.evaluation.outcome import Evaluation, Stress
from ecgexp.evaluation.plots import stress_png
from ecgexp.evaluation.predictions import Predictions
from ecgexp.examples.example_kinds import kind_of
from ecgexp.examples.example_set import ChosenRecords
from ecgexp.examples.kind import ExampleKind
from ecgexp.examples.signal_ids import by_patient, file_ids, signal_id
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelled import NO_ANNOTATIONS, Labelled
from ecgexp.inference.labelling import label_times
from ecgexp.recordings.databases.database import Database, NoSignalError
from ecgexp.recordings.recording import BEAT_SYMBOLS, Annotations, Recording
from ecgexp.tracking.contents import kind_tags, marked, model_labelled_tags, prediction_files
from ecgexp.tracking.provenance import command_line
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, Tag
from ecgexp.wording import counted, listed

log = logging.getLogger(__name__)


class _NothingFoundError(EcgexpError):
    pass


@dataclass(frozen=True, eq=False)
class Evaluator:
    model: str
    classifier: Classifier
    selections: Sequence[Selection]
    lead: str | None
    start_s: float
    annotated: bool
    """Take the beat positions from the reference."""
    unseen: bool
    """Leave out the patients that the classifier was trained on."""
    leads: tuple[str, ...] = ()
    times: bool = False
    """Read only the annotations, and label their beats by their times."""
    stress: str | None = None
    """A kind of noise, to score again with at each of `snrs_db`."""
    snrs_db: Sequence[float] = ()

    def run(self, store: Store, study: str) -> Evaluation:
        if self.times and self.stress:
            raise EcgexpError("A stress test needs the signals. Leave out --times.")
        if self.times and not self.classifier.rr_classifier:
            raise EcgexpError(f"{self.model} has no rhythm stage, and needs the signals. Leave out --times.")
        if self._kind.noun != "beat" and (self.annotated or self.start_s):
            raise EcgexpError(f"{self.model} labels whole records. Leave out --annotated and --from.")
        records = self._records()
        evaluator = replace(self, times=self.times or self._falls_to_times(records))
        seen = evaluator._seen(records)
        if self.unseen:
            records, seen = self._without(seen, records), set()
        return evaluator._run(store, study, records, sorted(seen))

    def _seen(self, records: ChosenRecords) -> set[str]:
        """Return the patients whom the classifier has learned from."""
        description = self.classifier.description
        ids = file_ids(records, self._files)
        if description.signal_ids and not self.times:
            lead, leads = self._leads()
            for own, (database, name) in zip(ids, records, strict=True):
                with suppress(EcgexpError):  # Scoring names a damaged record.
                    own += signal_id(next(self._kind.stored(database, name, lead, leads)).signal)
        return description.seen(by_patient((database.patient(name) for database, name in records), ids))

    def _files(self, database: Database, record: str) -> list[Path]:
        return database.beat_time_files(record) if self.times else database.files(record)

    def _falls_to_times(self, records: list[tuple[Database, str]]) -> bool:
        if self.stress or not self.classifier.rr_classifier:
            return False
        if self.classifier.description.preparation.uses_rr_only:
            return not self._kind.labels_recordings
        try:
            for database, name in records:
                database.files(name)
            records[0][0].leads(records[0][1])
        except NoSignalError as error:
            log.warning("%s So only the rhythm stage is scored, on the annotated beats' times.", error.fact)
            return True
        return False

    @property
    def _kind(self) -> ExampleKind:
        return kind_of(self.classifier.description)

    @property
    def _scored(self) -> Classifier:
        return (self.times and self.classifier.rr_classifier) or self.classifier

    def _run(self, store: Store, study: str, records: ChosenRecords, seen: list[str]) -> Evaluation:
        noise = Noise(self.selections[0].source.mirror, testing=True)
        tags = self._tags(records, seen)
        noise_params = {"stress": self.stress, "stress.noise": noise.digest} if self.stress else {}
        name = f"evaluate {self.model} on {' and '.join(chosen.source.name for chosen in self.selections)}"
        name = marked(name, tags[Tag.SIMULATED] == "true")
        with RunLog.start(store, store.experiment(study), name, tags).closing() as run:
            found = self._score(run.id, records)
            if self.stress:
                found = replace(found, stress=self._stress(found, records, noise, self.stress, name))
            source = "From annotated beat times" if self.times else "From the raw signal"
            run.attach(prediction_files("test", found.predictions, f"{name}\n{source}") | found.files())
            settings = json.loads(tags[Tag.TASK_SETTINGS])
            params = {key: json.dumps(value).strip('"') for key, value in settings.items()}
            params |= noise_params | {"model": self.model}
            run.write(found.metrics(), params, model_labelled_tags(found.model_labelled))
        return found

    def _stress(
        self, clean: Evaluation, records: list[tuple[Database, str]], noise: Noise, kind: str, title: str
    ) -> Stress:
        found = {math.inf: clean.headline()}
        for snr in self.snrs_db:
            log.info("Adding %s at %g dB.", KINDS[kind], snr)
            spoil = partial(noise.throughout, kind=kind, snr_db=snr)
            try:
                found[snr] = self._score(clean.run_id, records, spoil).headline()
            except _NothingFoundError:
                found[snr] = {key: math.nan if "predictivity" in key else 0.0 for key in found[math.inf]}
        return Stress(kind, found, stress_png(found, f"{title}\nWith recorded noise: {KINDS[kind]}"))

    def _records(self) -> list[tuple[Database, str]]:
        records = []
        for selection in self.selections:
            database = selection.source.open()
            self._kind.require_database(database)
            records += [(database, name) for name in selection.resolve(database)]
        # First by name, which spares reading, and perhaps downloading, those records.
        named = self.classifier.description.patients if self.unseen else ()
        return self._without(set(named), records)

    def _without(self, patients: set[str], records: ChosenRecords) -> ChosenRecords:
        left = [(database, name) for database, name in records if database.patient(name) not in patients]
        if not left:
            settings = "dataset.records and --unseen" if self.unseen else "dataset.records"
            raise EcgexpError(f"No records are left. Check {settings}.")
        return left

    def _tags(self, records: ChosenRecords, seen: list[str]) -> dict[str, str]:
        scheme = self._scored.description.scheme
        patients = sorted({database.patient(name) for database, name in records})
        if seen:
            text = "%s was trained on %d of these %d patients (%s). Add --unseen to leave them out."
            log.warning(text, self.model, len(seen), len(patients), listed(seen, 5))
        settings = {
            "dataset": [
                f"{chosen.source.name}:{' '.join(chosen.records)}"[:500] for chosen in self.selections
            ],
            "dataset.scheme": scheme.name,
            "dataset.lead": "+".join(self.leads) or self.lead,
            "records": len(records),
            "from_s": self.start_s,
            "beats": "times" if self.times else "annotated" if self.annotated else "detected",
        }
        contents = [[name, *map(file_digest, self._files(database, name))] for database, name in records]
        files, given_beats = digest(contents), self.annotated or self.times
        return {
            Tag.ROLE: Role.EVALUATION,
            Tag.COMMAND: command_line(),
            Tag.DATA: files,
            Tag.TASK: digest(files, scheme.names, settings["dataset.lead"], self.start_s, given_beats),
            Tag.TASK_SETTINGS: json.dumps(settings),
            **kind_tags(self._kind, self._scored.description.target),
            Tag.PATIENTS: "shared" if seen else "apart",
            Tag.SIMULATED: json.dumps(any(database.simulated for database, _ in records)),
            # As for a protocol's test set, so that scoring DS2 this way is a look at DS2.
            Tag.TEST_SET: digest(patients, None),
        }

    def _score(
        self,
        run_id: str,
        records: list[tuple[Database, str]],
        spoil: Callable[[Recording], Recording] = lambda recording: recording,
    ) -> Evaluation:
        scheme, target = self._scored.description.scheme, self._scored.description.target
        matrices, events, rhythms, patients, unlabelled, parts = {}, {}, {}, {}, [], []
        marks_rhythms, without_truth, by_model = False, [], [np.zeros(0, bool)]
        for key, identity, recording in self._read(records):
            labelled = recording and self._label(spoil(recording))
            if labelled:
                samples, truth, outputs = labelled.against_truth(self.start_s)
                table = pd.DataFrame({"sample": samples, **identity})
                parts.append(Predictions(target, truth, outputs, table))
                without_truth += [] if len(truth) else [key]
            else:
                unlabelled.append(key)
            if recording and recording.annotations is not None:
                reference = _with_standard_symbols(recording.annotations, scheme)
                by_model.append(recording.annotations.beats().model_labelled())
                called = labelled.annotations() if labelled else NO_ANNOTATIONS
                span = recording.fs, self.start_s, len(recording.signal)
                if not self.times:
                    matrices[key] = ec57.compare_beats(reference, called, recording.fs, self.start_s)
                    events[key] = event_scores.compare_events(reference, called, *span)
                rhythms[key] = af_episodes.compare_episodes(reference, called, *span)
                marks_rhythms |= len(reference.rhythms().samples) > 0
                patients[key] = identity["patient"]
        if self._kind.labels_recordings and without_truth:
            if not any(parts):
                raise _NothingFoundError(
                    f"No record has an answer in scheme {scheme.name}, which reads the column "
                    f"{scheme.column} for {listed(scheme.names)}. Choose a dataset that has them."
                )
            left_out = f"{listed(without_truth)} ({counted(len(without_truth), 'record')})"
            log.warning("Left out, with no answer in scheme %s: %s.", scheme.name, left_out)
        if not any(parts):
            raise _NothingFoundError(
                f"Nothing with a class of scheme {scheme.name} was found after {self.start_s:g} s. "
                "Check --from, the lead and the annotations."
            )
        rhythms = rhythms if marks_rhythms and self._scored.af_detectors else {}
        found = Evaluation(run_id, Predictions.joined(parts), matrices, patients, unlabelled, rhythms, events)
        marks = np.concatenate(by_model)
        return replace(found, model_labelled=float(marks.sum() / max(len(marks), 1)))

    def _read(
        self, records: list[tuple[Database, str]]
    ) -> Iterator[tuple[str, dict[str, str], Recording | None]]:
        """Yield each recording's key and identity, and itself unless it is damaged and may be skipped."""
        lead, leads = (self.lead, self.leads) if self.times else self._leads()
        for position, (database, record) in enumerate(records):
            if position % max(10, len(records) // 10) == 0:
                log.info("Labelled record %d of %d.", position + 1, len(records))
            source = database.source
            key = f"{source.name}/{record}" if len(self.selections) > 1 else record
            identity = {"database": source.name, "record": record, "patient": database.patient(record)}
            try:
                stored = (
                    [database.beat_times(record)]
                    if self.times
                    else self._kind.stored(database, record, lead, leads)
                )
                for recording in stored:
                    names = lead_names(recording)
                    yield f"{key} {names}" if lead == ALL else key, identity | {"lead": names}, recording
            except EcgexpError as error:
                if "skip_damaged" not in source.options:
                    raise
                if not source.options["skip_damaged"]:
                    remedy = "Mend it, or leave it out with dataset.options.skip_damaged=true."
                    raise EcgexpError(f"Record {record} cannot be used. {error}\n{remedy}") from error
                log.warning("Left out record %s. %s", record, error)
                yield key, identity, None

    def _leads(self) -> tuple[str | None, Sequence[str]]:
        """The classifier's own, unless the user names as many others."""
        preparation = self.classifier.description.preparation
        if not (self.lead or self.leads):
            return None, preparation.leads
        if (len(self.leads) or 1) != preparation.lead_count:
            raise EcgexpError(
                f"{self.model} takes {preparation.lead_count} of a record's leads. Name as many with "
                "dataset.leads."
            )
        return self.lead, self.leads

    def _label(self, recording: Recording) -> Labelled | None:
        given = recording.annotations.beats().samples if self.annotated and recording.annotations else None
        try:
            if self.times:
                return label_times(recording, self._scored)
            return self._kind.label(recording, self.classifier, given)
        except EcgexpError as refusal:
            log.warning("%s", str(refusal).partition(". ")[0] + ".")
            return None


def _with_standard_symbols(annotations: Annotations, scheme: Scheme) -> Annotations:
    """A user's own label, such as `PVC`, takes the symbol of its class, or Q."""
    own = np.isin(annotations.symbols, np.setdiff1d(annotations.beats().symbols, BEAT_SYMBOLS))
    standard = np.array([*scheme.class_symbols.values(), "Q"])[scheme.label(annotations.symbols)]
    return replace(annotations, symbols=np.where(own, standard, annotations.symbols))
