"""An example has any number of labels. Its truth is a mask over them, and each has its own probability."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ecgexp.arrays import Columns, Floats, Indices, Mask, Strings
from ecgexp.csv_files import csv_text
from ecgexp.evaluation.intervals import Estimate, resample
from ecgexp.evaluation.metrics import by_class, defined_mean, ratio
from ecgexp.evaluation.predictions import Predictions, Truth
from ecgexp.evaluation.reweighting import WeightedTarget
from ecgexp.models.heads import Head
from ecgexp.wording import listed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


SEPARATOR = ";"
_RANKING = ("roc_auc", "average_precision")
_AT_THRESHOLD = ("sensitivity", "specificity", "precision", "f1")
# A threshold that suits fewer positives than this is mostly luck.
_FEWEST_TO_TUNE = 5


@dataclass(frozen=True)
class SeveralLabels(WeightedTarget):
    thresholds: tuple[float, ...] = ()
    """A label is given from this probability. Until they are `tuned`, all are one half."""

    kind = "labels"
    headline = ("macro_roc_auc", "macro_average_precision", "macro_f1")
    measures: ClassVar = {"roc_auc": "AUROC", "average_precision": "average precision", "f1": "F1"}
    heading = "label"
    unskilled = "giving every record the same answer"

    @property
    def head(self) -> Head:
        return Head(len(self.names), "sigmoid")

    def encode(self, truth: Truth) -> Floats:
        return truth.astype(np.float32)

    def loss(self, truth: Truth, outputs: Floats) -> float:
        return float(-np.log(np.where(truth, outputs, 1 - outputs).clip(1e-7)).mean())

    def strata(self, truth: Truth) -> Mask:
        return np.column_stack([truth, ~truth.any(axis=1)])

    def start(self, truth: Truth) -> tuple[Floats, float]:
        """Starting from each label's odds spares the first epochs, in which rare ones would drown."""
        positives = truth.sum(axis=0) + 0.5
        return np.log(positives / (len(truth) + 1 - positives)), 1.0

    def positive_weights(self, truth: Truth, power: float) -> Floats:
        return np.asarray(np.exp(-power * self.start(truth)[0]))

    def missing(self, truth: Truth) -> list[str]:
        return []  # Such a label is named with the scores, and left out of their average.

    def decisions(self, outputs: Floats) -> Truth:
        return np.asarray(outputs >= np.asarray(self.thresholds or 0.5, np.float32))

    def only(self, outputs: Sequence[int]) -> Self:
        thresholds = tuple(self.thresholds[number] for number in outputs) if self.thresholds else ()
        return replace(super().only(outputs), thresholds=thresholds)

    def tuned(self, predictions: Predictions) -> Self:
        """Give each label the threshold with the best F1."""
        from sklearn.metrics import precision_recall_curve

        thresholds = []
        for positive, score in zip(predictions.truth.T, predictions.outputs.T, strict=True):
            if positive.sum() < _FEWEST_TO_TUNE or np.isnan(score).any():
                thresholds.append(0.5)
                continue
            precision, recall, cuts = precision_recall_curve(positive, score)
            best = np.nanargmax(ratio(precision * recall, precision + recall)[:-1])
            thresholds.append(float(cuts[best] + cuts[max(best - 1, 0)]) / 2)
        return replace(self, thresholds=tuple(thresholds))

    def score_names(self) -> list[str]:
        measures = (*_RANKING, *_AT_THRESHOLD)
        each = [f"{measure}/{name}" for measure in measures for name in self.names]
        return [*(f"macro_{measure}" for measure in measures), *each]

    def weighted(
        self, truth: Truth, outputs: Floats, patient: Indices, weights: Floats, needed: str | None
    ) -> dict[str, Floats]:
        """A macro average runs over the scored labels that have both a positive and a negative."""
        measure = needed and needed.partition("/")[0].removeprefix("macro_")
        labels = []
        for positive, score, called in zip(truth.T, outputs.T, self.decisions(outputs).T, strict=True):
            label: dict[str, Floats] = {}
            if measure not in _AT_THRESHOLD:
                label |= _ranking_scores(positive, score, patient, weights, measure)
            if measure not in _RANKING:
                label |= _threshold_scores(positive, called, patient, weights)
            labels.append(label)
        found = {name: np.column_stack([label[name] for label in labels]) for name in labels[0]}
        scored = np.isin(self.names, self.scored)
        scores: dict[str, Floats] = {}
        for name, values in found.items():
            scores |= by_class(name, values, self.names, scored)
        if measure not in _RANKING:
            averaged = scored & np.isfinite(found["sensitivity"] + found["specificity"])
            for name in _AT_THRESHOLD:
                # Leaving an undefined precision out would reward never giving a hard label.
                scores[f"macro_{name}"] = defined_mean(np.where(averaged, np.nan_to_num(found[name]), np.nan))
        return scores

    def proportions(self, predictions: Predictions) -> dict[str, Estimate]:
        patients, patient = predictions.numbered_patients()
        found: dict[str, Estimate] = {}
        for name, positive, called in zip(
            self.names, predictions.truth.T, predictions.predicted.T, strict=True
        ):
            cells = np.bincount(4 * patient + 2 * positive + called, minlength=4 * len(patients))
            found |= resample(cells.reshape(-1, 2, 2) / predictions.repeats, partial(_proportions, name))
        return found

    def notes(self) -> list[str]:
        return [
            *super().notes(),
            "F1 is at a threshold of 0.5 on the folds, and else at those chosen on them.",
        ]

    def without_skill(self, truth: Truth) -> Floats:
        return np.full(len(self.names), 0.5)

    def columns(self, outputs: Floats) -> Columns:
        return {"labels": self._joined(self.decisions(outputs)), **self._probabilities(outputs)}

    def findings(self, outputs: Floats) -> dict[str, str]:
        """A rare label is given from a low probability, which would puzzle without its threshold."""
        found = super().findings(outputs)
        for name, threshold in zip(self.names, self.thresholds, strict=False):
            if name in found:
                found[name] += f" (threshold {threshold:.2f})"
        return found

    def purpose(self, examples: str) -> str:
        return f"gives {examples} any of the labels {listed(self.names, 12)}"

    def stored_columns(self, truth: Truth, outputs: Floats) -> Columns:
        predicted = self._joined(self.decisions(outputs))
        return {"label": self._joined(truth), "predicted": predicted, **self._probabilities(outputs)}

    @classmethod
    def from_stored(cls, frame: "pd.DataFrame", scored: tuple[str, ...]) -> tuple[Self, Truth, Floats]:
        import pandas as pd

        settings = frame.attrs["target"]
        target = cls(tuple(settings["names"]), scored, tuple(settings["thresholds"]))
        codes, texts = pd.factorize(frame["label"])
        masks = np.array([np.isin(target.names, text.split(SEPARATOR)) for text in texts])
        return target, masks[codes], frame[[f"p_{name}" for name in target.names]].to_numpy()

    def files(self, predictions: Predictions, title: str) -> dict[str, bytes]:
        from ecgexp.evaluation import plots

        truth, called = predictions.truth, predictions.predicted
        counts = {
            "label": np.array(self.names),
            "threshold": np.broadcast_to(self.thresholds or 0.5, len(self.names)),
            "true_positives": (truth & called).sum(axis=0),
            "false_negatives": (truth & ~called).sum(axis=0),
            "false_positives": (~truth & called).sum(axis=0),
            "true_negatives": (~truth & ~called).sum(axis=0),
        }
        return {
            "labels.png": plots.png(plots.label_scores_figure(predictions, title)),
            "confusion_by_label.csv": csv_text(counts).encode(),
            "roc.png": plots.png(plots.roc_figure(predictions, title)),
        }

    def pictures(self, predictions: Predictions, remark: str) -> dict[str, "Figure"]:
        from ecgexp.evaluation import plots

        outputs, truth = predictions.outputs.ravel(), predictions.truth.ravel()
        return {
            "Scores by label": plots.label_scores_figure(predictions, f"Scores by label{remark}"),
            "ROC curves": plots.roc_figure(predictions, f"ROC{remark}"),
            "Calibration": plots.calibration_figure(
                outputs, truth, f"Calibration, all labels together{remark}"
            ),
        }

    def _joined(self, masks: Mask) -> Strings:
        names = np.array(self.names)
        return np.array([SEPARATOR.join(names[mask]) for mask in masks], dtype=str)


def _ranking_scores(
    positive: Mask, score: Floats, patient: Indices, weights: Floats, needed: str | None
) -> dict[str, Floats]:
    """Return AUROC and average precision as scikit-learn defines them, for many sets of weights at once.

    Only the positives' scores are thresholds that matter, so the negatives between two are summed first.
    """
    measures = [needed] if needed in _RANKING else _RANKING
    if np.isnan(score).any():
        return dict.fromkeys(measures, np.full(weights.shape[1], np.nan))
    levels = np.unique(score[positive])
    # For each level: the negatives just below it, those that tie with it, and its positives.
    places = np.searchsorted(levels, score)
    tied = np.append(levels, np.inf)[places] == score
    sums = _sums(3 * places + tied + positive, 3 * len(levels) + 1, patient, weights)
    below, ties, hits = sums[:-1:3], sums[1::3], sums[2::3]
    lower = np.cumsum(below + ties, axis=0) - ties
    negatives, positives = below.sum(axis=0) + ties.sum(axis=0) + sums[-1], hits.sum(axis=0)
    scores = {}
    if "roc_auc" in measures:
        scores["roc_auc"] = ratio((hits * (lower + ties / 2)).sum(axis=0), positives * negatives)
    if "average_precision" in measures:
        found = np.cumsum(hits[::-1], axis=0)[::-1]
        precision = np.nan_to_num(ratio(found, found + negatives - lower))
        scores["average_precision"] = ratio((hits * precision).sum(axis=0), positives * (negatives > 0))
    return scores


def _threshold_scores(positive: Mask, called: Mask, patient: Indices, weights: Floats) -> dict[str, Floats]:
    rejected, false, missed, hits = _sums(2 * positive + called, 4, patient, weights)
    return {
        "sensitivity": ratio(hits, hits + missed),
        "specificity": ratio(rejected, rejected + false),
        "precision": ratio(hits, hits + false),
        "f1": ratio(2 * hits, 2 * hits + missed + false),
    }


def _proportions(label: str, matrices: Floats | Indices) -> dict[str, Floats]:
    hits, rejected = matrices[..., 1, 1], matrices[..., 0, 0]
    return {
        f"sensitivity/{label}": ratio(hits, hits + matrices[..., 1, 0]),
        f"specificity/{label}": ratio(rejected, rejected + matrices[..., 0, 1]),
        f"precision/{label}": ratio(hits, hits + matrices[..., 0, 1]),
    }


def _sums(cells: Indices, count: int, patient: Indices, weights: Floats) -> Floats:
    """Add each example's weights to its cell. The result has shape (count, draws)."""
    if weights.shape[1] == 1:
        return np.asarray(np.bincount(cells, weights[patient, 0], count)[:, None])
    from scipy.sparse import coo_array

    members = coo_array((np.ones(len(cells), weights.dtype), (cells, patient)), (count, len(weights)))
    return np.asarray(members @ weights, float)
