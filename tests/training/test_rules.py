"""The rules of evaluation, each shown on the simulated cohort or on MIT-BIH."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, f1_score

from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.training.cross_validation import cross_validate
from ecgexp.training.final_fit import refit
from ecgexp.training.learners.learner import training_batches
from ecgexp.training.learners.network import NetworkLearner
from ecgexp.training.observer import Observer
from ecgexp.training.task import load_task


@pytest.fixture
def prepared(recipe_of, tiny):
    def prepared(*overrides):
        recipe = recipe_of(*tiny, *overrides)
        return recipe, load_task(recipe)

    return prepared


def sides(task):
    """Return the patients of the test set and of each fold."""
    patients, split = task.examples.table["patient"].to_numpy(), task.split
    folds = [split.development[split.folds == fold] for fold in range(task.protocol.folds)]
    return [set(patients[beats]) for beats in [split.test, *folds]]


def poisoned(task, beats):
    """Return the task with NaN in place of these beats, which would spoil whatever touched them."""
    beat = task.examples.stored.beat.copy()
    beat[task.examples.rows[beats]] = np.nan
    return replace(task, examples=replace(task.examples, stored=Inputs(beat, task.examples.stored.context)))


@pytest.mark.parametrize("seed", range(3))
def test_no_patient_of_mitdb_is_on_two_sides_and_every_class_is_tested(recipe_of, mitdb, seed):
    task = load_task(recipe_of(f"dataset.path={mitdb}", "dataset.scheme=7", f"protocol.seed={seed}"))
    parts = sides(task)
    assert sum(map(len, parts)) == len(set().union(*parts)) == 47  # 201 and 202 are one person.
    assert len(parts[0]) in (9, 10)
    assert set(task.examples.truth[task.split.test]) == set(range(7))
    assert any("LBBB is missing from fold" in note for note in task.missing_classes())


def test_many_rare_labels_get_one_line_with_advice(recipe_of, chapman_sample):
    task = load_task(recipe_of("dataset=records", f"dataset.path={chapman_sample}", "trainer=records"))
    (note,) = task.missing_classes("record")
    assert "more are missing from some folds" in note
    assert "dataset.scheme" in note


def test_without_a_test_set_the_folds_hold_every_patient(prepared):
    _, task = prepared("protocol.test_size=0", "protocol.test=false")
    test, *folds = sides(task)
    assert not test
    assert sorted(patient for fold in folds for patient in fold) == sorted(
        set(task.examples.table["patient"])
    )
    with pytest.raises(EcgexpError, match=r"nothing to test on. Set protocol.test=false"):
        prepared("protocol.test_size=0")


def test_dechazal_tests_on_ds2_and_folds_ds1(recipe_of, mitdb):
    task = load_task(recipe_of(f"dataset.path={mitdb}", "protocol=dechazal"))
    assert np.bincount(task.examples.truth[task.split.test]).tolist() == [44259, 1837, 3221, 388, 7]
    assert np.bincount(task.examples.truth[task.split.development]).tolist() == [45866, 944, 3788, 415, 8]
    untested = load_task(recipe_of(f"dataset.path={mitdb}", "protocol=dechazal", "protocol.test=false"))
    assert (untested.id, len(untested.split.test)) == (task.id, 0)


def test_a_named_test_set_may_not_share_a_patient_unasked(recipe_of, mitdb):
    with pytest.raises(EcgexpError, match="mitdb/201 has records in the test set and outside it"):
        load_task(
            recipe_of(f"dataset.path={mitdb}", "dataset.records=[201,208,209]", "protocol.test_records=202")
        )


def test_cross_database_tests_on_the_second_database_alone(prepared, svdb, monkeypatch):
    monkeypatch.setenv("ECGEXP_DATA", str(svdb.parent))
    _, task = prepared("protocol=cross_database", "protocol.test_records=[800,802]")
    databases = task.examples.table["database"].to_numpy()
    assert (set(databases[task.split.test]), set(databases[task.split.development])) == (
        {"svdb"},
        {"simulated"},
    )


def test_the_beat_protocol_shares_patients_and_says_so(prepared):
    recipe, task = prepared("protocol=beat")
    assert all(len(part) == 12 for part in sides(task))
    assert recipe.leaks() == ["patients on both sides"]


@pytest.mark.parametrize(
    "settings",
    ["trainer.balance=smote", "trainer.patience=1 trainer.balance=class_weights trainer.augment.copies=1"],
)
def test_no_test_beat_reaches_a_trial_or_the_refit(prepared, settings):
    recipe, task = prepared(*settings.split())
    clean = cross_validate(recipe, task, Observer()).predictions.outputs
    spoiled = poisoned(task, task.split.test)
    np.testing.assert_array_equal(cross_validate(recipe, spoiled, Observer()).predictions.outputs, clean)
    assert np.isfinite(refit(recipe, spoiled, 1, Observer()).losses).all()
    with pytest.raises((EcgexpError, ValueError), match="NaN"):
        cross_validate(recipe, poisoned(task, task.split.development[::7]), Observer())


@pytest.mark.parametrize(
    "setting",
    [
        "dataset.normal_cap=50",
        "trainer.balance=smote",
        "trainer.balance=undersample",
        "trainer.augment.crops=[V]",
    ],
)
def test_balancing_changes_the_training_fold_and_not_the_scored_beats(prepared, setting):
    recipe, task = prepared(setting)
    assert task.id == prepared()[1].id
    training = task.split.development[task.split.folds == 0]
    spoiled = poisoned(task, np.setdiff1d(np.arange(len(task.examples)), training))
    examples = training_batches(recipe, spoiled, training, seed=0)
    assert np.isfinite(examples.stored.beat[examples.rows]).all()
    n, s, v = np.bincount(task.examples.truth[training])[:3]
    expected = {
        "dataset.normal_cap=50": [50, s, v],
        "trainer.balance=smote": [n, n, n],
        "trainer.balance=undersample": [min(s, v)] * 3,
        "trainer.augment.crops=[V]": [n, s, 10 * v],
    }
    assert np.bincount(examples.truth)[:3].tolist() == expected[setting]


def test_early_stopping_watches_patients_of_the_training_fold_and_keeps_the_best_weights(prepared):
    recipe, task = prepared("trainer.patience=1", "trainer.epochs=40", "trainer.lr=0.05")
    fit = NetworkLearner(recipe, task, task.split.development, fold=0)
    learned = set(task.examples.patients[np.isin(task.examples.rows, fit.batches.rows)])
    assert learned < set(task.examples.patients[task.split.development])
    weights = [fit.compiled.network.get_weights()[0] for _ in fit.epochs(40, lambda done: None)]
    assert len(weights) < 40
    assert fit.kept_epoch == len(weights) - 1
    np.testing.assert_array_equal(weights[-1], weights[-2])


@pytest.mark.parametrize(
    "setting",
    [
        "dataset.normal_cap=50 dataset.cap_before_split=true",
        "trainer.augment.copies=1 trainer.augment.before_split=true",
    ],
)
def test_a_papers_shortcut_makes_another_task_and_is_named(prepared, setting):
    recipe, task = prepared(*setting.split())
    assert task.id != prepared()[1].id
    assert recipe.leaks()[0].endswith("before the split")


def test_windows_and_training_seeds_leave_the_task_as_it_is(prepared):
    task = prepared()[1]
    assert prepared("dataset.window.before=2000", "dataset.fs=250", "seed=5")[1].id == task.id
    assert prepared("protocol.seed=1")[1].id != task.id
    assert prepared("dataset.scheme=2")[1].id != task.id


def test_shuffled_labels_score_at_chance_and_true_ones_do_not(prepared):
    recipe, task = prepared(
        "dataset.scheme=2", "trainer.balance=class_weights", "trainer.epochs=4", "protocol=beat"
    )
    shuffled = replace(task.examples, truth=np.random.default_rng(0).permutation(task.examples.truth))

    def score(task):
        predictions = cross_validate(recipe, task, Observer()).predictions
        return balanced_accuracy_score(predictions.truth, predictions.predicted)

    assert score(replace(task, examples=shuffled)) == pytest.approx(0.5, abs=0.05)
    assert score(task) > 0.85


def test_the_same_seed_gives_the_same_result(prepared):
    first, other, again = (
        cross_validate(*prepared(f"seed={seed}", "trainer.augment.zero_bursts=3"), Observer()).predictions
        for seed in (3, 4, 3)
    )
    np.testing.assert_array_equal(first.outputs, again.outputs)
    assert not np.array_equal(first.outputs, other.outputs)


def test_one_epoch_is_picked_for_all_folds_from_their_pooled_predictions(prepared):
    def pooled_f1(*settings):
        found = cross_validate(*prepared("trainer.lr=0.05", *settings), Observer())
        truth, predicted = found.predictions.truth, found.predictions.predicted
        return f1_score(truth, predicted, labels=[0, 1, 2], average="macro"), found.epochs

    by_epoch = [pooled_f1(f"trainer.epochs={count}", "trainer.pick_epoch=false")[0] for count in (1, 2, 3, 4)]
    assert pooled_f1("trainer.epochs=4") == (max(by_epoch), np.argmax(by_epoch) + 1)


def test_with_patience_the_chosen_epoch_is_where_the_folds_stopped(prepared):
    found = cross_validate(
        *prepared("trainer.patience=1", "trainer.epochs=40", "trainer.lr=0.05"), Observer()
    )
    assert found.epochs == max(map(len, found.curves["loss"])) - 1 < 39


def test_a_single_epoch_has_a_curve_by_step_whose_mean_is_the_epochs_loss(prepared):
    points = []
    recipe, task = prepared("trainer.epochs=1", "trainer.steps_per_epoch=40", "trainer.batch_size=8")
    found = cross_validate(recipe, task, Observer(measured=lambda *point: points.append(point)))
    steps, losses = zip(*(point[1:] for point in points if point[0] == "fold2/step_loss"), strict=True)
    assert steps == tuple(range(2, 41, 2))
    assert np.mean(losses) == pytest.approx(found.curves["loss"][1][0])
