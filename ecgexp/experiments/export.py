"""`export`: writes a classifier's network for another runtime, if it gives the same answers there."""

import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ecgexp import __version__
from ecgexp.arrays import Floats
from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.examples.example_kinds import kind_of
from ecgexp.examples.kind import ExampleKind, FileOptions
from ecgexp.inference.classifier import Classifier, Description, inference_batch
from ecgexp.inference.predictors.predictor import Feed
from ecgexp.inference.runtimes import FORMATS, OUTPUT, converting
from ecgexp.recordings.databases.location import data_folder
from ecgexp.writing import replacing

FORMAT = 1
MOST_BEATS = 4000
FLOAT_DIFFERENCE = 1e-3
INT8_AGREEMENT = 0.98
# Overall agreement would not notice that a rare class has vanished.
INT8_CLASS_AGREEMENT, RARE = 0.9, 30
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Agreement:
    """How an export compares with the original."""

    beats: int
    same_label: float
    same_label_by_class: dict[str, float]
    """For each class that the original gives to at least `RARE` beats."""
    largest_difference: float
    """In any probability."""

    def acceptable(self, int8: bool) -> bool:
        if not int8:
            return self.largest_difference <= FLOAT_DIFFERENCE
        worst = min(self.same_label_by_class.values(), default=1.0)
        return self.same_label >= INT8_AGREEMENT and worst >= INT8_CLASS_AGREEMENT

    def __str__(self) -> str:
        classes = ", ".join(f"{name} {100 * share:.1f} %" for name, share in self.same_label_by_class.items())
        return (
            f"the same label for {100 * self.same_label:.2f} % of {self.beats:,} beats"
            f"{classes and f' ({classes})'}; probabilities differ by at most {self.largest_difference:.2g}"
        )


def compare(original: Floats, exported: Floats, classes: Sequence[str]) -> Agreement:
    labels = original.argmax(axis=1)
    same = labels == exported.argmax(axis=1)
    common = np.flatnonzero(np.bincount(labels) >= RARE).tolist()
    by_class = {classes[index]: float(same[labels == index].mean()) for index in common}
    return Agreement(len(same), float(same.mean()), by_class, float(np.abs(original - exported).max()))


def export(
    classifier: Classifier, check: Sequence[Path], options: FileOptions, name: str, int8: bool, path: Path
) -> Agreement:
    """Write the network to `path` and its description beside it, or nothing if they disagree on `check`."""
    network, description = classifier.predictor.network, classifier.description
    kind = kind_of(description)
    files = check or _default_check(kind, description)
    most = max(MOST_BEATS // len(files), 2)
    beats = Inputs.joined(
        kind.inputs(kind.read(file, description, options), classifier, most) for file in files
    )
    for warning in kind.caveats(description):
        log.warning("%s", warning)
    calibration = []
    if int8:
        # The beats that set the ranges are not those that the result is checked on.
        calibration = list(_feeds(classifier, beats.take(np.s_[::4])))
        beats = Inputs(*(np.delete(values, np.s_[::4], axis=0) for values in beats))
    with converting(name):
        content = FORMATS[name].convert(network, calibration)
        forward = FORMATS[name].load(content)
        exported = np.concatenate([forward(feed) for feed in _feeds(classifier, beats)])
    agreement = compare(classifier.apply(beats), exported, classifier.classes)
    if not agreement.acceptable(int8):
        remedy = "Export it without --int8." if int8 else "Try the other format."
        raise EcgexpError(
            f"The export disagrees with the original, and was not written: {agreement}. {remedy}"
        )
    facts = {
        "format": FORMAT,
        "ecgexp": __version__,
        "runtime": name,
        "int8": int8,
        "inputs": {key: {"shape": tensor.shape, "dtype": "float32"} for key, tensor in network.input.items()},
        "output": OUTPUT,
        "classes": classifier.classes,
        "preparation": asdict(description.preparation),
        "rendering": asdict(description.rendering),
        "labels_recordings": kind.labels_recordings,
        "warnings": kind.caveats(description),
        "credits": description.credits,
        "agreement": asdict(agreement),
    }
    with replacing(description_path(path)) as text, replacing(path) as binary:
        binary.write_bytes(content)
        text.write_text(json.dumps(facts, indent=1) + "\n")
    return agreement


def description_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _default_check(kind: ExampleKind, description: Description) -> list[Path]:
    if not kind.check_records:
        raise EcgexpError(
            f"This classifier labels {kind.takes(description)}. Check the export on some with --check FILE."
        )
    files = [data_folder("mitdb") / f"{record}.hea" for record in kind.check_records]
    if not all(file.is_file() for file in files):
        raise EcgexpError(
            "An export is checked on real beats, and MIT-BIH is not on this machine. "
            "Name a recording with --check FILE, or run `ecgexp data fetch mitdb`."
        )
    return files


def _feeds(classifier: Classifier, beats: Inputs) -> Iterator[Feed]:
    size = inference_batch(classifier.description.rendering)
    for start in range(0, len(beats.beat), size):
        yield classifier.feed(beats.take(slice(start, start + size)))
