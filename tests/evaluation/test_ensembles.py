import numpy as np

from ecgexp.evaluation.ensembles import choose

PATIENTS, TRUTH = np.arange(3000) % 15, np.arange(3000) // 15 % 3


def accuracy(predictions):
    return np.mean(predictions.predicted == predictions.truth)


def noisy(skill, rng):
    odds = np.exp(np.reshape(skill, (-1, 1)) * np.eye(3)[TRUTH] + rng.normal(size=(3000, 3)))
    return odds / odds.sum(axis=1, keepdims=True)


def test_models_that_err_apart_are_averaged_and_a_useless_one_is_left_out(predictions_of):
    rng = np.random.default_rng(0)
    candidates = [predictions_of(TRUTH, noisy(skill, rng), PATIENTS) for skill in (1.5, 0, 1.5, 1.5)]
    choice = choose(candidates, accuracy, 3)
    assert choice.weights.tolist() == [1 / 3, 0, 1 / 3, 1 / 3]
    assert choice.pays
    assert choice.gain > 0.1


def test_copies_of_one_model_do_not_pay(predictions_of):
    one = predictions_of(TRUTH, noisy(1.5, np.random.default_rng(0)), PATIENTS)
    assert not choose([one, one, one], accuracy, 3).pays


def test_no_patient_has_a_say_in_the_members_that_score_them(predictions_of):
    """Each candidate knows some patients perfectly, and nothing of the others."""
    rng = np.random.default_rng(0)
    skills = [20 * (group == PATIENTS % 5) for group in range(5)]
    candidates = [predictions_of(TRUTH, noisy(skill, rng), PATIENTS) for skill in skills]
    choice = choose(candidates, accuracy, 3)
    everyones = sum(weight * it.outputs for weight, it in zip(choice.weights, candidates, strict=True))
    assert np.mean(everyones.argmax(axis=1) == TRUTH) > 0.6
    assert accuracy(choice.ensemble) < 0.37
