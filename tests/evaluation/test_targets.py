"""Several labels and a number, held to scikit-learn."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from ecgexp.evaluation.comparison import compare
from ecgexp.evaluation.objective import Objective
from ecgexp.evaluation.optimism import halves
from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.splits import assign_folds
from ecgexp.evaluation.targets.number import Number
from ecgexp.evaluation.targets.several_labels import SeveralLabels
from ecgexp.registry.gate import Floor, missed_floors, shortfalls
from ecgexp.reports.phrases import thin_evidence, verdict
from ecgexp.reports.subgroups import subgroup_rows

NAMES = ("common", "LAO/LAE", "single", "absent", "everywhere")
PATIENT = np.arange(240) // 2
TABLE = pd.DataFrame({"patient": [f"{patient:03}" for patient in PATIENT], "record": range(240), "sample": 0})


@pytest.fixture(scope="module")
def labels():
    """Its probabilities have one decimal, so most of them tie."""
    rng = np.random.default_rng(0)
    truth = rng.random((240, 5)) < [0.5, 0.15, 0, 0, 1]
    truth[7, 2] = True
    outputs = (0.3 * truth + 0.7 * rng.random((240, 5))).round(1).astype(np.float32)
    return Predictions(SeveralLabels(NAMES, NAMES), truth, outputs, TABLE)


def ages(noise):
    rng = np.random.default_rng(0)
    truth = rng.uniform(20, 90, 240).astype(np.float32)
    outputs = (truth + noise * rng.normal(size=240)).astype(np.float32)[:, None]
    return Predictions(Number(("age",), ("age",)), truth, outputs, TABLE)


def label_scores(predictions, weights=None):
    usable = np.flatnonzero(predictions.truth.any(axis=0) & ~predictions.truth.all(axis=0))
    truth, outputs = predictions.truth[:, usable], predictions.outputs[:, usable]
    options = {"average": None, "sample_weight": weights}
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(truth, outputs >= 0.5, **options)
    found = {
        "roc_auc": metrics.roc_auc_score(truth, outputs, **options),
        "average_precision": metrics.average_precision_score(truth, outputs, **options),
        "specificity": metrics.recall_score(~truth, outputs < 0.5, **options),
        "sensitivity": recall,
        "precision": precision,
        "f1": f1,
    }
    scores = {f"macro_{measure}": values.mean() for measure, values in found.items()}
    for measure, values in found.items():
        scores |= {f"{measure}/{NAMES[label]}": value for label, value in zip(usable, values, strict=True)}
    return scores


def number_scores(predictions, weights=None):
    scorers = {
        "mae": metrics.mean_absolute_error,
        "rmse": metrics.root_mean_squared_error,
        "r2": metrics.r2_score,
    }
    truth, predicted = predictions.truth, predictions.predicted
    return {name: scorer(truth, predicted, sample_weight=weights) for name, scorer in scorers.items()}


def test_scores_equal_scikit_learns_with_ties_and_with_weights_by_patient(labels):
    weights = np.random.default_rng(1).exponential(size=(120, 2))
    for predictions, reference in ((labels, label_scores), (ages(8), number_scores)):
        found = predictions.scores()
        assert set(found) == set(predictions.target.score_names())
        drawn = predictions.target.weighted(predictions.truth, predictions.outputs, PATIENT, weights, None)
        weighted = reference(predictions, weights[PATIENT, 1])
        for name, value in reference(predictions).items():
            assert found[name] == Objective(name)(predictions) == pytest.approx(value, rel=1e-5), name
            assert drawn[name][1] == pytest.approx(weighted[name], rel=1e-5), name


@pytest.mark.parametrize("score", ["macro_roc_auc", "macro_f1"])
def test_half_of_the_patients_are_scored_on_the_labels_that_they_have(labels, score):
    found = Objective(score).on_halves(labels)
    for row in (0, 50):  # One of these halves lacks the label with a single positive.
        assert found[row] == pytest.approx(label_scores(labels.take(halves(120)[row][PATIENT]))[score])


def test_an_interval_is_that_of_resampled_patients_and_no_narrower_for_copies_of_their_records(labels):
    rng, truth, outputs = np.random.default_rng(0), labels.truth[:, 0], labels.outputs[:, 0]
    counts = rng.multinomial(120, np.full(120, 1 / 120), 300)
    drawn = [metrics.roc_auc_score(truth, outputs, sample_weight=count[PATIENT]) for count in counts]
    found = labels.estimates()["roc_auc/common"]
    assert [found.low, found.high] == pytest.approx(np.quantile(drawn, [0.025, 0.975]), abs=0.01)
    copied = labels.take(np.tile(np.arange(240), 4)).estimates()["roc_auc/common"]
    assert vars(copied) == pytest.approx(vars(found))


def test_a_label_found_in_55_of_55_patients_has_clopper_and_pearsons_limits():
    truth, table = np.arange(120)[:, None] < 55, TABLE[::2].reset_index(drop=True)
    found = Predictions(SeveralLabels(("A",), ("A",)), truth, 0.9 * truth, table).estimates()["sensitivity/A"]
    assert (found.low, found.value, found.high) == pytest.approx((0.025 ** (1 / 55), 1, 1), abs=0.009)


def test_labels_without_both_sides_are_named_and_a_single_positive_gets_no_interval(labels):
    found = labels.estimates()
    assert np.isnan([found["roc_auc/absent"].value, found["roc_auc/everywhere"].value]).all()
    assert found["roc_auc/single"].value > 0
    assert np.isnan(found["roc_auc/single"].low)
    assert thin_evidence(labels.support(), "record") == [
        "Classes that rest on a few patients (their effective number): single (1.0).",
        "Classes with no records to score, left out of the average: absent.",
        "Classes that every record has, left out of the average AUROC: everywhere.",
    ]
    assert "too few patients" in verdict(compare(labels, labels, "roc_auc/single"), "A", "B")


def test_a_model_that_has_diverged_has_no_auroc(labels):
    diverged = replace(labels, outputs=np.full_like(labels.outputs, np.nan))
    assert np.isnan(diverged.scores()["macro_roc_auc"])
    assert labels.target.tuned(diverged).thresholds == (0.5,) * 5


def test_thresholds_give_the_best_f1_and_stay_with_stored_predictions(labels):
    tuned = replace(labels, target=labels.target.tuned(labels))
    truth, outputs = labels.truth[:, 1], labels.outputs[:, 1]
    best = max(metrics.f1_score(truth, outputs >= cut) for cut in np.unique(outputs))
    assert tuned.scores()["f1/LAO/LAE"] == pytest.approx(best)
    assert tuned.target.thresholds[2:4] == (0.5, 0.5)
    frame = pd.read_parquet(io.BytesIO(tuned.to_frame().to_parquet()))
    read = Predictions.from_frame(frame, SeveralLabels, NAMES)
    assert read.target == tuned.target
    assert np.array_equal(read.truth, labels.truth)


def test_folds_keep_patients_whole_and_share_out_rare_labels():
    rng, patients = np.random.default_rng(0), np.arange(600) // 2
    truth = rng.random((600, 8)) < [0.5, 0.3, 0.1, 0.05, 0, 0, 0, 0]
    for label in range(4, 8):
        truth[2 * rng.choice(300, 5, replace=False), label] = True
    folds = assign_folds(SeveralLabels(NAMES, NAMES).strata(truth), patients, 5, seed=0)
    assert np.array_equal(folds[::2], folds[1::2])
    assert all(truth[folds == fold].any(axis=0).all() for fold in range(5))


def test_the_smaller_error_wins_a_comparison_and_the_gate():
    better, worse = compare(ages(4), ages(8)), compare(ages(8), ages(4))
    assert "A is better than B in mae" in verdict(better, "A", "B")
    assert shortfalls(better) == []
    assert "is higher than the champion's" in shortfalls(worse)[0]
    assert missed_floors(better.first, [Floor.parse("mae=5")]) == []
    assert "above the limit of 5" in missed_floors(worse.first, [Floor.parse("mae=5")])[0]


def test_subgroups_start_with_age_and_sex_and_lose_no_record():
    predictions, sex = ages(8), np.tile(["female", "male", ""], 80)
    columns = {"site": np.arange(240).astype(str), "age": predictions.truth.round(), "sex": sex, "same": 1.0}
    rows = subgroup_rows(replace(predictions, table=TABLE.assign(**columns)), "mae", "record")
    table = pd.DataFrame(rows[1:], columns=rows[0]).astype({"records": int})
    totals = table.groupby("column", sort=False)["records"].sum()
    assert list(totals.items()) == [("age", 240), ("sex", 240), ("site", 240)]
    women = number_scores(predictions.take(sex == "female"))["mae"]
    assert table.set_index("group").loc["female", "mae"].startswith(f"{women:.3f} (")
