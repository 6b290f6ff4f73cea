"""The preparation steps, the model and the class names as one saved unit."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from ecgexp.arrays import Floats, Indices, Signal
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

FORMAT = 2
DESCRIPTION_FILE = "classifier.json"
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


@dataclass(frozen=True, eq=False)
class Classifier:
    description: Description
    predictor: Predictor

    @property
    def classes(self) -> tuple[str, ...]:
        return self.description.scheme.names

    @property
    def is_plain(self) -> bool:
        """Whether another process can run a pickled copy, with no user's code and no heavy import."""
        return self.predictor.is_plain and not self.description.code

    def probabilities(self, signal: Signal | Sequence[Signal], fs: float, peaks: Indices) -> Floats:
        """Return shape (beats, classes) for the beats at `peaks`, sorted sample numbers at `fs` Hz.

        `signal` is one lead, or a list of the leads that the classifier takes.
        """
        stretches = self.description.preparation.prepare(signal, fs, peaks)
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
        content = {"format": FORMAT, **asdict(self.description), "predictor": facts}
        (folder / DESCRIPTION_FILE).write_text(json.dumps(content, indent=1) + "\n")
        return code

    @classmethod
    def load(cls, folder: Path, trust_code: bool = False) -> "Classifier":
        description, facts = _read(folder)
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
        return cls(description, _PREDICTORS[facts["kind"]].load(folder, facts))

    def __repr__(self) -> str:
        description = self.description
        leads = " and ".join(description.preparation.leads) or "one lead"
        return f"<Classifier {description.model}: {', '.join(self.classes)} from {leads}>"


def read_description(folder: Path) -> Description:
    """Describe a saved classifier without loading its model or running its code."""
    return _read(folder)[0]


def _read(folder: Path) -> tuple[Description, Facts]:
    path = folder / DESCRIPTION_FILE
    try:
        content = json.loads(path.read_text())
        facts = content.get("predictor", {"kind": NetworkPredictor.kind})
        if content["format"] <= FORMAT and facts["kind"] in _PREDICTORS:
            return TypeAdapter(Description).validate_python(content), facts
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise EcgexpError(f"{folder} is not a classifier: {path.name} is missing or damaged.") from error
    raise EcgexpError(f"{folder} was saved by a newer ecgexp. Upgrade ecgexp to use it.")


def inference_batch(rendering: Rendering) -> int:
    """Batches small enough for a layer's output to stay in the CPU's cache."""
    return int(np.clip(2**19 // rendering.image_size**2, 1, 256)) if rendering.draws else 256
