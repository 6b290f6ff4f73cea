import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as reference
from sklearn.calibration import calibration_curve

from ecgexp.evaluation.calibration import calibration
from ecgexp.evaluation.metrics import confusion, roc_curve, scores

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
    ours = scores(predictions)
    assert (confusion(predictions) == reference.confusion_matrix(truth, predicted, labels=[0, 1, 2])).all()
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
    result = scores(predictions_of([0, 0, 1], [0, 0, 0]))
    assert result["f1/S"] == 0
    assert all(math.isnan(result[key]) for key in ("precision/S", "sensitivity/V", "f1/V", "roc_auc/V"))
    assert result["macro_f1"] == pytest.approx((0.8 + 0) / 2)


def test_macro_precision_does_not_reward_never_predicting_a_class(predictions_of):
    truth = [0] * 8 + [1] * 2
    silent, trying = (scores(predictions_of(truth, found)) for found in ([0] * 10, [1] * 2 + [0] * 7 + [1]))
    assert silent["macro_precision"] == pytest.approx((8 / 10 + 0) / 2)
    assert trying["macro_precision"] == pytest.approx((6 / 7 + 1 / 3) / 2)


def test_a_class_that_is_not_scored_stays_out_of_macro_averages(predictions_of):
    result = scores(predictions_of([0, 1, 2], [0, 1, 1], scored=("N", "S")), auc=False)
    assert result["macro_sensitivity"] == 1
    assert result["sensitivity/V"] == 0
    assert "macro_roc_auc" not in result


def test_a_thinned_roc_curve_keeps_its_area():
    rng = np.random.default_rng(0)
    positive = rng.random(20_000) < 0.02
    score = rng.normal(1.5 * positive)
    false, true = roc_curve(positive, score)
    assert len(false) <= 201
    assert np.trapezoid(true, false) == pytest.approx(reference.roc_auc_score(positive, score), abs=0.002)


@given(rows=beats)
def test_calibration_agrees_with_scikit_learn(predictions_of, rows):
    truth, probabilities = arrays(rows)
    correct = probabilities.argmax(axis=1) == truth
    accuracy, confidence = calibration_curve(correct, probabilities.max(axis=1), n_bins=10, pos_label=True)
    ours = calibration(predictions_of(truth, probabilities))
    assert ours.accuracy == pytest.approx(accuracy)
    assert ours.confidence == pytest.approx(confidence)


def test_calibration_error_is_the_gap_between_confidence_and_accuracy(predictions_of):
    sure = predictions_of([0, 0, 0, 1], [[0.95, 0.05, 0]] * 4)
    assert calibration(sure).error == pytest.approx(0.95 - 0.75)
