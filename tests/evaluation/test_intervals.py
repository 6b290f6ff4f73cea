import math
from functools import partial

import numpy as np
import pytest
from scipy.stats import binomtest

from ecgexp.evaluation.comparison import compare
from ecgexp.evaluation.intervals import resample, resample_pair
from ecgexp.evaluation.metrics import matrix_scores

score = partial(matrix_scores, classes=("N", "V"), averaged=np.array([True, True]))
# Sensitivities are Beta(18, 2) and Beta(8, 2), 0.9 and 0.8 on average, for 160 and 40 beats a patient.
TRUE_MACRO_F1 = (2 * 144 / (2 * 144 + 16 + 8) + 2 * 32 / (2 * 32 + 16 + 8)) / 2


def two_equal_models(rng, patients=150):
    beats = np.array([160, 40])
    hits = rng.binomial(beats, rng.beta([18, 8], 2, size=(patients, 2)), size=(2, patients, 2))
    return hits[..., None] * np.eye(2, dtype=int) + (beats - hits)[..., None] * (1 - np.eye(2, dtype=int))


@pytest.mark.long
def test_in_a_large_even_cohort_intervals_cover_95_percent_and_equal_models_differ_5_percent():
    rng = np.random.default_rng(0)
    covered, different = [], []
    for _ in range(300):
        first, second = two_equal_models(rng)
        interval = resample(first, score)["macro_f1"]
        covered.append(interval.low <= TRUE_MACRO_F1 <= interval.high)
        different.append(resample_pair(first, second, score)["macro_f1"].excludes_zero)
    # 2.4 standard errors of a share of 300.
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)
    assert np.mean(different) == pytest.approx(0.05, abs=0.03)


def test_with_one_beat_a_patient_the_interval_is_the_binomial_one(predictions_of):
    predictions = predictions_of([0] * 400, [0] * 320 + [1] * 80, patients=np.arange(400))
    accuracy = predictions.estimates()["accuracy"]
    assert (accuracy.low, accuracy.high) == pytest.approx(binomtest(320, 400).proportion_ci(), abs=0.006)


@pytest.mark.parametrize(("found", "total"), [(55, 55), (0, 10), (54, 55), (3, 10)])
def test_with_one_example_a_patient_the_limits_are_clopper_and_pearsons(predictions_of, found, total):
    truth, called = [1] * total + [0] * 40, [1] * found + [0] * (total - found + 40)
    estimate = predictions_of(truth, called, np.arange(len(truth))).estimates()["sensitivity/S"]
    exact = binomtest(found, total).proportion_ci()
    # Three standard errors of a quantile of 2,000 draws.
    assert (estimate.low, estimate.high) == pytest.approx(tuple(exact), abs=0.5 / total)


@pytest.mark.parametrize(("mistakes", "is_real"), [(3, False), (4, False), (8, True)])
def test_with_one_example_a_patient_a_difference_is_real_as_by_mcnemars_test(
    predictions_of, mistakes, is_real
):
    truth = np.arange(110) % 2
    worse = np.where(np.arange(110) < mistakes, 1 - truth, truth)
    pair = [predictions_of(truth, called, np.arange(110)) for called in (truth, worse)]
    assert (binomtest(0, mistakes).pvalue < 0.05) == is_real
    assert compare(*pair).differences["accuracy"].excludes_zero == is_real


def test_more_beats_of_the_same_patients_do_not_narrow_an_interval():
    matrices = two_equal_models(np.random.default_rng(1), patients=10)[0]
    few, many = (resample(matrices * copies, score)["macro_f1"] for copies in (1, 100))
    assert (many.low, many.high) == pytest.approx((few.low, few.high), abs=1e-6)


def test_a_class_from_one_patient_is_flagged_and_its_perfect_score_is_doubted(predictions_of):
    truth, patients = [0] * 2000 + [1] * 501, [*np.arange(2000) % 20, *[0] * 500, 1]
    predictions = predictions_of(truth, truth, patients)
    evidence, result = predictions.support(), predictions.estimates()
    assert [evidence[name].few for name in "NSV"] == [False, True, False]
    assert (evidence["S"].examples, evidence["S"].patients) == (501, 2)
    assert result["sensitivity/S"].low < 0.2 < 0.9 < result["sensitivity/N"].low
    assert math.isnan(result["sensitivity/V"].low)


def test_pairing_finds_a_steady_gain_that_separate_intervals_hide(predictions_of):
    patients, position = np.divmod(np.arange(3000), 100)
    truth = np.zeros(3000, dtype=int)
    worse = predictions_of(truth, (position < 4 + 2 * patients).astype(int), patients)
    better = predictions_of(truth, (position < 2 + 2 * patients).astype(int), patients)
    assert better.estimates()["accuracy"].low < worse.estimates()["accuracy"].value
    gain = compare(better, worse.take(np.arange(3000)[::-1])).differences["accuracy"]
    loss = compare(worse, better).differences["accuracy"]
    assert gain.value == pytest.approx(0.02)
    assert gain.excludes_zero
    assert (loss.low, loss.high) == (-gain.high, -gain.low)
    same = compare(worse, worse).differences["accuracy"]
    assert (same.low, same.value, same.high) == (0, 0, 0)
