"""An example is a window around a beat of a recording, with that beat's annotation as its truth."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.channels import signals_of
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.selection import Selection
from ecgexp.errors import EcgexpError
from ecgexp.examples import signals
from ecgexp.examples.beat_set import BeatSet, load_beat_set
from ecgexp.examples.example_set import ExampleSet, Reading, chosen_records
from ecgexp.examples.kind import Config, ExampleKind, FileOptions, target_columns
from ecgexp.inference.classifier import Classifier, Description
from ecgexp.inference.labelled import Labelled
from ecgexp.inference.labelling import has_rules, label_recording, prepared_beats
from ecgexp.recordings.databases.database import Database
from ecgexp.recordings.recording import Recording
from ecgexp.wording import counted, listed

# With patients apart, MIT-BIH's AAMI classes score about 0.45 on shape alone and 0.85 with the recipe.
_POOR_MACRO_F1 = 0.7


class Beats(ExampleKind):
    name = "beats"
    learns_from = "recordings"
    usage = signals.USAGE
    flags: ClassVar[tuple[str, ...]] = ("lead", "fs", "unit", "review", "annotator", "beats")
    # As in conf/trainer/interpatient.yaml, so that a study of that recipe has these beats in its cache.
    baseline: ClassVar = {
        "dataset.fs": 128,
        "dataset.filter": {"highpass": 0.5, "lowpass": 40, "order": 2},
        "dataset.signal": "ecg",
        "dataset.scaling": "record_robust",
        "dataset.window": {"before": 64, "after": 63, "span": "fixed"},
        "model.context": ["rhythm", "template", "lookalikes"],
    }
    # Both are in DS1, and between them rich in ventricular, fusion and supraventricular beats.
    check_records = ("208", "209")
    mistakes_caption = (
        "Patients and kinds of mistake take turns. Each trace is the window as the network saw it, filtered "
        "and scaled; lines are 0.1 s apart and the arrow marks the beat."
    )

    def can_rearrange(self) -> bool:
        return True

    def hint(self, config: Config, scores: Mapping[str, float]) -> str | None:
        model = config["model"]
        if model["input"] == "waveform" and not model["context"] and scores["macro_f1"] < _POOR_MACRO_F1:
            return (
                "This model sees only each beat's shape, which carries over poorly to new patients. Add "
                "trainer=interpatient, which gives it the rhythm, the patient's usual beat and augmentation."
            )
        return None

    def load(self, selections: Sequence[Selection], reading: Reading, scheme: Scheme) -> ExampleSet:
        if scheme.artefact is not None and reading.positions.positions == "annotations":
            raise EcgexpError(
                f"Scheme {scheme.name} labels a detector's peaks. Set dataset.positions=pan_tompkins."
            )
        records = chosen_records(selections)
        if any(database.labels_recordings != self.labels_recordings for database, _ in records):
            raise EcgexpError("A database that labels recordings cannot be mixed with one that labels beats.")
        return load_beat_set(records, reading, scheme, self.target(scheme))

    def first_inputs(self, selection: Selection, reading: Reading, count: int) -> Inputs | None:
        for database, record in chosen_records([selection]):
            recording = next(reading.recordings(database, record))
            peaks = reading.positions.locate(recording).peaks[:count]
            if len(peaks):
                rhythm = reading.rhythm_context(peaks / recording.fs)
                return next(reading.preparation.prepare(signals_of(recording), recording.fs, peaks, rhythm))
        return None

    def read(self, path: Path, description: Description, options: FileOptions) -> Recording[Any]:
        return signals.read_signals(path, description.preparation.leads, options)

    def given(self, value: Any, description: Description, fs: float | None) -> Recording:
        return signals.given_signals(value, fs, description.preparation.lead_count)

    def require_database(self, database: Database) -> None:
        if database.labels_recordings != self.labels_recordings:
            raise EcgexpError(
                f"The model labels {self.answer_noun}s, and this database does not. Choose another dataset=."
            )

    def label(self, material: Recording, classifier: Classifier, beats: Any = None) -> Labelled:
        return label_recording(material, classifier, beats)

    def outputs(self, examples: ExampleSet, rows: Indices, classifier: Classifier) -> Floats:
        if not has_rules(classifier):
            return super().outputs(examples, rows, classifier)
        assert isinstance(examples, BeatSet)
        return examples.labelled_outputs(rows, classifier)

    def inputs(self, material: Recording, classifier: Classifier, most: int | None = None) -> Inputs:
        return Inputs.joined(prepared_beats(material, classifier, most))

    def answer(self, request: Any, classifier: Classifier) -> Any:
        fields, wants_summary = signals.request_fields(request, ("signal", "fs"), ("beats",), self.usage)
        recording = self.given(fields["signal"], classifier.description, fields["fs"])
        labelled = self.label(recording, classifier, fields.get("beats"))
        if wants_summary:
            return {"beats": labelled.table().to_dict("records"), "summary": labelled.summary()}
        return labelled.table()

    def columns(self, classifier: Classifier) -> dict[str, str]:
        rhythm = {"rhythm": "str"} if classifier.af_detectors else {}
        return {"sample": "int64", "time_s": "float64", **target_columns(classifier), **rhythm}

    def caveats(self, description: Description) -> list[str]:
        found, scheme = super().caveats(description), description.scheme
        if scheme.normal is None:
            classes = ", ".join(scheme.names)
            found.append(f"This model has no normal class: it calls even a normal ECG one of {classes}.")
        return found

    def training_note(self, description: Description) -> str:
        patients, leads = counted(len(description.patients), "patient"), listed(description.leads)
        return f"Trained on {patients} in all, lead {leads}, at {description.preparation.fs:g} Hz."

    def limits(self, description: Description) -> list[str]:
        found = []
        if description.scheme.normal is None:
            found.append("It has no normal class, so it calls every normal beat something else.")
        if description.positions.positions == "annotations":
            found.append(
                "The scores are at annotated beat positions. The evaluate command includes the detector."
            )
        return [
            *found,
            "Other leads, devices and populations are untested. Every beat gets one of these classes.",
        ]
