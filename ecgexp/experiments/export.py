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
from ecgexp.evaluation.predictions import Target
from ecgexp.examples.example_kinds import kind_of
from ecgexp.examples.kind import ExampleKind, FileOptions
from ecgexp.experiments.output_files import recording_paths
from ecgexp.inference.classifier import Classifier, Description, inference_batch
from ecgexp.inference.predictors.predictor import OUTPUT, Feed
from ecgexp.inference.runtimes import FORMATS, converting
from ecgexp.recordings.databases.location import data_folder
from ecgexp.writing import replacing

FORMAT = 1
MOST_BEATS = 4000
FLOAT_DIFFERENCE = 1e-3
INT8_AGREEMENT = 0.98
# Overall agreement would not notice that a rare class has vanished.
INT8_CLASS_AGREEMENT, RARE = 0.9, 30
SAME_NUMBER = 0.02
"""Two numbers are the same answer if they differ by this share of the largest, or less."""
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Agreement:
    """How an export compares with the original."""

    beats: int
    """Or windows of whole records."""
    same_label: float
    """The share of answers that are the same. With several labels, each is an answer."""
    same_label_by_class: dict[str, float]
    """For each class that the original gives to at least `RARE` beats."""
    largest_difference: float
    """In any probability, or in a number as a share of the largest."""

    def acceptable(self, int8: bool) -> bool:
        if not int8:
            return self.largest_difference <= FLOAT_DIFFERENCE
        worst = min(self.same_label_by_class.values(), default=1.0)
        return self.same_label >= INT8_AGREEMENT and worst >= INT8_CLASS_AGREEMENT

    def __str__(self) -> str:
        classes = ", ".join(f"{name} {100 * share:.1f} %" for name, share in self.same_label_by_class.items())
        return (
            f"the same answer for {100 * self.same_label:.2f} % of {self.beats:,} windows"
            f"{classes and f' ({classes})'}; outputs differ by at most {self.largest_difference:.2g}"
        )


def agreement_of(original: Floats, exported: Floats, target: Target) -> Agreement:
    differences = np.abs(original - exported)
    if target.head.activation == "linear":
        differences /= np.abs(original).max() or 1
        return Agreement(
            len(original), float((differences <= SAME_NUMBER).mean()), {}, float(differences.max())
        )
    answers = target.decisions(original), target.decisions(exported)
    by_class = {
        name: float(kept[given].mean())
        for name, given, kept in zip(target.names, *(target.present(each).T for each in answers), strict=True)
        if given.sum() >= RARE
    }
    return Agreement(len(original), float(np.equal(*answers).mean()), by_class, float(differences.max()))


def export(
    classifier: Classifier, check: Sequence[Path], options: FileOptions, name: str, int8: bool, path: Path
) -> Agreement:
    """Write the network to `path` and its description beside it, or nothing if they disagree on `check`."""
    predictor, description = classifier.predictor, classifier.description
    if name not in predictor.formats:
        others = "".join(f"Use --format {other}." for other in predictor.formats)
        raise EcgexpError(
            f"This classifier, or a member of it, is no Keras network, so it cannot be exported as {name}. "
            + (others or "Choose one of neural networks alone.")
        )
    kind = kind_of(description)
    files = recording_paths(check, options.encoding) if check else _default_check(kind, description)
    most = max(MOST_BEATS // len(files), 2)
    beats = Inputs.joined(
        kind.inputs(kind.read(file, description, options), classifier, most) for file in files
    )
    for warning in kind.caveats(description):
        log.warning("%s", warning)
    calibration = []
    if int8:
        if len(beats.beat) < 2:
            raise EcgexpError("--int8 needs more than one window to check on. Name more with --check.")
        # The beats that set the ranges are not those that the result is checked on.
        calibration = list(_feeds(classifier, beats.take(np.s_[::4])))
        beats = Inputs(*(np.delete(values, np.s_[::4], axis=0) for values in beats))
    with converting(name):
        content = FORMATS[name].convert(predictor, calibration)
        forward = FORMATS[name].load(content)
        exported = np.concatenate([forward(feed) for feed in _feeds(classifier, beats)])
    agreement = agreement_of(classifier.apply(beats), exported, description.target)
    if not agreement.acceptable(int8):
        remedy = "Export it without --int8." if int8 else "Try the other format."
        raise EcgexpError(
            f"The export disagrees with the original, and was not written: {agreement}. {remedy}"
        )
    first = classifier.feed(beats.take(slice(1)))
    facts = {
        "format": FORMAT,
        "ecgexp": __version__,
        "runtime": name,
        "int8": int8,
        "inputs": {
            key: {"shape": (None, *rows.shape[1:]), "dtype": "float32"} for key, rows in first.items()
        },
        "output": OUTPUT,
        "classes": classifier.classes,
        "target": description.target.settings(),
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
