"""Scores a classifier on a database from the raw signal, detector included, and logs the run."""

import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.channels import lead_names, read_record
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.selection import ALL, Selection
from ecgexp.digests import digest, file_digest
from ecgexp.errors import EcgexpError
from ecgexp.evaluation import ec57
from ecgexp.evaluation.metrics import scores
from ecgexp.evaluation.predictions import Predictions
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelling import Labelling, class_symbols, label_recording
from ecgexp.recordings.databases.database import Database
from ecgexp.recordings.recording import BEAT_SYMBOLS, Annotations, Recording
from ecgexp.tracking.contents import prediction_files
from ecgexp.tracking.provenance import command_line
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, Tag

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Evaluation:
    run_id: str
    predictions: Predictions
    """Of the reference beats that were found, or of whole recordings."""
    matrices: dict[str, Indices]
    """EC57's, by record; none for a classifier of recordings."""
    patients: dict[str, str]
    """By the keys of `matrices`."""
    unlabelled: list[str]
    """The records that the classifier refused."""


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

    def run(self, store: Store, study: str) -> Evaluation:
        records = self._records()
        tags = self._tags(records)
        name = f"evaluate {self.model} on {' and '.join(it.source.name for it in self.selections)}"
        name = "[simulated] " * (tags[Tag.SIMULATED] == "true") + name
        with RunLog.start(store, store.experiment(study), name, tags).closing() as run:
            found = self._score(run.id, records)
            metrics = {f"test/{key}": value for key, value in scores(found.predictions).items()}
            files = prediction_files("test", found.predictions, f"{name}\nFrom the raw signal")
            if found.matrices:
                gross = ec57.ratios(np.sum(list(found.matrices.values()), axis=0))
                metrics |= {f"ec57/{key}": float(value) for key, value in gross.items()}
                files["ec57.json"] = json.dumps(ec57.summary(found.matrices), indent=1).encode()
            run.attach(files)
            params = {
                key: json.dumps(it).strip('"') for key, it in json.loads(tags[Tag.TASK_SETTINGS]).items()
            }
            run.write(metrics | {"unlabelled_records": len(found.unlabelled)}, params | {"model": self.model})
        return found

    def _records(self) -> list[tuple[Database, str]]:
        description = self.classifier.description
        databases = [(it.source.open(), it) for it in self.selections]
        records = [(database, name) for database, it in databases for name in it.resolve(database)]
        if any(database.labels_recordings != description.labels_recordings for database, _ in databases):
            unit = "whole recordings" if description.labels_recordings else "beats"
            raise EcgexpError(
                f"{self.model} labels {unit}, and this database does not. Choose another dataset=."
            )
        if self.unseen:
            records = [(it, name) for it, name in records if it.patient(name) not in description.patients]
        if not records:
            raise EcgexpError(f"No records are left. Check dataset.records{' and --unseen' * self.unseen}.")
        return records

    def _tags(self, records: list[tuple[Database, str]]) -> dict[str, str]:
        scheme = self.classifier.description.scheme
        patients = sorted({database.patient(name) for database, name in records})
        if seen := sorted(set(patients) & set(self.classifier.description.patients)):
            some = ", ".join(seen[:5]) + ", ..." * (len(seen) > 5)
            text = "%s was trained on %d of these %d patients (%s). Add --unseen to leave them out."
            log.warning(text, self.model, len(seen), len(patients), some)
        settings = {
            "dataset": [f"{it.source.name}:{' '.join(it.records)}"[:500] for it in self.selections],
            "dataset.scheme": scheme.name,
            "dataset.lead": "+".join(self.leads) or self.lead,
            "records": len(records),
            "from_s": self.start_s,
            "beats": "annotated" if self.annotated else "detected",
        }
        files = digest([[name, *map(file_digest, database.files(name))] for database, name in records])
        return {
            Tag.ROLE: Role.EVALUATION,
            Tag.COMMAND: command_line(),
            Tag.DATA: files,
            Tag.TASK: digest(files, scheme.names, settings["dataset.lead"], self.start_s, self.annotated),
            Tag.TASK_SETTINGS: json.dumps(settings),
            Tag.SCORED: json.dumps(scheme.scored),
            Tag.PATIENTS: "shared" if seen else "apart",
            Tag.SIMULATED: json.dumps(any(database.simulated for database, _ in records)),
            # As for a protocol's test set, so that scoring DS2 this way is a look at DS2.
            Tag.TEST_SET: digest(patients, None),
        }

    def _score(self, run_id: str, records: list[tuple[Database, str]]) -> Evaluation:
        scheme = self.classifier.description.scheme
        matrices, patients, unlabelled, tables, truths, probabilities = {}, {}, [], [], [], []
        for key, identity, recording in self._read(records):
            if (labelling := self._label(recording)) is None:
                unlabelled.append(key)
            if recording.annotations is not None:
                reference = _with_standard_symbols(recording.annotations, scheme)
                called = (
                    labelling.annotations() if labelling else Annotations(np.empty(0, int), np.empty(0, str))
                )
                matrices[key] = ec57.compare_beats(reference, called, recording.fs, self.start_s)
                patients[key] = identity["patient"]
            if labelling:
                samples, truth, given = self._matched(labelling)
                tables.append(pd.DataFrame({"sample": samples}).assign(**identity))
                truths.append(truth)
                probabilities.append(given)
        if not sum(map(len, truths)):
            raise EcgexpError(
                f"Nothing with a class of scheme {scheme.name} was found after {self.start_s:g} s. "
                "Check --from, the lead and the annotations."
            )
        table = pd.concat(tables, ignore_index=True)
        found = Predictions(
            scheme.names, scheme.scored, np.concatenate(truths), np.concatenate(probabilities), table
        )
        return Evaluation(run_id, found, matrices, patients, unlabelled)

    def _read(self, records: list[tuple[Database, str]]) -> Iterator[tuple[str, dict[str, str], Recording]]:
        for position, (database, record) in enumerate(records):
            if position % max(10, len(records) // 10) == 0:
                log.info("Labelling record %d of %d.", position + 1, len(records))
            for recording in read_record(database, record, *self._leads()):
                lead, source = lead_names(recording), database.source.name
                key = f"{source}/" * (len(self.selections) > 1) + record + f" {lead}" * (self.lead == ALL)
                patient = database.patient(record)
                yield (
                    key,
                    {"database": source, "record": record, "patient": patient, "lead": lead},
                    recording,
                )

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

    def _label(self, recording: Recording) -> Labelling | None:
        given = recording.annotations.beats().samples if self.annotated and recording.annotations else None
        try:
            return label_recording(recording, self.classifier, given)
        except EcgexpError as refusal:
            log.warning("%s", str(refusal).partition(". ")[0] + ".")
            return None

    def _matched(self, labelling: Labelling) -> tuple[Indices, Indices, Floats]:
        """Return the position, class and probabilities of each reference beat that was found."""
        recording, scheme = labelling.recording, self.classifier.description.scheme
        if recording.annotations is None:
            truth = scheme.label(np.array([recording.label or ""]))
            return labelling.samples[truth >= 0], truth[truth >= 0], labelling.probabilities[truth >= 0]
        beats = recording.annotations.beats()
        truth, partners = (
            scheme.label(beats.symbols),
            ec57.pair_beats(beats.samples, labelling.samples, recording.fs),
        )
        used = (truth >= 0) & (partners >= 0) & (beats.samples >= round(self.start_s * recording.fs))
        used &= ~ec57.in_flutter(recording.annotations, beats.samples)
        return beats.samples[used], truth[used], labelling.probabilities[partners[used]]


def _with_standard_symbols(annotations: Annotations, scheme: Scheme) -> Annotations:
    """A user's own label, such as `PVC`, takes the symbol of its class, or Q."""
    own = np.isin(annotations.symbols, np.setdiff1d(annotations.beats().symbols, BEAT_SYMBOLS))
    standard = np.array([*class_symbols(scheme).values(), "Q"])[scheme.label(annotations.symbols)]
    return replace(annotations, symbols=np.where(own, standard, annotations.symbols))
