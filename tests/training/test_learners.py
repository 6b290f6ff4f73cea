"""One suite that every kind of learner passes, on every kind of input."""

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, recall_score

from ecgexp.beats.channels import read_record, signals_of
from ecgexp.inference.classifier import Classifier
from ecgexp.training.cross_validation import cross_validate
from ecgexp.training.final_fit import predict_test_set, refit
from ecgexp.training.learners import estimator, learner_class
from ecgexp.training.observer import Observer
from ecgexp.training.task import load_task
from tests.training.test_rules import poisoned

SMALL = [
    *("dataset=simulated", "dataset.options.patients=12", "dataset.options.minutes=2", "protocol.folds=2"),
    *(
        "dataset.fs=90",
        "dataset.window.before=15",
        "dataset.window.after=16",
        "trainer.balance=class_weights",
    ),
    *("trainer.epochs=3", "trainer.lr=5e-3", "model.context=[intervals]"),
]
LEARNERS = {
    "network": "model=cnn1d model.filters=[4] model.dense=[16] model.dropout=0.1",
    "sequence of two leads": "model=sequence_net model.neighbours=1 model.units=8 dataset.leads=[1,2]",
    "pytorch": "model=torch model.builder=tests.training.torch_models.Small",
    "pytorch on sequences": "model=torch model.builder=tests.training.torch_models.Flat model.input=sequence "
    "+model.neighbours=1 dataset.leads=[1,2]",
    "gradient boosting": "model=gradient_boosting model.max_iter=10 dataset.leads=[2,1]",
    "svm": "model=svm model.components=50",
    "without weights": "model=estimator model.estimator=sklearn.neighbors.KNeighborsClassifier "
    "+model.algorithm=brute model.input=sequence +model.neighbours=1",
}


@pytest.fixture(scope="module", params=LEARNERS)
def setup(request, recipe_of):
    recipe = recipe_of(*SMALL, *LEARNERS[request.param].split())
    return recipe, load_task(recipe)


@pytest.fixture(scope="module")
def validation(setup):
    return cross_validate(*setup, Observer())


def test_it_learns_and_gives_probabilities(validation):
    found = validation.predictions
    assert found.outputs.dtype == np.float32
    np.testing.assert_allclose(found.outputs.sum(axis=1), 1, atol=1e-4)
    assert (
        recall_score(found.truth, found.predicted, labels=[0, 1, 2], average="macro") > 0.6
    )  # Chance is 1/3.
    assert validation.parameters > 100
    assert all(len(fold) >= 1 and np.isfinite(fold).all() for fold in validation.curves["loss"])


def test_a_seed_gives_one_result_whatever_the_test_set_holds(setup, validation):
    recipe, task = setup
    positions = []
    again = cross_validate(recipe, poisoned(task, task.split.test), Observer(moved=positions.append))
    np.testing.assert_array_equal(again.predictions.outputs, validation.predictions.outputs)
    shares = [position.done for position in positions]
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_class_that_it_never_met_keeps_its_column(setup):
    recipe, task = setup
    beats = task.split.development[np.isin(task.examples.truth[task.split.development], [0, 2])]
    learner = learner_class(recipe)(recipe, task, beats, fold=0)
    list(learner.epochs(recipe.trainer.epochs, lambda done: None))
    found = learner.predict(task.batches(beats))
    assert found.shape == (len(beats), 5)
    assert balanced_accuracy_score(task.examples.truth[beats], found.argmax(axis=1)) > 0.9


def test_saved_it_gives_a_raw_signal_the_probabilities_of_training(setup, tmp_path):
    recipe, task = setup
    trained = refit(recipe, task, 1, Observer()).classifier
    tested = predict_test_set(recipe, task, trained)
    trained.save(tmp_path)
    assert not list(tmp_path.rglob("*.p[ki][lc]*"))
    record = tested.table["record"].iloc[0]
    recording = next(
        read_record(recipe.data.selections[0].source.open(), record, None, recipe.preparation.leads)
    )
    found = Classifier.load(tmp_path, trust_code=bool(recipe.code())).probabilities(
        signals_of(recording), recording.fs, recording.annotations.samples
    )
    np.testing.assert_allclose(found, tested.outputs[tested.table["record"] == record], atol=1e-4)


def test_gradient_boosting_reports_its_progress_and_grows_the_trees_of_one_fit(recipe_of, monkeypatch):
    cohort = "dataset=simulated dataset.options.patients=4 dataset.options.minutes=1 protocol.folds=0"
    model = "model=gradient_boosting model.max_iter=20 model.window_step=8 model.beats_per_class=50"
    recipe = recipe_of(*cohort.split(), *model.split())
    task, found = load_task(recipe), {}
    for parts in (estimator._parts_of_fit, lambda *_: [1]):
        monkeypatch.setattr(estimator, "_parts_of_fit", parts)
        learner, steps = learner_class(recipe)(recipe, task, task.split.development, 0), []
        list(learner.epochs(1, steps.append))
        found[tuple(steps)] = learner.predict(task.batches(task.split.test))
    assert list(found) == [(0.05, 0.95, 1), (1,)]
    np.testing.assert_array_equal(*found.values())
    assert learner.predictor().estimator.n_features_in_ == 128 // 8 * 2 + 104
