"""Each example is of one class. Its truth is that class's number, and the outputs are probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ecgexp.arrays import Columns, Floats, Indices, Mask
from ecgexp.csv_files import csv_text
from ecgexp.evaluation.intervals import Estimate, Scorer, resample, resample_pair
from ecgexp.evaluation.metrics import by_class, matrix_scores, roc_auc
from ecgexp.evaluation.mistakes import most_confident
from ecgexp.evaluation.predictions import REPEAT, PatientScores, Predictions, Target, Truth
from ecgexp.models.heads import Head

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


BY_RECORDING = {"challenge_score": "macro_f1", "recording_accuracy": "accuracy"}
"""These objectives are ordinary scores of whole recordings."""
_MEASURES = ("sensitivity", "specificity", "precision", "f1", "roc_auc")


@dataclass(frozen=True)
class OneClass(Target):
    kind = "class"
    headline = ("macro_f1", "accuracy")
    measures: ClassVar = {"sensitivity": "sensitivity", "precision": "precision", "f1": "F1"}
    heading = "class"
    unskilled = "always answering the commonest class"

    @property
    def head(self) -> Head:
        return Head(len(self.names), "softmax")

    def encode(self, truth: Truth) -> Floats:
        return np.asarray(np.eye(len(self.names), dtype=np.float32)[truth])

    def loss(self, truth: Truth, outputs: Floats) -> float:
        return float(-np.log(outputs[np.arange(len(truth)), truth].clip(1e-7)).mean())

    def strata(self, truth: Truth) -> Mask:
        return np.asarray(truth[:, None] == np.arange(len(self.names)))

    def decisions(self, outputs: Floats) -> Truth:
        return np.asarray(outputs.argmax(axis=1))

    def score_names(self) -> list[str]:
        each = [f"{measure}/{name}" for measure in _MEASURES for name in self.names]
        return ["accuracy", *(f"macro_{measure}" for measure in _MEASURES), *each]

    def scores(self, predictions: Predictions, needed: str | None = None) -> dict[str, float]:
        """A macro average runs over the scored classes that occur and for which the measure is defined."""
        averaged = self._averaged(predictions.truth)
        found = matrix_scores(self.confusion(predictions), self.names, averaged)
        if needed not in found:
            sides = zip(self.strata(predictions.truth).T, predictions.outputs.T, strict=True)
            areas = np.array([roc_auc(positive, score) for positive, score in sides])
            found |= by_class("roc_auc", areas, self.names, averaged)
        return {name: float(value) for name, value in found.items()}

    def confusion(self, predictions: Predictions) -> Indices:
        """Count examples by true class (rows) and predicted class (columns)."""
        return np.asarray(self._confusions(predictions, np.zeros(len(predictions), np.intp))[0])

    def by_patient(self, predictions: Predictions) -> "Confusions":
        matrices = self._confusions(predictions, predictions.numbered_patients()[1])
        if predictions.repeats > 1:  # A repeat brings no new examples.
            return Confusions(matrices / predictions.repeats, self.names, self._averaged(predictions.truth))
        return Confusions(matrices, self.names, self._averaged(predictions.truth))

    def without_skill(self, truth: Truth) -> Floats:
        return self.encode(np.asarray(np.bincount(truth, minlength=1).argmax()))

    def diagnostics(self, predictions: Predictions) -> dict[str, float]:
        from ecgexp.evaluation.calibration import best_temperature

        return {"best_temperature": best_temperature(predictions)}

    def columns(self, outputs: Floats) -> Columns:
        labels = np.array(self.names)[self.decisions(outputs)]
        return {"label": labels, "confidence": outputs.max(axis=1), **self._probabilities(outputs)}

    def stored_columns(self, truth: Truth, outputs: Floats) -> Columns:
        names = np.array(self.names)
        predicted = names[self.decisions(outputs)]
        return {"label": names[truth], "predicted": predicted, **self._probabilities(outputs)}

    @classmethod
    def from_stored(cls, frame: "pd.DataFrame", scored: tuple[str, ...]) -> tuple[Self, Truth, Floats]:
        import pandas as pd

        columns = [column for column in frame if column.startswith("p_")]
        names = tuple(column.removeprefix("p_") for column in columns)
        return cls(names, scored), pd.Index(names).get_indexer(frame["label"]), frame[columns].to_numpy()

    def files(self, predictions: Predictions, title: str) -> dict[str, bytes]:
        from ecgexp.evaluation import plots

        counts = self.confusion(predictions)
        table = {"true \\ predicted": np.array(self.names), **dict(zip(self.names, counts.T, strict=True))}
        return {
            "confusion_matrix.png": plots.png(plots.confusion_matrix_figure(counts, self.names, title)),
            "confusion_matrix.csv": csv_text(table).encode(),
            "roc.png": plots.png(plots.roc_figure(predictions, title)),
        }

    def pictures(self, predictions: Predictions, remark: str) -> dict[str, "Figure"]:
        from ecgexp.evaluation import plots

        counts, confidence = self.confusion(predictions), predictions.outputs.max(axis=1)
        right = predictions.predicted == predictions.truth
        return {
            "Confusion matrix": plots.confusion_matrix_figure(
                counts, self.names, f"Confusion matrix{remark}"
            ),
            "ROC curves": plots.roc_figure(predictions, f"ROC, each class against the rest{remark}"),
            "Calibration": plots.calibration_figure(confidence, right, f"Calibration{remark}"),
        }

    def patient_rows(self, predictions: Predictions) -> list[list[str]]:
        patients, confusions = predictions.numbered_patients()[0], self.by_patient(predictions)
        accuracy = confusions.scorer("accuracy")(confusions.matrices)["accuracy"]
        rows = [["patient", "accuracy", "commonest mistake", *(f"{name} found" for name in self.names)]]
        for patient in np.argsort(accuracy, kind="stable"):
            matrix = np.rint(confusions.matrices[patient]).astype(int)
            errors = matrix - np.diag(matrix.diagonal())
            truth, called = (self.names[side] for side in divmod(int(errors.argmax()), len(self.names)))
            mistake = f"{truth} called {called}: {errors.max():,}" if errors.any() else ""
            counts = zip(matrix.diagonal(), matrix.sum(axis=1), strict=True)
            found = [f"{hits:,} of {total:,}" if total else "" for hits, total in counts]
            rows.append([str(patients[patient]), f"{accuracy[patient]:.3f}", mistake, *found])
        return rows

    def mistakes(self, predictions: Predictions) -> Indices:
        return most_confident(predictions)

    def _averaged(self, truth: Truth) -> Mask:
        return np.isin(self.names, self.scored) & (np.bincount(truth, minlength=len(self.names)) > 0)

    def _confusions(self, predictions: Predictions, groups: Indices) -> Indices:
        size, count = len(self.names), groups.max(initial=0) + 1
        cells = (groups * size + predictions.truth) * size + predictions.predicted
        return np.bincount(cells, minlength=count * size * size).reshape(count, size, size)


@dataclass(frozen=True)
class RecordingClass(OneClass):
    """A recording is of one class, and each of its beats is an example of that class."""

    kind = "recording_class"

    def score_names(self) -> list[str]:
        return [*super().score_names(), *BY_RECORDING]

    def scores(self, predictions: Predictions, needed: str | None = None) -> dict[str, float]:
        if needed and needed not in BY_RECORDING:
            return super().scores(predictions, needed)
        whole = super().scores(self.by_recording(predictions), "macro_f1")
        found = {name: whole[score] for name, score in BY_RECORDING.items()}
        found |= {f"recording_{name}": value for name, value in whole.items() if name.startswith("f1/")}
        return found if needed else super().scores(predictions) | found

    def by_recording(self, predictions: Predictions) -> Predictions:
        import pandas as pd

        keys = [name for name in (REPEAT, "database", "record") if name in predictions.table]
        groups = predictions.table.groupby(keys, observed=True, sort=False)
        recording = groups.ngroup().to_numpy()
        mean = pd.DataFrame(predictions.outputs).groupby(recording).mean().to_numpy()
        return replace(predictions.take(np.unique(recording, return_index=True)[1]), outputs=mean)


@dataclass(frozen=True, eq=False)
class Confusions(PatientScores):
    """Every score but AUROC is a function of the confusion matrix, which makes resampling cheap."""

    matrices: Floats | Indices
    """Shape (patients, classes, classes)."""
    classes: tuple[str, ...]
    averaged: Mask

    @property
    def names(self) -> list[str]:
        return list(self.scorer()(self.matrices[0]))

    def scorer(self, needed: str | None = None) -> Scorer:
        def scores(matrices: Floats | Indices) -> dict[str, Floats]:
            found = matrix_scores(matrices, self.classes, self.averaged)
            return {needed: found[needed]} if needed else found

        return scores

    def estimates(self, needed: str | None = None) -> dict[str, Estimate]:
        return resample(self.matrices, self.scorer(needed))

    def minus(self, other: Self, needed: str | None = None) -> dict[str, Estimate]:
        return resample_pair(self.matrices, other.matrices, self.scorer(needed))

    def on_subsets(self, subsets: Mask, needed: str) -> Floats:
        return self.scorer(needed)(np.tensordot(subsets.astype(float), self.matrices, axes=1))[needed]

    def with_seeds(self, others: Sequence[Self]) -> Self:
        seeds = [self.matrices, *(other.matrices for other in others)]
        return replace(self, matrices=np.mean(seeds, axis=0)) if others else self
