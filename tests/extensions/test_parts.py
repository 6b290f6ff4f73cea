"""A user's part has its effect, and one that breaks its contract is named before anything is trained."""

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.models.heads import Head
from ecgexp.training.cross_validation import cross_validate
from ecgexp.training.dry_run import dry_run, dry_run_all
from ecgexp.training.learners.losses import example_losses
from ecgexp.training.observer import Observer
from ecgexp.training.task import load_task
from tests.search.harness import TINY

IDEAS = """
import numpy as np
from keras import layers, ops

def fails(*arguments):
    return 1 / 0

def nothing(*arguments):
    pass

def first(values, *arguments):
    return values[:1]

def nan_windows(windows, rng):
    return windows * np.nan

def nan_features(signal, fs, peaks):
    return np.full((len(peaks), 2), np.nan)

def seconds(signal, fs):
    return np.arange(0.5, 20)

def beyond(signal, fs):
    return [5, len(signal)]

def flat(y_true, y_pred):
    return ops.sum(y_true, axis=1)

def nan_loss(y_true, y_pred):
    return ops.log(-ops.sum(y_true * y_pred, axis=1))

def unpooled(beat, context):
    return beat

def wide(beat, context, kernel):
    return layers.Flatten()(layers.Conv1D(1, kernel)(beat))

def blank(windows, rng, keep=0):
    return keep * windows

def height(signal, fs, peaks):
    return signal[peaks, None]

def nan_score(y_true, y_pred):
    return float("nan")
"""
FAULTS = {
    "trainer.loss=ideas.fails": r"trainer.loss=ideas.fails raised ZeroDivisionError in ideas.py, line 6",
    "trainer.loss=ideas.flat": "has no gradient",
    "trainer.loss=ideas.nan_loss": r"returned NaN.*loss\(y_true, y_pred\)",
    "trainer.loss=ideas.missing": "cannot be found: ideas has no missing",
    "trainer.loss=idaes.flat": "there is no module idaes",
    "trainer.loss=focl": "Choose from cross_entropy, focal, label_smoothing",
    "trainer.augment.custom=[ideas.first]": r"ideas.first returned shape \(1, 128, 1\) where \(\d+, 128, 1\)",
    "trainer.augment.custom=[ideas.nan_windows]": "returned NaN",
    "trainer.augment.custom=[ideas.nothing]": "returned no array",
    "model.context=[ideas.nan_features]": "model.context=ideas.nan_features returned NaN",
    "model.context=[ideas.first]": r"returned shape \(1,\) where \(\d+, any\)",
    "dataset.positions=ideas.seconds": "may be seconds",
    "dataset.positions=ideas.beyond": "for a signal of 10,800 samples",
    "search.objective=ideas.first": "search.objective=ideas.first returned shape",
    "search.objective=ideas.nan_score": "returned NaN",
    "model=network model.builder=ideas.unpooled": "flattened or pooled",
    "model=estimator model.estimator=sklearn.linear_model.Ridge": "is a Ridge, which does not classify",
    "model=estimator model.estimator=sklearn.svm.SVC +model.gama=1": "unexpected keyword argument 'gama'",
    "dataset.reader=ideas.nothing": "dataset.reader=ideas.nothing is no database",
}


@pytest.fixture(autouse=True)
def ideas(workplace):
    (workplace / "ideas.py").write_text(IDEAS)


@pytest.mark.parametrize("overrides", FAULTS)
def test_a_faulty_part_is_named_with_what_was_expected(recipe_of, overrides):
    with pytest.raises(EcgexpError, match=FAULTS[overrides]):
        dry_run(recipe_of(*TINY, *overrides.split()))


def test_a_study_starts_if_a_builder_fails_for_some_settings_only(recipe_of):
    wide = [*TINY, "model=network", "model.builder=ideas.wide"]
    fits, too_wide = (recipe_of(*wide, f"+model.kernel={kernel}") for kernel in (3, 999))
    dry_run_all([too_wide, fits])
    with pytest.raises(EcgexpError, match=r"ideas\.wide raised ValueError"):
        dry_run_all([too_wide, too_wide])


def test_the_shipped_losses_are_their_formulas():
    truth, right = np.eye(2, dtype=np.float32)[[0, 0]], np.array([0.9, 0.3])
    logits = np.log(np.column_stack([right, 1 - right])).astype(np.float32)
    for loss, expected in [
        ("cross_entropy", -np.log(right)),
        ("focal", -((1 - right) ** 2) * np.log(right)),
        ({"_target_": "focal", "gamma": 1}, -(1 - right) * np.log(right)),
        ("label_smoothing", -0.95 * np.log(right) - 0.05 * np.log(1 - right)),
        ({"_target_": "keras.losses.CategoricalCrossentropy"}, -np.log(right)),
    ]:
        np.testing.assert_allclose(example_losses(loss, Head(2), truth, logits), expected, rtol=1e-4)


def test_an_augmentation_changes_training_beats_and_takes_settings(recipe_of):
    def predictions(*overrides):
        recipe = recipe_of(*TINY, "model=svm", "model.context=[]", "model.components=20", *overrides)
        return cross_validate(recipe, load_task(recipe), Observer()).predictions.outputs

    plain = predictions()
    assert np.abs(predictions("trainer.augment.custom=[ideas.blank]") - plain).max() > 0.05
    np.testing.assert_array_equal(
        predictions("trainer.augment.custom=[{_target_:ideas.blank,keep:1}]"), plain
    )


def test_an_edit_makes_another_cache_entry(recipe_of, workplace):
    def features():
        return load_task(recipe_of(*TINY, "model.context=[ideas.height]")).examples.stored.context

    before = np.array(features())
    (workplace / "ideas.py").write_text(IDEAS.replace("signal[peaks, None]", "-signal[peaks, None]"))
    np.testing.assert_array_equal(features(), -before)
    assert before.any()
