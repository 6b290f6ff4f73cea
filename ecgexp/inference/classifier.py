"""The preparation steps, the model and the class names as one saved unit."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from ecgexp.arrays import Floats, Indices, Signal
from ecgexp.beats.context.series import running_mean
from ecgexp.beats.images import Rendering
from ecgexp.beats.positions import Positions
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.dsp.threads import in_threads
from ecgexp.errors import EcgexpError
from ecgexp.extensions.parts import code_paths, name_of, target
from ecgexp.extensions.snapshots import load_snapshots, save_snapshots
from ecgexp.inference.predictors.ensemble import EnsemblePredictor
from ecgexp.inference.predictors.estimator import EstimatorPredictor
from ecgexp.inference.predictors.network import NetworkPredictor
from ecgexp.inference.predictors.predictor import Facts, Feed, Predictor, named_inputs
from ecgexp.recordings.tables.layout import Layout

FORMAT = 3
DESCRIPTION_FILE = "classifier.json"
RHYTHM, SCREEN, FIBRILLATION = STAGES = ("rhythm", "screen", "fibrillation")
"""The classifiers that one can carry, each in a folder of that name."""
_CODE_FOLDER = "code"
_PREDICTORS: dict[str, type[Predictor]] = {
    kind.kind: kind for kind in (NetworkPredictor, EstimatorPredictor, EnsemblePredictor)
}


@dataclass(frozen=True)
class Description:
    """Everything about a classifier but its weights. A new field needs a default, for older files."""

    model: str
    scheme: Scheme
    preparation: Preparation
    rendering: Rendering = Rendering()
    positions: Positions = Positions()
    """How the training beats were found."""
    labels_recordings: bool = False
    simulated: bool = False
    patients: tuple[str, ...] = ()
    """Those whom it, or a classifier that it started from, was trained on."""
    leads: tuple[str, ...] = ()
    credits: tuple[str, ...] = ()
    table: Layout | None = None
    """The columns of the table of cut beats that it learned from, if it did. It then labels only tables."""

    def settings(self) -> dict[str, Any]:
        """Return it as plain data."""
        plain = replace(self, preparation=replace(self.preparation, forecast=None))
        return asdict(plain) | {"preparation": self.preparation.settings()}

    def why_no_recordings(self) -> str:
        return (
            f"This classifier learned from a table, and labels only rows of {self.preparation.window.length} "
            "samples like it. It cannot label a recording, because a table does not say at what rate its "
            "beats were sampled, or how they were cut and filtered. For recordings, train on a database "
            "such as dataset=mitdb, or use the shipped classifier."
        )

    @property
    def code(self) -> list[str]:
        """The dotted paths that finding and preparing beats would run."""
        own = [self.positions.positions] if self.positions.is_own else []
        return [
            path
            for part in (*own, *self.preparation.own_contexts)
            for path in (target(part), *code_paths(part))
        ]


@dataclass(frozen=True)
class Stage:
    """A classifier that works within another."""

    digest: str
    classifier: "Classifier" = field(compare=False)

    def features(self, times_s: Floats) -> Floats:
        """Return a rhythm stage's log-odds of each class, for each beat and for the 31 around it."""
        own = self.classifier.from_times(times_s)
        around = np.column_stack([running_mean(column, 31) for column in own.T])
        probabilities = np.hstack([own, around]).clip(1e-4, 1 - 1e-4)
        return np.asarray(np.log(probabilities / (1 - probabilities)) / 2)


@dataclass(frozen=True, eq=False)
class Classifier:
    """A trained model, with all that it needs to label a recording."""

    description: Description
    predictor: Predictor
    stages: dict[str, Stage] = field(default_factory=dict)
    """By role. The rhythm stage is also the preparation's forecast."""

    def stage(self, role: str) -> "Classifier | None":
        return self.stages[role].classifier if role in self.stages else None

    @property
    def of_times(self) -> "Classifier | None":
        """Itself or its rhythm stage: whichever labels beats by their times alone."""
        return self if self.description.preparation.of_times else self.stage(RHYTHM)

    @property
    def tellers(self) -> list["Classifier"]:
        """Those that tell fibrillation: itself, or else its stages."""
        if self.description.labels_recordings:
            return []
        if self.description.scheme.fibrillation is not None:
            return [self]
        stages = filter(None, map(self.stage, (RHYTHM, FIBRILLATION)))
        return [stage for stage in stages if stage.description.scheme.fibrillation is not None]

    @property
    def classes(self) -> tuple[str, ...]:
        """Their names, in the order of the probabilities."""
        return self.description.scheme.names

    @property
    def is_plain(self) -> bool:
        """Whether another process can run a pickled copy, with no user's code and no heavy import."""
        stages = [stage.classifier.is_plain for stage in self.stages.values()]
        return self.predictor.is_plain and not self.description.code and all(stages)

    def probabilities(self, signal: Signal | Sequence[Signal], fs: float, peaks: Indices) -> Floats:
        """Return shape (beats, classes) for the beats at `peaks`, sorted sample numbers at `fs` Hz.

        `signal` is one lead, or a list of the leads that the classifier takes.
        """
        return self._of_stretches(self.description.preparation.prepare(signal, fs, peaks))

    def from_times(self, times_s: Floats) -> Floats:
        """As `probabilities`, for a classifier of beat times."""
        return self._of_stretches(self.description.preparation.from_times(times_s))

    def _of_stretches(self, stretches: Iterable[Inputs]) -> Floats:
        return np.concatenate([np.empty((0, len(self.classes)), np.float32), *map(self.apply, stretches)])

    def apply(self, inputs: Inputs) -> Floats:
        """Return the probabilities of prepared beats, of which there is at least one."""
        size = inference_batch(self.description.rendering)
        batches = (inputs.take(slice(start, start + size)) for start in range(0, len(inputs.beat), size))
        spread = in_threads if self.predictor.is_plain else map
        return np.concatenate(
            [*spread(lambda batch: self.predictor.probabilities(self.feed(batch)), batches)]
        )

    def feed(self, inputs: Inputs) -> Feed:
        """Return prepared beats in the form that the model takes."""
        beat = self.description.rendering(inputs.beat, self.description.preparation.lead_count)
        return named_inputs(Inputs(beat, inputs.context))

    def save(self, folder: Path) -> list[str]:
        """Write the classifier with the user's code that it needs, and return that code's dotted paths."""
        folder.mkdir(parents=True, exist_ok=True)
        facts = {"kind": self.predictor.kind, **self.predictor.save(folder)}
        code = [*self.description.code, *facts.get("code", ())]
        save_snapshots(code, folder / _CODE_FOLDER)
        for role, stage in self.stages.items():
            code += stage.classifier.save(folder / role)
        stages = {role: stage.digest for role, stage in self.stages.items()}
        content = {"format": FORMAT, **self.description.settings(), "predictor": facts, "stages": stages}
        (folder / DESCRIPTION_FILE).write_text(json.dumps(content, indent=1) + "\n")
        return code

    @classmethod
    def load(cls, folder: Path, trust_code: bool = False) -> "Classifier":
        description, facts, digests = _read(folder)
        if code := [*description.code, *facts.get("code", ())]:
            if not trust_code:
                names = ", ".join(dict.fromkeys(map(name_of, code)))
                raise EcgexpError(
                    f"{folder} runs code that is not part of ecgexp ({names}), which could do "
                    "anything on this "
                    f"machine. If you trust where it came from, or have read its {_CODE_FOLDER}/ folder, "
                    "add --trust-code."
                )
            load_snapshots(code, folder / _CODE_FOLDER)
        stages = {role: Stage(digests[role], cls.load(folder / role, trust_code)) for role in digests}
        preparation = replace(description.preparation, forecast=stages.get(RHYTHM))
        predictor = _PREDICTORS[facts["kind"]].load(folder, facts)
        return cls(replace(description, preparation=preparation), predictor, stages)

    @property
    def libraries(self) -> set[str]:
        """The packages whose versions its files depend on."""
        return set(self.predictor.libraries).union(*(it.classifier.libraries for it in self.stages.values()))

    def __repr__(self) -> str:
        description = self.description
        leads = " and ".join(description.preparation.leads) or "one lead"
        return f"<Classifier {description.model}: {', '.join(self.classes)} from {leads}>"


def read_description(folder: Path) -> Description:
    """Describe a saved classifier without loading its model or running its code."""
    return _read(folder)[0]


def _read(folder: Path) -> tuple[Description, Facts, dict[str, str]]:
    path = folder / DESCRIPTION_FILE
    try:
        content = json.loads(path.read_text())
        facts = content.get("predictor", {"kind": NetworkPredictor.kind})
        if content["format"] <= FORMAT and facts["kind"] in _PREDICTORS:
            stages = {role: str(it) for role in STAGES if (it := content.get("stages", {}).get(role))}
            return TypeAdapter(Description).validate_python(content), facts, stages
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise EcgexpError(f"{folder} is not a classifier: {path.name} is missing or damaged.") from error
    raise EcgexpError(f"{folder} was saved by a newer ecgexp. Upgrade ecgexp to use it.")


def inference_batch(rendering: Rendering) -> int:
    """Batches small enough for a layer's output to stay in the CPU's cache."""
    return int(np.clip(2**19 // rendering.image_size**2, 1, 256)) if rendering.draws else 256
