"""An example is a whole record, of any length and any set of leads."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ecgexp.arrays import Columns, Floats, Indices
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.record_features import RECORD_FEATURES
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.selection import Selection
from ecgexp.digests import file_state
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Target, Truth
from ecgexp.evaluation.targets import TARGETS
from ecgexp.examples import record_settings, signals
from ecgexp.examples.example_set import ExampleSet, Reading, chosen_records, mean_outputs
from ecgexp.examples.kind import Completion, Config, ExampleKind, FileOptions, target_columns
from ecgexp.examples.record_set import Crops, load_record_set, read_whole, record_crops
from ecgexp.examples.record_truth import record_truth
from ecgexp.extensions.parts import PartError
from ecgexp.inference.classifier import Classifier, Description
from ecgexp.inference.labelled import Labelled, signal_line, signal_summary
from ecgexp.recordings.databases.database import Database
from ecgexp.recordings.formats.reading import header_facts, open_recording, read_named_leads
from ecgexp.recordings.formats.text.named_columns import named_rows, plain_name
from ecgexp.recordings.named_leads import named_leads
from ecgexp.recordings.recording import Recording
from ecgexp.wording import counted

_ONLY = np.zeros(1, int)
_WINDOWS_AT_ONCE = 2048
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class LabelledRecord(Labelled):
    recording: Recording

    def columns(self) -> Columns:
        return {"record": np.array([self.recording.name]), **super().columns()}

    def summary(self) -> dict[str, Any]:
        answers = {name: values[0].item() for name, values in super().columns().items()}
        findings = self.description.target.findings(self.outputs[0])
        titles = {name: self.description.scheme.titles.get(name, name) for name in findings}
        return signal_summary(self.recording) | answers | {"findings": titles, "warnings": self._doubts()}

    def _doubts(self) -> list[str]:
        recording, doubts = self.recording, []
        taken = [column.name for column in self.description.preparation.columns]
        unknown = " and ".join(name for name in taken if not recording.facts.get(name))
        if unknown:
            doubts.append(f"The model also takes {unknown}, which this record does not state. See --columns.")
        flat = [lead.lead for lead in (recording, *recording.other_leads) if np.nanstd(lead.signal) == 0]
        if flat:
            doubts.append(f"Lead {', '.join(flat)} is flat, so the answer may be wrong.")
        return doubts

    def lines(self) -> dict[str, str]:
        titles, findings = self.description.scheme.titles, self.description.target.findings(self.outputs[0])
        lines = {
            name: f"{titles[name]}, {text}" if name in titles else text for name, text in findings.items()
        }
        return {"Signal": signal_line(self.recording), **(lines or {"Labels": "none reaches its threshold"})}

    def against_truth(self, start_s: float) -> tuple[Indices, Truth, Floats]:
        truth, known = record_truth([self.recording.facts], self.description.scheme)
        return _ONLY[known], truth[known], self.outputs[known]


class Records(ExampleKind):
    name = "records"
    noun = "record"
    answer_noun = "record"
    learns_from = "whole records"
    usage = (
        '{"signal": [a list of samples in mV for each lead], "fs": rate in Hz}, and optionally "leads": '
        '[their names], "summary": true and the columns that the model takes, such as "age"'
    )
    flags = ("lead", "fs", "unit", "review", "columns")
    csv_suffix = ".record.csv"
    labels_recordings = True
    baseline: ClassVar = {"model.context": ["rhythm", "median_beat"], "dataset.columns": []}
    unused = (
        record_settings.UNUSED,
        "whole records have no beat positions. Set dataset.crop for the window.",
    )

    def complete(self, config: Config) -> Completion:
        return record_settings.complete(config)

    def check(self, config: Config) -> None:
        record_settings.check(config)

    def contexts(self, preparation: Preparation) -> list[str]:
        return [*RECORD_FEATURES, *(column.name for column in preparation.columns)]

    def unsuited(self, preparation: Preparation) -> str | None:
        return "takes a beat with its neighbours, and not a whole record" if preparation.neighbours else None

    def target(self, scheme: Scheme) -> Target:
        return TARGETS[scheme.predicts](scheme.names, scheme.scored)

    def load(self, selections: Sequence[Selection], reading: Reading, scheme: Scheme) -> ExampleSet:
        records = chosen_records(selections)
        for database in dict.fromkeys(database for database, _ in records):
            self.require_database(database)
        examples = load_record_set(records, reading, scheme, self.target(scheme))
        if not len(examples):
            raise EcgexpError(
                f"No record has an answer in scheme {scheme.name}. Choose another dataset.scheme."
            )
        return examples

    def first_inputs(self, selection: Selection, reading: Reading, count: int) -> Inputs | None:
        for database, record in chosen_records([selection])[:count]:
            try:
                recording = next(self.stored(database, record, reading.lead, reading.preparation.leads))
                crops = record_crops(recording, reading.preparation)
            except PartError:
                raise
            except EcgexpError:
                continue  # It is named when all the records are prepared.
            return crops.sample(np.zeros(count, int), np.random.default_rng(0))
        return None

    def read(self, path: Path, description: Description, options: FileOptions) -> Recording:
        leads, chosen = description.preparation.leads, options.lead
        if len(leads) > 1 and chosen:
            leads = tuple(name.strip() for name in chosen.split(","))
        if len(leads) > 1 or (leads and not chosen):
            recording = read_named_leads(path, leads, **options.stated())
        else:
            recording = open_recording(path, lead=chosen, **options.stated()).recording()
        log.info("%s: %s.", path, "; ".join(recording.notes))
        row = _row_of(path, options.columns, options.encoding) if options.columns else {}
        return replace(recording, facts=header_facts(path) | row)

    def given(self, value: Any, description: Description, fs: float | None) -> Recording:
        """An array holds the classifier's leads in its order. A DataFrame's columns name its leads."""
        recording = signals.given_signals(value, fs, description.preparation.lead_count)
        leads = [recording, *recording.other_leads]
        if isinstance(value, Recording):
            return replace(_matched(leads, [lead.lead for lead in leads], description), facts=value.facts)
        names = [str(name) for name in getattr(value, "columns", description.preparation.leads)]
        return _matched(leads, names, description)

    def require_database(self, database: Database) -> None:
        if not database.labels_recordings:
            raise EcgexpError(
                f"dataset={database.source.name} labels beats, and whole records are needed. "
                "Choose another dataset=."
            )

    def stored(
        self, database: Database, record: str, lead: str | None, leads: Sequence[str]
    ) -> Iterator[Recording]:
        yield replace(read_whole(database, record, lead, leads), facts=database.facts(record))

    def label(self, material: Recording, classifier: Classifier, beats: Any = None) -> Labelled:
        if beats is not None:
            raise EcgexpError("This model labels whole records, and takes no beat positions. Give none.")
        windows = _crops(material, classifier.description).every(_ONLY, _WINDOWS_AT_ONCE)
        outputs = mean_outputs((classifier.apply(inputs), owners) for inputs, owners in windows)
        return LabelledRecord(classifier.description, outputs, material)

    def inputs(self, material: Recording, classifier: Classifier, most: int | None = None) -> Inputs:
        windows = _crops(material, classifier.description).every(_ONLY, _WINDOWS_AT_ONCE)
        return Inputs.joined(inputs for inputs, _ in windows).take(slice(most))

    def answer(self, request: Any, classifier: Classifier) -> Any:
        description = classifier.description
        columns = [column.name for column in description.preparation.columns]
        optional = ("leads", *columns)
        fields, wants_summary = signals.request_fields(request, ("signal", "fs"), optional, self.usage)
        recording = signals.given_signals(fields["signal"], fields["fs"], description.preparation.lead_count)
        names = np.ravel(fields.get("leads", description.preparation.leads)).astype(str).tolist()
        recording = _matched([recording, *recording.other_leads], names, description)
        facts = {name: str(fields[name]) for name in columns if name in fields}
        labelled = self.label(replace(recording, facts=facts), classifier)
        return {"summary": labelled.summary()} if wants_summary else labelled.table()

    def columns(self, classifier: Classifier) -> dict[str, str]:
        return {"record": "str", **target_columns(classifier)}

    def takes(self, description: Description) -> str:
        return "whole records"

    def training_note(self, description: Description) -> str:
        preparation = description.preparation
        patients, leads = counted(len(description.patients), "patient"), ", ".join(preparation.leads) or "any"
        return f"Trained on {patients}, lead {leads}, at {preparation.fs:g} Hz."

    def limits(self, description: Description) -> list[str]:
        return ["Other devices and populations are untested. It finds nothing but what its outputs name."]


def _row_of(path: Path, table: Path, encoding: str | None) -> dict[str, str]:
    """A row names its record by the end of the file's path, with or without the extension."""
    if not table.is_file():
        raise EcgexpError(f"There is no table {table}. Check --columns.")
    rows, parts = _rows_by_record(table, encoding, file_state(table)), path.absolute().parts
    for start in range(len(parts)):
        ending = "/".join(parts[start:])
        for name in map(plain_name, (ending, ending.removesuffix(path.suffix))):
            if name in rows:
                return rows[name]
    return {}


@lru_cache(maxsize=1)
def _rows_by_record(table: Path, encoding: str | None, _state: object) -> dict[str, dict[str, str]]:
    rows = named_rows(table, ["record"], encoding).values()
    return {plain_name(row["record"].replace("\\", "/")): row for row in rows}


def _crops(recording: Recording, description: Description) -> Crops:
    given, needed = 1 + len(recording.other_leads), description.preparation.lead_count
    if given != needed:
        raise EcgexpError(f"The classifier takes {counted(needed, 'lead')}, and was given {given}.")
    return record_crops(recording, description.preparation)


def _matched(leads: list[Recording], names: list[str], description: Description) -> Recording:
    wanted = description.preparation.leads
    if not wanted:
        return leads[0]
    if len(names) != len(leads):
        raise EcgexpError(
            f"The signal has {counted(len(leads), 'lead')}, and should have {', '.join(names)}."
        )
    name = leads[0].name or "The signal"
    return named_leads(names, wanted, lambda places: [leads[place] for place in places], name)
