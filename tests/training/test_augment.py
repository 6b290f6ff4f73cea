from dataclasses import replace

import numpy as np
import pytest

from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.training.augment import Augmentation
from ecgexp.training.learners.learner import training_batches
from ecgexp.training.task import load_task

SPIKES = np.zeros((2000, 128, 2), "f4")
SPIKES[:, 64] = 1
SPIKES[:, 104] = 0.5
COHORT = ["dataset=simulated", "dataset.options.patients=6", "dataset.options.minutes=2", "protocol.folds=0"]


def changed(**settings):
    inputs = Inputs(SPIKES.copy(), np.ones((len(SPIKES), 3), "f4"))
    beat, context = Augmentation(**settings).perturb(inputs, np.random.default_rng(0))
    assert beat.dtype == np.float32
    assert (context == 1).all()
    np.testing.assert_array_equal(inputs.beat, SPIKES)
    np.testing.assert_array_equal(beat[..., 0], beat[..., 1])
    return beat[..., 0]


def test_amplitude_scales_whole_beats():
    beat = changed(amplitude=0.3)
    assert np.log(beat[:, 64]).std() == pytest.approx(0.3, abs=0.02)
    np.testing.assert_allclose(beat[:, 104], beat[:, 64] / 2)


def test_polarity_turns_half_of_the_beats_over():
    peaks = changed(polarity=True)[:, 64]
    assert set(peaks) == {-1, 1}
    assert abs(peaks.mean()) < 0.06


def test_noise_reaches_its_share_of_the_height():
    levels = changed(noise=0.1)[:, :60].std(axis=1)
    assert levels.mean() == pytest.approx(0.05, abs=0.003)


def test_jitter_moves_the_peak_within_its_limit():
    assert set(changed(jitter=3).argmax(axis=1)) == set(range(61, 68))


def test_rate_moves_the_t_wave_and_keeps_the_peak():
    beat = changed(rate=0.1)
    assert set(beat.argmax(axis=1)) == {64}
    assert np.log((beat[:, 70:].argmax(axis=1) + 6) / 40).std() == pytest.approx(0.1, abs=0.01)


@pytest.fixture(scope="module")
def rearranging(recipe_of):
    recipe = recipe_of("study=interpatient", "protocol=patient", "protocol.test_lead=null", *COHORT)
    return recipe, load_task(recipe)


def test_rearranged_rhythms_have_early_ectopic_beats(rearranging):
    recipe, task = rearranging
    examples, real = training_batches(recipe, task, task.split.development, 0), len(task.split.development)
    leads = len(task.examples.table.iloc[task.split.development].groupby(["record", "lead"], observed=True))
    assert len(examples) == real + leads * 10 * 300
    np.testing.assert_array_equal(examples.truth[:real], task.examples.truth[task.split.development])
    over_mean, labels = examples.stored.context[real:, 2], examples.truth[real:]
    normal, atrial, ventricular = (np.median(over_mean[labels == it]) for it in range(3))
    assert max(atrial, ventricular) < -0.5 < 0 < normal


def test_rearranged_rhythms_borrow_nothing_from_other_patients_than_the_training_ones(rearranging):
    recipe, task = rearranging
    beat = task.examples.stored.beat.copy()
    beat[task.examples.rows[task.split.test]] = np.nan
    poisoned = replace(
        task,
        examples=replace(task.examples, stored=Inputs(beat, task.examples.stored.context), key="poisoned"),
    )
    clean, other = (training_batches(recipe, it, task.split.development, 0) for it in (task, poisoned))
    for one, two in zip(clean.stored, other.stored, strict=True):
        assert np.isfinite(one).all()
        np.testing.assert_array_equal(one, two)


def test_trials_share_rearranged_rhythms_only_with_the_same_beats_and_seed(rearranging, monkeypatch):
    recipe, task = rearranging
    beats = task.split.development
    first = training_batches(recipe, task, beats, 0)
    monkeypatch.setattr("ecgexp.training.rearranging._rearranged", lambda *_: [])
    np.testing.assert_array_equal(training_batches(recipe, task, beats, 0).stored.beat, first.stored.beat)
    assert len(training_batches(recipe, task, beats, 12345)) == len(beats)
    assert len(training_batches(recipe, task, beats[1:], 0)) == len(beats) - 1


def test_patterns_come_on_top_of_the_same_rhythms_and_hold_bigeminy_that_keeps_on(rearranging):
    recipe, task = rearranging
    patterned = replace(
        recipe, trainer=replace(recipe.trainer, augment=replace(recipe.trainer.augment, patterns=3))
    )
    plain, more = (training_batches(it, task, task.split.development, 0) for it in (recipe, patterned))
    np.testing.assert_array_equal(more.stored.context[: len(plain)], plain.stored.context)
    added = "".join(map(str, more.truth[len(plain) :]))
    assert len(added) == 0.3 * (len(plain) - len(task.split.development))
    assert "01" * 25 in added


def test_rearranging_needs_ectopic_classes(recipe_of):
    recipe = recipe_of(*COHORT, "dataset.scheme=4", "trainer.augment.rhythms=1")
    task = load_task(recipe)
    with pytest.raises(EcgexpError, match="such as aami"):
        training_batches(recipe, task, task.split.development, 0)
