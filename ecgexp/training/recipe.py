"""Everything that decides the result of a run, as plain frozen data."""

import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Gt, Lt

from ecgexp.arrays import Floats
from ecgexp.beats.noise import Noise
from ecgexp.beats.positions import Positions
from ecgexp.beats.preparation import Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.selection import ALL, Selection
from ecgexp.bounds import Count, NonNegative, Positive, Share
from ecgexp.digests import digest
from ecgexp.evaluation.objective import Objective
from ecgexp.evaluation.predictions import Predictions, Target
from ecgexp.evaluation.protocols import Protocol
from ecgexp.examples.example_kinds import opened_kind
from ecgexp.examples.example_set import Reading
from ecgexp.examples.kind import ExampleKind
from ecgexp.extensions.parts import Part, code_paths, is_own
from ecgexp.extensions.snapshots import unpinned
from ecgexp.inference.classifier import RHYTHM, Classifier, Stage
from ecgexp.models.architecture import Architecture
from ecgexp.training.augment import Augmentation


@dataclass(frozen=True)
class Stages:
    """Classifiers to carry, named as for `Trainer.init`."""

    rhythm: str | None = None
    screen: str | None = None
    fibrillation: str | None = None


@dataclass(frozen=True)
class Trainer:
    epochs: Annotated[int, Gt(0), Lt(9999)]
    batch_size: Count
    lr: Positive
    optimizer: Literal["adam", "adamw", "sgd"] = "adam"
    weight_decay: NonNegative = 0
    schedule: Literal["constant", "cosine"] = "constant"
    steps_per_epoch: Count | None = None
    balance: Literal["none", "class_weights", "smote", "undersample"] = "none"
    weight_power: Share = 1
    pick_epoch: bool = True
    patience: Count | None = None
    precision: Literal["auto", "float32", "bfloat16"] = "auto"
    augment: Augmentation = Augmentation()
    loss: Part = "cross_entropy"
    init: str | None = None
    freeze: tuple[str, ...] = ()
    stages: Stages = Stages()
    trust_code: bool = False
    temperature: Positive = 1


@dataclass(frozen=True)
class Data:
    configured_kind: ExampleKind
    """`Recipe.kind` is the one to use."""
    selections: tuple[Selection, ...]
    test_selection: Selection | None
    """The test records, if the protocol names them."""
    lead: str | None
    positions: Positions
    scheme: Scheme
    caps: dict[str, int]
    cap_before_split: bool
    noise: float = 0
    """The share of each recording that is spoilt before its beats are found."""
    fold_selections: tuple[Selection, ...] = ()
    """The records of each fold, if the protocol names them."""

    @property
    def caps_by_number(self) -> dict[int, int]:
        return {self.scheme.names.index(name): cap for name, cap in self.caps.items()}

    @property
    def databases(self) -> list[str]:
        """The names of those that are learned from."""
        return list(dict.fromkeys(selection.source.name for selection in self.selections))

    @property
    def code(self) -> list[str]:
        """The dotted paths of the user's readers and detector."""
        readers = [selection.source.reader for selection in self.all_selections]
        return [*filter(is_own, readers), *code_paths(self.positions.positions)]

    @property
    def all_selections(self) -> list[Selection]:
        return [*self.selections, *filter(None, [self.test_selection])]

    def selections_of(self, scored: Predictions) -> list[Selection]:
        """Return just the records of these predictions."""
        sources = {selection.source.name: selection.source for selection in self.all_selections}
        records = scored.table.groupby("database", observed=True)["record"]
        return [Selection(sources[name], tuple(names.unique())) for name, names in records]


@dataclass(frozen=True)
class Member:
    """A part of an ensemble."""

    recipe: "Recipe"
    weight: float
    epochs: int


@dataclass(frozen=True)
class Recipe:
    data: Data
    preparation: Preparation
    architecture: Architecture
    learner: str
    """The name of the `Learner` that trains it."""
    trainer: Trainer
    protocol: Protocol
    objective: Objective
    seed: int
    parent: Classifier | None = None
    """What `trainer.init` names. `runner.setup` loads it, since that may take the registry."""
    members: tuple[Member, ...] = ()
    """If it is an ensemble."""
    stages: dict[str, Stage] = field(default_factory=dict)
    """What `trainer.stages` names, loaded in the same way."""

    @cached_property
    def kind(self) -> ExampleKind:
        return opened_kind(self.data.configured_kind, self.data.selections[0].source)

    @property
    def target(self) -> Target:
        return self.kind.target(self.data.scheme)

    @property
    def scores_named_test(self) -> bool:
        return self.protocol.test and not self.protocol.outer

    @property
    def used_selections(self) -> list[Selection]:
        """A test set that is named but not to be scored is not read."""
        return self.data.all_selections if self.scores_named_test else list(self.data.selections)

    @property
    def parents(self) -> list[Classifier]:
        """The classifiers that it, or any of its members, starts from."""
        recipes = [self, *(member.recipe for member in self.members)]
        return [recipe.parent for recipe in recipes if recipe.parent]

    @property
    def ancestors(self) -> list[Classifier]:
        """All that it builds on."""
        return [*self.parents, *(stage.classifier for stage in self.stages.values())]

    @cached_property
    def noise(self) -> Noise | None:
        """The recorded noise, if any setting asks for it."""
        trainers = [self.trainer, *(member.recipe.trainer for member in self.members)]
        wanted = self.data.noise or any(trainer.augment.recorded_noise for trainer in trainers)
        return Noise(self.data.selections[0].source.mirror) if wanted else None

    @property
    def reading(self) -> Reading:
        data = self.data
        bursts = (self.noise, data.noise) if self.noise and data.noise else None
        return Reading(data.lead, data.positions, self.preparation, self.stages.get(RHYTHM), bursts)

    def noise_pieces(self, count: int, length: int, rng: np.random.Generator) -> Floats:
        """Return recorded noise at the beats' rate and through their filter, shape (count, length)."""
        assert self.noise is not None
        band = self.preparation.filter.highpass, self.preparation.filter.lowpass
        return self.noise.pieces(count, length, self.preparation.fs, band, rng)

    def rendered(self, beat: Floats) -> Floats:
        return self.architecture.rendering(beat, self.preparation.lead_count)

    def code(self) -> list[str]:
        """Return the dotted paths of all the parts that are not ecgexp's own."""
        data, architecture = self.data, self.architecture
        parts = [
            *(selection.source.reader for selection in data.all_selections),
            data.positions.positions,
            *self.preparation.context,
            architecture.builder,
            architecture.estimator,
            self.trainer.loss,
            *self.trainer.augment.custom,
            self.objective.own,
        ]
        paths = [path for part in parts for path in code_paths(part)]
        paths += [path for member in self.members for path in member.recipe.code()]
        return [path for path in dict.fromkeys(paths) if is_own(path)]

    def task_settings(self) -> dict[str, Any]:
        """Return the settings that decide which beats are scored and how they are labelled and split."""
        data, augment = self.data, self.trainer.augment
        lead_matters = data.positions.positions != "annotations" or data.lead == ALL
        positions = json.loads(unpinned(json.dumps(asdict(data.positions))))
        if data.positions.positions != "threshold":
            positions["threshold"] = None
        return {
            "dataset": [_named(selection) for selection in data.selections],
            "protocol.test_records": [_named(data.test_selection)] if data.test_selection else [],
            **(
                {"protocol.fold_records": [*map(_named, data.fold_selections)]}
                if data.fold_selections
                else {}
            ),
            **({"dataset.target": data.scheme.column} if data.scheme.column != "labels" else {}),
            "dataset.path": data.selections[0].source.path,
            "dataset.options": data.selections[0].source.options,
            "dataset.scheme": data.scheme.name,
            "dataset.lead": next(iter(self.preparation.leads), data.lead) if lead_matters else None,
            **{f"dataset.{key}": value for key, value in positions.items()},
            **({"dataset.noise": data.noise} if data.noise else {}),
            "dataset.caps": data.caps if data.cap_before_split else {},
            "trainer.augment": [augment.copies, augment.crops] if augment.before_split else None,
            **{f"protocol.{key}": value for key, value in self.protocol.task_settings().items()},
        }

    def leaks(self) -> list[str]:
        """Return the ways in which this recipe departs from an honest evaluation."""
        augment = self.trainer.augment
        found = {
            "patients on both sides": self.protocol.unit == "beat",
            "caps before the split": self.data.cap_before_split and self.data.caps,
            "augmentation before the split": augment.before_split and (augment.copies or augment.crops),
        }
        return [name for name, applies in found.items() if applies]


def _named(selection: Selection) -> str:
    without = f" without {_listed(selection.exclude)}" if selection.exclude else ""
    return f"{selection.source.name}:{_listed(selection.records)}{without}"


def _listed(records: tuple[str, ...]) -> str:
    """Short enough for an MLflow tag, however many records there are."""
    text = " ".join(records)
    return text if len(text) < 400 else f"{len(records)} records from {records[0]} ({digest(records)})"
