"""A recipe's examples, labelled and split. Whatever is wrong with the data is found here, before training."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.digests import digest
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import REPEAT, Predictions
from ecgexp.evaluation.protocols import Protocol, Split
from ecgexp.evaluation.splits import rarest, some_groups
from ecgexp.examples.example_set import ExampleSet
from ecgexp.training.balance import capped
from ecgexp.training.batches import ORIGINAL, Batches, multiply
from ecgexp.training.outer_folds import outer_split
from ecgexp.training.recipe import Recipe
from ecgexp.wording import listed


@dataclass(frozen=True, eq=False)
class Task:
    examples: ExampleSet
    variants: Indices
    """All originals, unless the recipe augments before the split."""
    protocol: Protocol
    split: Split
    known_patients: tuple[str, ...] = ()
    """Those among the scored patients whom a classifier that it starts from, or carries, has learned from."""

    @cached_property
    def id(self) -> str:
        """Equal for tasks that score the same examples, with the same truth, in the same folds."""
        target, rows = self.examples.target, self.split.development
        table = self.examples.table.iloc[rows]
        members = table.groupby(["patient", "record"], observed=True, sort=False).size()
        where = [[*key, int(count)] for key, count in members.items()]
        what = table["sample"].to_numpy(), self.examples.truth[rows], self.split.folds
        return digest(self.protocol.name, target.names, target.scored, where, *what, *self.split.redraws)

    @cached_property
    def test_set(self) -> str:
        """Names the test set. Scoring the same patients under another scheme is a look at the same set."""
        table = self.examples.table.iloc[self.split.test]
        beats = table["sample"].to_numpy() if self.protocol.unit == "beat" else None
        return digest(sorted(table["patient"].unique()), beats)

    @cached_property
    def shared_patients(self) -> list[str]:
        """Those on both sides: by `protocol.shared_patients`, or as copies under another name."""
        if self.protocol.unit != "patient":
            return []
        patients = self.examples.table["patient"]
        sides = [set(patients.iloc[side].unique()) for side in (self.split.development, self.split.test)]
        named = sides[0] & sides[1] if self.protocol.test else set()
        return sorted(named | {copy for _, copy in self.copies})

    @cached_property
    def copies(self) -> list[tuple[str, str]]:
        """Pairs of patients who have the same recording, and whom the split has parted."""
        split = self.split
        parts = [split.development[split.folds == fold] for fold in np.unique(split.folds)]
        first: dict[str, tuple[int, str]] = {}
        pairs = set()
        for part, rows in enumerate([*parts, split.test] if self.protocol.test else parts):
            for patient, ids in self.examples.ids_of(rows).items():
                earlier = [first.setdefault(signal, (part, patient)) for signal in ids]
                pairs |= {(other, patient) for where, other in earlier if where != part and other != patient}
        return sorted(pairs)

    @cached_property
    def is_of_one_patient(self) -> bool:
        return bool(self.examples.table["patient"].nunique() == 1)

    def training_rows(self, fold: int | None) -> Indices:
        """Return the examples that a fold's model learns from or, for None, the refitted one."""
        rows = self.split.development if fold is None else self.split.outside(fold)
        if self.protocol.train_share == 1:
            return rows
        strata, patients = (
            self.examples.target.strata(self.examples.truth[rows]),
            self.examples.patients[rows],
        )
        return rows[some_groups(strata, patients, self.protocol.train_share, self.protocol.seed)]

    def training_patients(self, folds: Iterable[int | None]) -> float:
        """Return how many these models learn from, on average."""
        return fmean(len(np.unique(self.examples.patients[self.training_rows(fold)])) for fold in folds)

    def out_of_fold(self, rows: Indices, outputs: Floats, folds: Indices) -> Predictions:
        """`rows` and `folds` are among those of `Split.scored`."""
        predictions = self.examples.predictions(rows, outputs, folds)
        if self.split.redraws:
            predictions.table[REPEAT] = folds // self.protocol.folds
        return predictions

    def batches(self, rows: Indices) -> Batches:
        examples = self.examples
        places, truth = examples.places(rows), examples.truth[rows]
        return Batches(examples.target, examples.stored, places, truth, self.variants[rows])

    def missing_classes(self, noun: str = "beat") -> list[str]:
        """Say which class is missing where, since few patients cannot put every class on every side."""
        target, split = self.examples.target, self.split
        lacking: dict[str, list[str]] = {}
        for name, present in zip(target.names, target.present(self.examples.truth).T, strict=True):
            folds = set(split.folds[present[split.development]].tolist())
            empty = [str(fold + 1) for fold in range(self.protocol.folds) if fold not in folds]
            places = []
            if not folds:
                places.append(f"all the {noun}s to learn from")
            elif empty:
                places.append(f"{'fold' if len(empty) == 1 else 'folds'} {', '.join(empty)}")
                if len(folds) == 1 and min(folds) >= 0:
                    places.append(f"the training {noun}s of fold {min(folds) + 1}")
            if self.protocol.test and not present[split.test].any():
                places.append("the test set")
            if places:
                lacking.setdefault(" and from ".join(places), []).append(name)
        if len(lacking) > 5:
            rare = listed([name for names in lacking.values() for name in names])
            return [
                f"Classes {rare} are missing from some folds or from the test set, which makes the macro "
                "average unsteady. A dataset.scheme of your own can join them or leave them out."
            ]
        return [
            f"Class {names[0]} is missing from {places}."
            if len(names) == 1
            else f"Classes {', '.join(names)} are missing from {places}."
            for places, names in lacking.items()
        ]


def recipe_examples(recipe: Recipe) -> ExampleSet:
    """Return the examples that are there to be split."""
    data = recipe.data
    examples = recipe.kind.load(recipe.used_selections, recipe.reading, data.scheme)
    if data.cap_before_split:
        return examples.take(capped(_classes(examples), data.caps_by_number, recipe.protocol.seed))
    return examples


def load_task(recipe: Recipe) -> Task:
    examples, objective = recipe_examples(recipe), recipe.objective
    _require_classes(examples, recipe)
    if not objective.own and objective.name not in examples.target.score_names():
        raise EcgexpError(
            f"search.objective={objective.name} needs labels of recordings. "
            f"Use {examples.target.headline[0]}."
        )
    variants: Indices = np.full(len(examples), ORIGINAL)
    if recipe.trainer.augment.before_split:
        origins, variants = multiply(_classes(examples), recipe.trainer.augment, examples.target.names)
        examples = examples.take(origins)
    named = _named_test(recipe, examples), _named_folds(recipe, examples)
    if recipe.protocol.outer:
        split = outer_split(recipe, examples, *named)
    elif _tunes_for_one_patient(recipe, examples):
        by_time = examples.table.sort_values(["record", "sample"]).index.to_numpy()
        split = recipe.protocol.split_in_time(by_time)
    else:
        split = recipe.protocol.split(examples.target.strata(examples.truth), examples.patients, *named)
    split = _on_test_lead(split, examples, recipe.protocol)
    return Task(examples, variants, recipe.protocol, split, _known_patients(recipe, examples, split))


def _tunes_for_one_patient(recipe: Recipe, examples: ExampleSet) -> bool:
    is_drawn = recipe.protocol.unit == "patient" and not recipe.data.test_selection
    is_plain = recipe.protocol.repeats == 1 and recipe.protocol.train_share == 1
    return bool(recipe.parents) and is_drawn and is_plain and examples.table["patient"].nunique() == 1


def _classes(examples: ExampleSet) -> Indices:
    return rarest(examples.target.strata(examples.truth))


def _known_patients(recipe: Recipe, examples: ExampleSet, split: Split) -> tuple[str, ...]:
    if not recipe.ancestors:
        return ()
    sides = [(split.development, recipe.protocol.folds), (split.test, recipe.protocol.test)]
    scored = examples.ids_of(np.concatenate([side if used else side[:0] for side, used in sides]))
    return tuple(
        sorted({name for ancestor in recipe.ancestors for name in ancestor.description.seen(scored)})
    )


def _on_test_lead(split: Split, examples: ExampleSet, protocol: Protocol) -> Split:
    if not (protocol.test and protocol.test_lead):
        return split
    leads = examples.table["lead"].to_numpy()[split.test]
    if protocol.test_lead not in leads:
        known = ", ".join(sorted(set(leads)))
        raise EcgexpError(
            f"The test set has no lead {protocol.test_lead}. Set protocol.test_lead to {known}."
        )
    return replace(split, test=split.test[leads == protocol.test_lead])


def _require_classes(examples: ExampleSet, recipe: Recipe) -> None:
    """A classifier that is fine-tuned has learned its classes before."""
    empty = examples.target.missing(examples.truth)
    keeps_classes = any(parent.classes == examples.target.names for parent in recipe.parents)
    if empty and not (keeps_classes and len(examples)):
        raise EcgexpError(
            f"The chosen records have no {recipe.kind.noun}s of class {', '.join(empty)} of "
            f"dataset.scheme={recipe.data.scheme.name}. Add records that have some, or choose another scheme."
        )


def _named_test(recipe: Recipe, examples: ExampleSet) -> Mask | None:
    named, table = recipe.data.test_selection, examples.table
    if named is None:
        return None
    is_test: Mask = np.zeros(len(examples), dtype=bool)
    if (table["database"] == named.source.name).any():
        records = named.resolve(named.source.open())
        is_test = ((table["database"] == named.source.name) & table["record"].isin(records)).to_numpy()
    if is_test.all() or (recipe.scores_named_test and not is_test.any()):
        side = "learn from" if is_test.all() else "test on"
        raise EcgexpError(
            f"protocol={recipe.protocol.name} leaves no {recipe.kind.noun}s to {side}. "
            "Check dataset.records against protocol.test_dataset and protocol.test_records."
        )
    if examples.mixes_patients and recipe.protocol.unit == "beat":
        return is_test  # The run is marked as having patients on both sides.
    shared = set(table["patient"][is_test]) & set(table["patient"][~is_test])
    shared -= set(recipe.protocol.shared_patients)
    if shared:
        remedy = (
            "Set protocol=beat" if examples.mixes_patients else "Exclude one of them with dataset.exclude"
        )
        raise EcgexpError(
            f"Patient {min(shared)} has records in the test set and outside it. "
            f"{remedy}, or allow it with protocol.shared_patients."
        )
    return is_test


def _named_folds(recipe: Recipe, examples: ExampleSet) -> Indices | None:
    """Return each example's fold by `protocol.fold_records`, or -1 for one that is never scored."""
    if not (recipe.data.fold_selections and recipe.protocol.folds):
        return None
    table, folds = examples.table, np.full(len(examples), -1)
    for number, selection in enumerate(recipe.data.fold_selections):
        records = selection.resolve(selection.source.open())
        inside = ((table["database"] == selection.source.name) & table["record"].isin(records)).to_numpy()
        if inside.all() or not inside.any():
            raise EcgexpError(
                f"protocol.fold_records: {selection.records[0]} holds all or none of the chosen records. "
                "Check dataset.records."
            )
        folds[inside] = number
        shared = set(table["patient"][inside]) & set(table["patient"][~inside])
        if shared - set(recipe.protocol.shared_patients):
            raise EcgexpError(
                f"Patient {min(shared)} has records in {selection.records[0]} and outside it. "
                "Put each patient in one fold, or set protocol=patient."
            )
    return folds
