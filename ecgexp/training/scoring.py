"""The scores of a run, by the names under which they are logged and can be searched for."""

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.scheme import Scheme
from ecgexp.evaluation.metrics import scores
from ecgexp.evaluation.objective import objective_name, own_score
from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.selection import half_scores
from ecgexp.extensions.parts import Part

_MEASURES = ("sensitivity", "specificity", "precision", "f1", "roc_auc")
BY_RECORDING = {"challenge_score": "macro_f1", "recording_accuracy": "accuracy"}
"""These objectives are ordinary scores of whole recordings."""


def score_names(scheme: Scheme) -> list[str]:
    by_class = [f"{measure}/{name}" for measure in _MEASURES for name in scheme.names]
    return [
        "accuracy",
        *(f"macro_{it}" for it in _MEASURES),
        "challenge_score",
        "recording_accuracy",
        *by_class,
    ]


def run_scores(
    predictions: Predictions, labels_recordings: bool, own: Part | None = None, auc: bool = True
) -> dict[str, float]:
    found = scores(predictions, auc)
    if own:
        found[objective_name(own)] = own_score(predictions.truth, predictions.predicted, own)
    if labels_recordings:
        whole = scores(predictions.by_recording(), auc=False)
        found |= {"challenge_score": whole["macro_f1"], "recording_accuracy": whole["accuracy"]}
        found |= {f"recording_{name}": value for name, value in whole.items() if name.startswith("f1/")}
    return found


def objective_score(predictions: Predictions, objective: str, own: Part | None = None) -> float:
    by_recording = objective.startswith(("challenge_", "recording_"))
    return run_scores(predictions, by_recording, own, auc="roc_auc" in objective)[objective]


def objective_on_halves(predictions: Predictions, objective: str, own: Part | None = None) -> Floats:
    if objective in BY_RECORDING:
        predictions, objective = predictions.by_recording(), BY_RECORDING[objective]
    return half_scores(predictions, objective, lambda half: objective_score(half, objective, own))


def fold_spread(
    predictions: Predictions, labels_recordings: bool, own: Part | None = None
) -> dict[str, float]:
    """Return each score's standard deviation over the folds in which it is defined."""
    folds = predictions.beats["fold"].to_numpy()
    each = [run_scores(predictions.take(folds == fold), labels_recordings, own) for fold in np.unique(folds)]
    defined = {name: [it[name] for it in each if np.isfinite(it[name])] for name in each[0]}
    return {name: float(np.std(values, ddof=1)) for name, values in defined.items() if len(values) > 1}
