"""A candidate and a champion, scored on test patients whom neither was trained on.

The champion sets the terms, so that a candidate cannot win by being scored on less: its scheme labels the
examples and says which classes count, and a patient of both test sets is read as in the champion's run.
"""

import json
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ecgexp.beats.selection import ALL
from ecgexp.config.catalog import Config
from ecgexp.config.translate import to_recipe
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import same_examples
from ecgexp.evaluation.predictions import Predictions
from ecgexp.examples.example_kinds import kind_of
from ecgexp.examples.example_set import Reading, chosen_records
from ecgexp.examples.signal_ids import SignalIds, by_patient, file_ids, without_names
from ecgexp.inference.classifier import DESCRIPTION_FILE, RHYTHM, Classifier, Description, read_description
from ecgexp.tracking.runs import Run, logged_config
from ecgexp.tracking.tags import SIGNAL_IDS, Tag
from ecgexp.wording import listed


@dataclass(frozen=True, eq=False)
class Candidate:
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

    @cached_property
    def _test_ids(self) -> Mapping[str, Iterable[str]]:
        logged = self.run.artifact(SIGNAL_IDS)
        if logged:
            return dict(json.loads(logged))
        # Release 0.2.0 logged none. Only in a user's own folder can the names have changed since.
        test = self.run.example_predictions("test")
        with suppress(EcgexpError, OSError):
            own = [chosen for chosen in to_recipe(self.config).data.selections_of(test) if chosen.source.path]
            records = chosen_records(own)
            patients = test.table.groupby(["database", "record"], observed=True)["patient"].first()
            names = [patients[database.source.name, record] for database, record in records]
            return by_patient(names, file_ids(records, lambda database, record: database.files(record)))
        return {}

    def ids_of(self, test: Predictions) -> SignalIds:
        """Return the patients of some of its test predictions, each with the ids of their recordings."""
        return {name: set(self._test_ids.get(name, ())) for name in test.table["patient"].unique()}

    def unseen_by(self, *classifiers: Description) -> Predictions | None:
        """Return the logged test predictions of the patients whom none of these knows, if there are any."""
        if not self.run.has("test"):
            return None
        logged = self.run.example_predictions("test").by_recording()
        ids = self.ids_of(logged)
        unseen = ~np.isin(logged.patients, [name for known in classifiers for name in known.seen(ids)])
        return logged.take(unseen) if unseen.any() else None


@dataclass(frozen=True, eq=False)
class HeldOut:
    candidate: Candidate
    champion: Candidate
    tests: dict[Candidate, Predictions]
    """The usable part of each one's own test set, the champion's first."""

    @classmethod
    def between(cls, candidate: Candidate, champion: Candidate) -> "HeldOut":
        """If the two cannot be compared, the error says why."""
        ours, theirs = candidate.description, champion.description
        if (ours.target.kind, ours.target.names) != (theirs.target.kind, theirs.target.names):
            both = [listed(description.target.names, 12) for description in (ours, theirs)]
            raise EcgexpError(f"it has other classes ({both[0]}, against {both[1]})")
        takes = [kind_of(description).takes(description) for description in (ours, theirs)]
        if takes[0] != takes[1]:
            raise EcgexpError(f"it labels {takes[0]}, and the champion {takes[1]}")
        if ours.simulated and not theirs.simulated:
            raise EcgexpError("it was trained on simulated data, and the champion on real patients")
        # Simulated patients say nothing about a real candidate.
        owners = [side for side in (champion, candidate) if side.run.simulated == ours.simulated]
        if not any(owner.run.has("test") for owner in owners):
            raise EcgexpError("neither has a test set that can be used (protocol.test=false)")
        tests = {owner: owner.unseen_by(ours, theirs) for owner in owners}
        scored = theirs.target.scored
        usable = {
            owner: replace(test, target=replace(test.target, scored=scored))
            for owner, test in tests.items()
            if test
        }
        if not usable:
            raise EcgexpError("one or the other was trained on every test patient")
        # Otherwise a candidate could pass on one leftover patient, or without meeting a single V beat.
        if sum(test.table["patient"].nunique() for test in _each_patient_once(usable).values()) < 2:
            raise EcgexpError("only one test patient is new to both")
        lost = _present(owner.run.predictions("test") for owner in usable) - _present(usable.values())
        lost &= set(scored)
        if lost:
            noun = kind_of(theirs).noun
            raise EcgexpError(
                f"the test patients who are new to both have no {noun}s of {listed(sorted(lost))}"
            )
        return cls(candidate, champion, usable)

    def predictions(self) -> tuple[Predictions, Predictions]:
        """Return the candidate's and the champion's, for the same examples."""
        logged = list(self.tests.values())
        same_lead = self.candidate.test_lead == self.champion.test_lead
        if len(logged) == 2 and same_lead and same_examples(*logged):
            return self.tests[self.candidate], self.tests[self.champion]
        return self._classify(self.candidate), self._classify(self.champion)

    def _classify(self, side: Candidate) -> Predictions:
        """Each test record is read as in the run that held it out, and labelled by the champion's scheme."""
        terms, classifier = self.champion.description, side.classifier
        target = replace(classifier.description.target, scored=terms.target.scored)
        parts = []
        for owner, test in _each_patient_once(self.tests).items():
            data = to_recipe(owner.config).data
            lead = owner.test_lead or data.lead or next(iter(owner.description.preparation.leads), None)
            # Loading a classifier also makes the detector and the features that it carries importable.
            positions = owner.classifier.description.positions
            preparation = classifier.description.preparation
            reading = Reading(lead, positions, preparation, classifier.stages.get(RHYTHM))
            examples = kind_of(terms).load(data.selections_of(test), reading, terms.scheme)
            rows = np.arange(len(examples))
            if examples.mixes_patients:  # A table also holds the beats that were learned from.
                rows = np.flatnonzero(examples.table["patient"].isin(test.table["patient"]))
            outputs = kind_of(terms).outputs(examples, rows, classifier)
            parts.append(replace(examples.predictions(rows, outputs), target=target))
        return Predictions.joined(parts).by_recording()


def _each_patient_once(tests: dict[Candidate, Predictions]) -> dict[Candidate, Predictions]:
    """Leave a patient of both test sets, under whatever names, to the first."""
    done: set[str] = set()
    kept = {}
    for owner, test in tests.items():
        ids = {name: without_names(own) for name, own in owner.ids_of(test).items()}
        is_new = np.isin(test.patients, [name for name in ids if done.isdisjoint({name, *ids[name]})])
        done.update(ids, *ids.values())
        if is_new.any():
            kept[owner] = test.take(is_new)
    return kept


def _present(tests: Iterable[Predictions]) -> set[str]:
    return {name for test in tests for name, support in test.support().items() if support.examples}
