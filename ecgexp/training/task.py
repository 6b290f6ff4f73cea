"""A recipe's beats, labelled and split. Whatever is wrong with the data is found here, before training."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.beats.beat_set import BeatSet, load_beats
from ecgexp.digests import digest
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.protocols import Protocol, Split
from ecgexp.training.balance import capped
from ecgexp.training.examples import ORIGINAL, Examples, multiply
from ecgexp.training.recipe import Recipe


@dataclass(frozen=True, eq=False)
class Task:
    beats: BeatSet
    variants: Indices
    """All originals, unless the recipe augments before the split."""
    protocol: Protocol
    split: Split
    known_patients: tuple[str, ...] = ()
    """Those among the scored patients whom a classifier that it starts from, or carries, has learned from."""

    @cached_property
    def id(self) -> str:
        """Equal for tasks that score the same beats, with the same labels, in the same folds."""
        scheme, rows = self.beats.scheme, self.split.development
        table = self.beats.table.iloc[rows]
        members = table.groupby(["patient", "record"], observed=True, sort=False).size()
        where = [[*key, int(count)] for key, count in members.items()]
        what = table["sample"].to_numpy(), self.beats.labels[rows], self.split.folds
        return digest(self.protocol.name, scheme.names, scheme.scored, where, *what)

    @cached_property
    def test_set(self) -> str:
        """Names the test set. Scoring the same patients under another scheme is a look at the same set."""
        table = self.beats.table.iloc[self.split.test]
        beats = table["sample"].to_numpy() if self.protocol.unit == "beat" else None
        return digest(sorted(table["patient"].unique()), beats)

    @cached_property
    def shared_patients(self) -> list[str]:
        """Those whom `protocol.shared_patients` lets into both the test set and training, and who are."""
        if not (self.protocol.test and self.protocol.unit == "patient"):
            return []
        patients = self.beats.table["patient"]
        sides = [set(patients.iloc[side].unique()) for side in (self.split.development, self.split.test)]
        return sorted(sides[0] & sides[1])

    def examples(self, beats: Indices) -> Examples:
        return Examples(
            self.beats.stored, self.beats.steps(beats), self.beats.labels[beats], self.variants[beats]
        )

    def predictions(self, beats: Indices, probabilities: Floats, folds: Indices | int = -1) -> Predictions:
        table = self.beats.table.iloc[beats].reset_index(drop=True).assign(fold=folds)
        scheme = self.beats.scheme
        return Predictions(scheme.names, scheme.scored, self.beats.labels[beats], probabilities, table)

    def missing_classes(self) -> list[str]:
        """Say which class is missing where, since few patients cannot put every class on every side."""
        split, notes = self.split, []
        for label, name in enumerate(self.beats.scheme.names):
            folds = set(split.folds[self.beats.labels[split.development] == label].tolist())
            empty = [str(fold + 1) for fold in range(self.protocol.folds) if fold not in folds]
            places = []
            if not folds:
                places.append("all the beats to learn from")
            elif empty:
                places.append(f"fold{'s' * (len(empty) > 1)} {', '.join(empty)}")
                if len(folds) == 1:
                    places.append(f"the training beats of fold {min(folds) + 1}")
            if self.protocol.test and label not in self.beats.labels[split.test]:
                places.append("the test set")
            if places:
                notes.append(f"Class {name} is missing from {' and from '.join(places)}.")
        return notes


def recipe_beats(recipe: Recipe) -> BeatSet:
    """Return the beats that are there to be split."""
    data = recipe.data
    named = [data.test_selection] if data.test_selection and recipe.protocol.test else []
    bursts = (recipe.noise, data.noise) if recipe.noise and data.noise else None
    beats = load_beats([*data.selections, *named], recipe.reading, data.scheme, bursts)
    if data.cap_before_split:
        return beats.take(capped(beats.labels, caps_by_label(recipe), recipe.protocol.seed))
    return beats


def caps_by_label(recipe: Recipe) -> dict[int, int]:
    return {recipe.data.scheme.names.index(name): cap for name, cap in recipe.data.caps.items()}


def load_task(recipe: Recipe) -> Task:
    beats = recipe_beats(recipe)
    _require_classes(beats)
    if recipe.objective.startswith(("challenge_", "recording_")) and not beats.labels_recordings:
        raise EcgexpError(f"search.objective={recipe.objective} needs labels of recordings. Use macro_f1.")
    variants: Indices = np.full(len(beats), ORIGINAL)
    if recipe.trainer.augment.before_split:
        origins, variants = multiply(beats.labels, recipe.trainer.augment, beats.scheme.names)
        beats = beats.take(origins)
    split = recipe.protocol.split(beats.labels, beats.patients, _named_test(recipe, beats))
    split = _on_test_lead(split, beats, recipe.protocol)
    return Task(beats, variants, recipe.protocol, split, _known_patients(recipe, beats, split))


def _known_patients(recipe: Recipe, beats: BeatSet, split: Split) -> tuple[str, ...]:
    if not recipe.ancestors:
        return ()
    sides = [(split.development, recipe.protocol.folds), (split.test, recipe.protocol.test)]
    scored = {
        patient for side, used in sides if used for patient in beats.table["patient"].iloc[side].unique()
    }
    known = {patient for ancestor in recipe.ancestors for patient in ancestor.description.patients}
    return tuple(sorted(scored & known))


def _on_test_lead(split: Split, beats: BeatSet, protocol: Protocol) -> Split:
    if not (protocol.test and protocol.test_lead):
        return split
    leads = beats.table["lead"].to_numpy()[split.test]
    if protocol.test_lead not in leads:
        known = ", ".join(sorted(set(leads)))
        raise EcgexpError(
            f"The test set has no lead {protocol.test_lead}. Set protocol.test_lead to {known}."
        )
    return replace(split, test=split.test[leads == protocol.test_lead])


def _require_classes(beats: BeatSet) -> None:
    scheme = beats.scheme
    counts = np.bincount(beats.labels, minlength=len(scheme.names))
    if empty := [name for name in scheme.scored if not counts[scheme.names.index(name)]]:
        raise EcgexpError(
            f"The chosen records have no beats of class {', '.join(empty)} of dataset.scheme={scheme.name}. "
            "Add records that have some, or choose another scheme."
        )


def _named_test(recipe: Recipe, beats: BeatSet) -> Mask | None:
    named, table = recipe.data.test_selection, beats.table
    if named is None:
        return None
    is_test: Mask = np.zeros(len(beats), dtype=bool)
    if (table["database"] == named.source.name).any():
        records = named.resolve(named.source.open())
        is_test = ((table["database"] == named.source.name) & table["record"].isin(records)).to_numpy()
    if is_test.all() or (recipe.protocol.test and not is_test.any()):
        side = "learn from" if is_test.all() else "test on"
        raise EcgexpError(
            f"protocol={recipe.protocol.name} leaves no beats to {side}. "
            "Check dataset.records against protocol.test_dataset and protocol.test_records."
        )
    if beats.layout and recipe.protocol.unit == "beat":
        return is_test  # The run is marked as having patients on both sides.
    shared = set(table["patient"][is_test]) & set(table["patient"][~is_test])
    if shared := shared.difference(recipe.protocol.shared_patients):
        remedy = "Set protocol=beat" if beats.layout else "Exclude one of them with dataset.exclude"
        raise EcgexpError(
            f"Patient {min(shared)} has records in the test set and outside it. "
            f"{remedy}, or allow it with protocol.shared_patients."
        )
    return is_test
