"""The preparation steps, the model and the class names as one saved unit."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter
from scipy import ndimage

from ecgexp.arrays import Floats, Indices, Mask, Signal
from ecgexp.beats.context.series import running_mean
from ecgexp.beats.images import Rendering
from ecgexp.beats.positions import Positions
from ecgexp.beats.preparation import Inputs, Job, Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.dsp.threads import in_threads
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Target
from ecgexp.evaluation.targets import stored_target
from ecgexp.extensions.parts import code_paths, target
from ecgexp.extensions.snapshots import load_snapshots, save_snapshots
from ecgexp.extensions.trust import require_trust
from ecgexp.inference.predictors.ensemble import EnsemblePredictor
from ecgexp.inference.predictors.predictor import Facts, Feed, Predictor, named_inputs
from ecgexp.inference.predictors.predictor_kinds import PREDICTOR_KINDS
from ecgexp.recordings.tables.layout import Layout
from ecgexp.releases import upgraded_classifier

FORMAT = 4
DESCRIPTION_FILE = "classifier.json"
RHYTHM, SCREEN, FIBRILLATION = STAGES = ("rhythm", "screen", "fibrillation")
"""The classifiers that one can carry, each in a folder of that name."""
CODE_FOLDER = "code"
RHYTHM_WEIGHT = 0.25
_AROUND = 31
_SMALL_WINDOW = 256
_IRREGULAR = 0.03
"""Below this, the signal's opinion changes the rhythm of one beat in 20,000 of the development data."""
_PREDICTORS: dict[str, type[Predictor]] = {**PREDICTOR_KINDS, EnsemblePredictor.kind: EnsemblePredictor}


@dataclass(frozen=True)
class Description:
    """Everything about a classifier but its weights. A new field needs a default, for older files."""

    model: str
    scheme: Scheme
    target: Annotated[Target, PlainValidator(stored_target)]
    preparation: Preparation
    examples: str = "beats"
    """The name of its `ExampleKind`."""
    rendering: Rendering = Rendering()
    positions: Positions = Positions()
    """How the training beats were found."""
    simulated: bool = False
    patients: tuple[str, ...] = ()
    """Those whom it, or a classifier that it started from, was trained on."""
    signal_ids: str = ""
    """Of their recordings, with spaces between. A classifier of release 0.2.0 or before has none."""
    leads: tuple[str, ...] = ()
    credits: tuple[str, ...] = ()
    table: Layout | None = None
    """The columns of the table of cut beats that it learned from, if it did."""
    rhythm_weight: float = RHYTHM_WEIGHT
    """As a fibrillation stage, the share that the rhythm stage's log-odds get beside its own."""

    def seen(self, signal_ids: Mapping[str, Collection[str]]) -> set[str]:
        """Return those of these patients whom it has learned from, under this name or another."""
        names = set(self.patients)
        known = set(self.signal_ids.split()) or names
        return {name for name, ids in signal_ids.items() if name in names or not known.isdisjoint(ids)}

    def settings(self) -> dict[str, Any]:
        """Return it as plain data."""
        return asdict(self) | {"target": self.target.settings()}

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

    def context(self, times_s: Floats, probabilities: Floats | None = None) -> Floats:
        """Return a rhythm stage's log-odds of each class, for each beat and for the 31 around it."""
        own = self.classifier.from_times(times_s) if probabilities is None else probabilities
        around = np.column_stack([running_mean(column, _AROUND) for column in own.T])
        both = np.hstack([own, around]).clip(1e-4, 1 - 1e-4)
        return np.asarray(np.log(both / (1 - both)) / 2)


@dataclass(frozen=True, eq=False)
class Classifier:
    """A trained model, with all that it needs to label a recording."""

    description: Description
    predictor: Predictor
    stages: dict[str, Stage] = field(default_factory=dict)
    """By role."""

    def stage(self, role: str) -> "Classifier | None":
        return self.stages[role].classifier if role in self.stages else None

    @property
    def rr_classifier(self) -> "Classifier | None":
        """Itself or its rhythm stage: whichever labels beats by their times alone."""
        return self if self.description.preparation.uses_rr_only else self.stage(RHYTHM)

    @property
    def af_detectors(self) -> list["Classifier"]:
        """Those that tell fibrillation: itself, or else its stages."""
        if self.description.scheme.fibrillation is not None:
            return [self]
        stages = filter(None, map(self.stage, (RHYTHM, FIBRILLATION)))
        return [stage for stage in stages if stage.description.scheme.fibrillation is not None]

    @property
    def classes(self) -> tuple[str, ...]:
        """Their names, in the order of the probabilities."""
        return self.description.target.names

    @property
    def runs_without_keras(self) -> bool:
        """Whether another process can run a pickled copy, with no user's code and no heavy import."""
        stages = [stage.classifier.runs_without_keras for stage in self.stages.values()]
        return self.predictor.runs_without_keras and not self.description.code and all(stages)

    def prepare(self, signal: Signal | Sequence[Signal], fs: float, peaks: Indices) -> Iterator[Inputs]:
        """Yield the inputs of the beats at `peaks`, sorted sample numbers at `fs` Hz, in stretches.

        `signal` is one lead, or a list of the leads that the classifier takes.
        """
        return self.description.preparation.prepare(signal, fs, peaks, self._rhythm_context(peaks / fs))

    def probabilities(
        self, signal: Signal | Sequence[Signal], fs: float, peaks: Indices, only: Mask | None = None
    ) -> Floats:
        """Return shape (beats, classes) for the beats that `prepare` is given; zeros outside `only`."""
        peaks = np.asarray(peaks)
        jobs = self.description.preparation.jobs(signal, fs, peaks, self._rhythm_context(peaks / fs))
        return _outputs(jobs, {self: np.ones(len(peaks), bool) if only is None else only})[self]

    def from_times(self, times_s: Floats) -> Floats:
        """As `probabilities`, for a classifier of beat times."""
        jobs = self.description.preparation.timed_jobs(times_s, self._rhythm_context(times_s))
        return _outputs(jobs, {self: np.ones(len(times_s), bool)})[self]

    def probabilities_by_stage(
        self, signals: Sequence[Signal], fs: float, peaks: Indices
    ) -> dict["Classifier", Floats]:
        """Return its own `probabilities` and those of its `af_detectors`, computing nothing twice.

        Where the beat times rule fibrillation out, the second detector only repeats that class's probability.
        """
        found, context, rhythm = {}, None, self.stages.get(RHYTHM)
        chances: Floats = np.ones(len(peaks), np.float32)
        if rhythm:
            timed = found[rhythm.classifier] = rhythm.classifier.from_times(peaks / fs)
            context = rhythm.context(peaks / fs, timed)
            if rhythm.classifier in self.af_detectors:
                chances = timed[:, rhythm.classifier.description.scheme.fibrillation]
        is_irregular = ndimage.maximum_filter1d(chances, _AROUND) > _IRREGULAR
        preparation, asked = self.description.preparation, {self: np.ones(len(peaks), bool)}
        for detector in self.af_detectors:
            if detector is self or detector in found:
                continue
            if (detector.description.preparation, detector.stages.get(RHYTHM)) == (preparation, rhythm):
                asked[detector] = is_irregular
            else:
                found[detector] = detector.probabilities(signals[:1], fs, peaks)
        found |= _outputs(preparation.jobs(signals, fs, peaks, context), asked)
        for detector in asked.keys() - {self}:
            found[detector][~is_irregular, detector.description.scheme.fibrillation] = chances[~is_irregular]
        return found

    def _rhythm_context(self, times_s: Floats) -> Floats | None:
        return self.stages[RHYTHM].context(times_s) if RHYTHM in self.stages and len(times_s) else None

    def no_outputs(self) -> Floats:
        return np.empty((0, len(self.classes)), np.float32)

    def apply(self, inputs: Inputs) -> Floats:
        """Return the outputs for prepared windows, of which there is at least one."""
        # A small network in NumPy spends most of a short batch in the interpreter.
        is_small = self.predictor.runs_without_keras and inputs.beat[0].size <= _SMALL_WINDOW
        size = inference_batch(self.description.rendering, 1024 if is_small else 256)
        batches = (inputs.take(slice(start, start + size)) for start in range(0, len(inputs.beat), size))
        spread = in_threads if self.predictor.runs_without_keras else map
        return np.concatenate([*spread(lambda batch: self.predictor.outputs(self.feed(batch)), batches)])

    def feed(self, inputs: Inputs) -> Feed:
        """Return prepared beats in the form that the model takes."""
        beat = self.description.rendering(inputs.beat, self.description.preparation.lead_count)
        return named_inputs(Inputs(beat, inputs.context))

    def save(self, folder: Path, shared: Stage | None = None) -> list[str]:
        """Write the classifier with the user's code that it needs, and return that code's dotted paths.

        `shared` is the rhythm stage of the classifier that carries this one, which is not written again.
        """
        folder.mkdir(parents=True, exist_ok=True)
        facts = {"kind": self.predictor.kind, **self.predictor.save(folder)}
        code = [*self.description.code, *facts.get("code", ())]
        save_snapshots(code, folder / CODE_FOLDER)
        for role, stage in self.stages.items():
            if stage != shared:
                code += stage.classifier.save(folder / role, self.stages.get(RHYTHM))
        stages = {role: stage.digest for role, stage in self.stages.items()}
        content = {"format": FORMAT, **self.description.settings(), "predictor": facts, "stages": stages}
        # A line for each key, and not for each of thousands of patients.
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (folder / DESCRIPTION_FILE).write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return code

    @classmethod
    def load(cls, folder: Path, trust_code: bool = False, shared: Stage | None = None) -> "Classifier":
        description, facts, digests = _read(folder)
        code = [*description.code, *facts.get("code", ())]
        require_trust(folder, code, trust_code)
        load_snapshots(code, folder / CODE_FOLDER)
        stages: dict[str, Stage] = {}
        for role, digest in digests.items():
            if shared and shared.digest == digest:
                stages[role] = shared
            else:
                stages[role] = Stage(digest, cls.load(folder / role, trust_code, stages.get(RHYTHM)))
        return cls(description, _PREDICTORS[facts["kind"]].load(folder, facts), stages)

    @property
    def libraries(self) -> set[str]:
        """The packages whose versions its files depend on."""
        of_stages = [stage.classifier.libraries for stage in self.stages.values()]
        return set(self.predictor.libraries).union(*of_stages)

    def __repr__(self) -> str:
        description = self.description
        names = description.preparation.leads
        leads = f"{len(names)} leads" if len(names) > 2 else " and ".join(names) or "one lead"
        return f"<Classifier {description.model}: {', '.join(self.classes)} from {leads}>"


def _outputs(jobs: list[Job], asked: dict[Classifier, Mask]) -> dict[Classifier, Floats]:
    """Return each classifier's outputs for the beats that it is asked about, and zeros for the others."""
    found = {each: np.zeros((len(mask), len(each.classes)), np.float32) for each, mask in asked.items()}

    def fill(beats: slice, inputs: Inputs) -> None:
        for classifier, mask in asked.items():
            if mask[beats].any():
                rows = slice(None) if mask[beats].all() else np.flatnonzero(mask[beats])
                found[classifier][beats][rows] = classifier.apply(inputs.take(rows))

    needed = [job for job in jobs if any(mask[job.beats].any() for mask in asked.values())]
    if all(classifier.runs_without_keras for classifier in asked):
        list(in_threads(lambda job: fill(job.beats, job.run()), needed))
    else:  # A framework or a user's code may not be safe to call from two threads.
        threaded = not any(classifier.description.preparation.own_contexts for classifier in asked)
        for beats, inputs in in_threads(lambda job: (job.beats, job.run()), needed, threaded):
            fill(beats, inputs)
    return found


def read_description(folder: Path) -> Description:
    """Describe a saved classifier without loading its model or running its code."""
    return _read(folder)[0]


def carried_code(folder: Path) -> list[str]:
    """Return the dotted paths that a saved classifier runs, its stages aside."""
    description, facts, _ = _read(folder)
    return [*description.code, *facts.get("code", ())]


def _read(folder: Path) -> tuple[Description, Facts, dict[str, str]]:
    path = folder / DESCRIPTION_FILE
    try:
        content = json.loads(path.read_text())
        if content["format"] <= FORMAT:
            content = upgraded_classifier(content)
            if content["predictor"]["kind"] in _PREDICTORS:
                stages = {role: str(content["stages"][role]) for role in STAGES if role in content["stages"]}
                return TypeAdapter(Description).validate_python(content), content["predictor"], stages
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise EcgexpError(f"{folder} is not a classifier: {path.name} is missing or damaged.") from error
    raise EcgexpError(f"{folder} was saved by a newer ecgexp. Upgrade ecgexp to use it.")


def inference_batch(rendering: Rendering, most: int = 256) -> int:
    """Batches small enough for a layer's output to stay in the CPU's cache."""
    return int(np.clip(2**19 // rendering.image_size**2, 1, 256)) if rendering.draws else most
