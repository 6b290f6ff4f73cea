import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as reference
from sklearn.calibration import calibration_curve

from ecgexp.evaluation.calibration import calibration

# Small whole numbers make ties between probabilities common.
beats = st.lists(st.tuples(st.integers(0, 2), st.tuples(*[st.integers(1, 6)] * 3)), min_size=1, max_size=40)


def arrays(rows):
    weights = np.array([weights for _, weights in rows])
    return np.array([label for label, _ in rows]), weights / weights.sum(axis=1, keepdims=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(rows=beats)
def test_scores_agree_with_scikit_learn(predictions_of, rows):
    truth, probabilities = arrays(rows)
    predictions, predicted = predictions_of(truth, probabilities), probabilities.argmax(axis=1)
    ours = predictions.scores()
    assert (
        predictions.target.confusion(predictions)
        == reference.confusion_matrix(truth, predicted, labels=[0, 1, 2])
    ).all()
    assert ours["accuracy"] == pytest.approx(reference.accuracy_score(truth, predicted))
    measure = reference.precision_recall_fscore_support
    each = measure(truth, predicted, labels=[0, 1, 2], zero_division=np.nan)
    macro = measure(truth, predicted, labels=np.unique(truth), average="macro", zero_division=0)
    for i, name in enumerate(["precision", "sensitivity", "f1"]):
        assert [ours[f"{name}/{label}"] for label in "NSV"] == pytest.approx(each[i], nan_ok=True)
        assert ours[f"macro_{name}"] == pytest.approx(macro[i], nan_ok=True)
    for i, label in enumerate("NSV"):
        specificity = reference.recall_score(truth != i, predicted != i, zero_division=np.nan)
        assert ours[f"specificity/{label}"] == pytest.approx(specificity, nan_ok=True)
        area = reference.roc_auc_score(truth == i, probabilities[:, i])
        assert ours[f"roc_auc/{label}"] == pytest.approx(area, nan_ok=True)


def test_an_undefined_ratio_is_not_zero(predictions_of):
    result = predictions_of([0, 0, 1], [0, 0, 0]).scores()
    assert result["f1/S"] == 0
    assert all(math.isnan(result[key]) for key in ("precision/S", "sensitivity/V", "f1/V", "roc_auc/V"))
    assert result["macro_f1"] == pytest.approx((0.8 + 0) / 2)


def test_macro_precision_does_not_reward_never_predicting_a_class(predictions_of):
    truth = [0] * 8 + [1] * 2
    silent, trying = (predictions_of(truth, found).scores() for found in ([0] * 10, [1] * 2 + [0] * 7 + [1]))
    assert silent["macro_precision"] == pytest.approx((8 / 10 + 0) / 2)
    assert trying["macro_precision"] == pytest.approx((6 / 7 + 1 / 3) / 2)


def test_a_class_that_is_not_scored_stays_out_of_macro_averages(predictions_of):
    result = predictions_of([0, 1, 2], [0, 1, 1], scored=("N", "S")).scores()
    assert result["macro_sensitivity"] == 1
    assert result["sensitivity/V"] == 0
    assert result["macro_roc_auc"] == pytest.approx((1 + 0.75) / 2)


@given(rows=beats)
def test_calibration_agrees_with_scikit_learn(rows):
    truth, probabilities = arrays(rows)
    correct = probabilities.argmax(axis=1) == truth
    accuracy, confidence = calibration_curve(correct, probabilities.max(axis=1), n_bins=10, pos_label=True)
    ours = calibration(probabilities.max(axis=1), correct)
    assert ours.accuracy == pytest.approx(accuracy)
    assert ours.confidence == pytest.approx(confidence)


def test_calibration_error_is_the_gap_between_confidence_and_accuracy():
    assert calibration(np.full(4, 0.95), np.array([True, True, True, False])).error == pytest.approx(
        0.95 - 0.75
    )
