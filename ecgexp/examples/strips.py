"""A short recording has one label, as in CinC 2017. Each of its beats is an example of that label."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.channels import signals_of
from ecgexp.beats.scheme import Scheme
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Target, Truth
from ecgexp.evaluation.targets import RecordingClass
from ecgexp.examples.beats import Beats
from ecgexp.examples.example_set import ExampleSet
from ecgexp.examples.kind import Config
from ecgexp.inference.classifier import Classifier, Description
from ecgexp.inference.labelled import Labelled, LabelledRecording
from ecgexp.inference.labelling import find_beats, require_leads, surveyed
from ecgexp.recordings.recording import Recording


@dataclass(frozen=True, eq=False)
class LabelledStrip(LabelledRecording):
    """Its one row lies at sample 0."""

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"label": str(self.labels[0]), "confidence": float(self.confidence[0])}

    def findings(self) -> dict[str, str]:
        label = f"{self.labels[0]}, confidence {self.confidence[0]:.2f}"
        return {"Label": label, "Beats": f"{len(self.beats):,}"}

    def against_truth(self, start_s: float) -> tuple[Indices, Truth, Floats]:
        truth = self.description.scheme.label(np.array([self.recording.label or ""]))
        known = truth >= 0
        return self.samples[known], truth[known], self.outputs[known]


class Strips(Beats):
    name = "strips"
    answer_noun = "whole recording"
    flags = ("lead", "fs", "unit", "review")
    labels_recordings = True

    def can_rearrange(self) -> bool:
        return False

    def hint(self, config: Config, scores: Mapping[str, float]) -> None:
        return None

    def target(self, scheme: Scheme) -> Target:
        return RecordingClass(scheme.names, scheme.scored)

    def label(self, material: Recording, classifier: Classifier, beats: Any = None) -> Labelled:
        """Average over the same windows that training would take from this recording."""
        description = classifier.description
        require_leads(material, description)
        if beats is not None:
            raise EcgexpError("This model labels whole recordings, and takes no beat positions. Give none.")
        knows_noise = description.scheme.label(np.array(["~"]))[0] >= 0
        found = surveyed(material) if knows_noise else find_beats(material)
        located = description.positions.locate(replace(material, annotations=None, label="?"))
        probabilities = classifier.probabilities(signals_of(material), material.fs, located.peaks)
        used = located.symbols != ""
        mean = (probabilities[used] if used.any() else probabilities).mean(axis=0, keepdims=True)
        return LabelledStrip(
            description, mean, material, np.zeros(1, np.int64), found.beats, found.unreadable
        )

    def outputs(self, examples: ExampleSet, rows: Indices, classifier: Classifier) -> Floats:
        return examples.outputs(rows, classifier)

    def columns(self, classifier: Classifier) -> dict[str, str]:
        return {name: dtype for name, dtype in super().columns(classifier).items() if name != "rhythm"}

    def why_not(self, flag: str, description: Description) -> str:
        return f"This model labels whole recordings, not beats. Leave out --{flag}."
