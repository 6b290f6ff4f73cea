"""A candidate and a champion, scored on test patients whom neither was trained on.

The champion sets the terms, so that a candidate cannot win by being scored on less: its scheme labels the
beats and says which classes count, and a patient of both test sets is read as the champion's run read them.
"""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ecgexp.beats.beat_set import load_beats
from ecgexp.beats.channels import Reading
from ecgexp.beats.selection import ALL, Selection
from ecgexp.config.catalog import Config
from ecgexp.config.translate import to_recipe
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import same_beats
from ecgexp.evaluation.metrics import averaged_classes
from ecgexp.evaluation.predictions import Predictions
from ecgexp.inference.classifier import DESCRIPTION_FILE, Classifier, Description, read_description
from ecgexp.tracking.runs import Run, logged_config
from ecgexp.tracking.tags import Tag


@dataclass(frozen=True, eq=False)
class Entrant:
    """A run that holds a classifier."""

    run: Run
    place: str | None = None
    """Where the classifier's files lie. A registered version knows that after its logged model is deleted."""

    @cached_property
    def description(self) -> Description:
        from mlflow.artifacts import download_artifacts
        from mlflow.exceptions import MlflowException

        from ecgexp.tracking.pyfunc import NAME

        model = self.run.tags[Tag.CLASSIFIER].removeprefix("models:/")
        with tempfile.TemporaryDirectory() as scratch:
            try:
                place = self.place or self.run.store.client.get_logged_model(model).artifact_location
                path = f"{place}/artifacts/{NAME}/{DESCRIPTION_FILE}"
                return read_description(Path(download_artifacts(path, dst_path=scratch)).parent)
            except (MlflowException, OSError):
                raise EcgexpError(f"The classifier of run {self.run.id} has been deleted.") from None

    @cached_property
    def classifier(self) -> Classifier:
        from ecgexp.tracking.pyfunc import load_classifier

        return load_classifier(self.place or self.run.tags[Tag.CLASSIFIER])

    @cached_property
    def config(self) -> Config:
        return logged_config(self.run.store, self.run.id)

    @property
    def test_lead(self) -> str | None:
        """The one of several leads that it was tested on."""
        lead = self.config["protocol"]["test_lead"]
        return str(lead) if lead and self.config["dataset"]["lead"] == ALL else None

    def tested_without(self, patients: tuple[str, ...]) -> Predictions | None:
        """Return the logged test predictions of all other patients, if there are any."""
        if not self.run.has("test"):
            return None
        logged = self.run.predictions("test")
        logged = logged.by_recording() if self.description.labels_recordings else logged
        unseen = ~np.isin(logged.patients, patients)
        return logged.take(unseen) if unseen.any() else None


@dataclass(frozen=True, eq=False)
class HeldOut:
    candidate: Entrant
    champion: Entrant
    tests: dict[Entrant, Predictions]
    """The usable part of each one's own test set, the champion's first."""

    @classmethod
    def between(cls, candidate: Entrant, champion: Entrant) -> "HeldOut":
        """If the two cannot be compared, the error says why."""
        ours, theirs = candidate.description, champion.description
        if ours.scheme.names != theirs.scheme.names or ours.labels_recordings != theirs.labels_recordings:
            both = [", ".join(it.scheme.names) for it in (ours, theirs)]
            raise EcgexpError(f"it has other classes ({both[0]}, against {both[1]})")
        if (ours.table or theirs.table) and _takes(ours) != _takes(theirs):
            raise EcgexpError(f"it labels {_takes(ours)}, and the champion {_takes(theirs)}")
        if ours.simulated and not theirs.simulated:
            raise EcgexpError("it was trained on simulated data, and the champion on real patients")
        # Simulated patients say nothing about a real candidate.
        owners = [it for it in (champion, candidate) if it.run.simulated == ours.simulated]
        if not any(it.run.has("test") for it in owners):
            raise EcgexpError("neither has a test set that can be used (protocol.test=false)")
        tests = {it: it.tested_without(ours.patients + theirs.patients) for it in owners}
        scored = theirs.scheme.scored
        usable = {it: replace(test, scored=scored) for it, test in tests.items() if test is not None}
        if not usable:
            raise EcgexpError("one or the other was trained on every test patient")
        # Otherwise a candidate could pass on one leftover patient, or without meeting a single V beat.
        if len({patient for test in usable.values() for patient in np.unique(test.patients)}) < 2:
            raise EcgexpError("only one test patient is new to both")
        whole = [replace(it.run.predictions("test"), scored=scored) for it in usable]
        if lost := sorted(_scored_classes(whole) - _scored_classes(usable.values())):
            raise EcgexpError(f"the test patients who are new to both have no beats of {', '.join(lost)}")
        return cls(candidate, champion, usable)

    def predictions(self) -> tuple[Predictions, Predictions]:
        """Return the candidate's and the champion's, for the same beats."""
        logged = list(self.tests.values())
        if len(logged) == 2 and same_beats(*logged) and self.candidate.test_lead == self.champion.test_lead:
            return self.tests[self.candidate], self.tests[self.champion]
        return self._classify(self.candidate), self._classify(self.champion)

    def _classify(self, entrant: Entrant) -> Predictions:
        """Each test record is read as in the run that held it out, and labelled by the champion's scheme."""
        scheme = self.champion.description.scheme
        done: set[str] = set()
        labels, probabilities, tables = [], [], []
        for owner, test in self.tests.items():
            wanted = test.beats[~test.beats["patient"].isin(done)]
            done.update(wanted["patient"])
            if wanted.empty:
                continue
            data = to_recipe(owner.config).data
            sources = {it.source.name: it.source for it in (*data.selections, data.test_selection) if it}
            records = wanted.groupby("database", observed=True)["record"]
            selections = [Selection(sources[name], tuple(it.unique())) for name, it in records]
            # Loading a classifier also makes the detector and the features that it carries importable.
            positions, preparation = (
                owner.classifier.description.positions,
                entrant.classifier.description.preparation,
            )
            lead = owner.test_lead or data.lead or next(iter(owner.description.preparation.leads), None)
            beats = load_beats(selections, Reading(lead, positions, preparation), scheme)
            if beats.layout:  # A table is one record, which also holds the beats that were learned from.
                beats = beats.take(beats.table["patient"].isin(wanted["patient"]).to_numpy())
            for rows in np.array_split(np.arange(len(beats)), 1 + len(beats) // 10_000):
                probabilities.append(entrant.classifier.apply(beats.inputs(rows)))
            labels.append(beats.labels)
            tables.append(beats.table)
        table = pd.concat(tables, ignore_index=True)
        found = Predictions(
            scheme.names, scheme.scored, np.concatenate(labels), np.concatenate(probabilities), table
        )
        return found.by_recording() if entrant.description.labels_recordings else found


def _takes(description: Description) -> str:
    return f"rows of {description.preparation.window.length} samples" if description.table else "recordings"


def _scored_classes(tests: Iterable[Predictions]) -> set[str]:
    return {it.classes[label] for it in tests for label in np.flatnonzero(averaged_classes(it))}
