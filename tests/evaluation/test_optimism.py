import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, f1_score

from ecgexp.evaluation.gain import expected_score
from ecgexp.evaluation.intervals import Estimate
from ecgexp.evaluation.optimism import half_scores, halves, optimism


def errors(skills, rng):
    """Return how far the plain and the corrected best score lie from that trial's true skill."""
    by_patient = skills[:, None] + rng.normal(0, 0.1, (len(skills), 40))
    values, on_halves = by_patient.mean(axis=1), by_patient @ halves(40).T / 20
    plain = values.max() - skills[values.argmax()]
    return plain, plain - optimism(values, on_halves)


def test_among_100_equal_trials_the_correction_takes_away_the_winners_luck():
    rng = np.random.default_rng(0)
    plain, expected = np.mean([errors(np.full(100, 0.8), rng) for _ in range(200)], axis=0)
    # The largest of 100 normal draws is 2.51 standard deviations high.
    assert plain == pytest.approx(2.51 * 0.1 / np.sqrt(40), abs=0.002)
    assert abs(expected) < 0.003


def test_a_clear_winner_keeps_its_score():
    plain, expected = errors(np.array([0.9, 0.5, 0.5, 0.4]), np.random.default_rng(0))
    assert expected == pytest.approx(plain)


def test_one_patient_cannot_tell_luck_from_skill():
    found = expected_score(Estimate(0.9, 0.8, 1), optimism(np.array([0.9, 0.8]), np.full((2, 100), np.nan)))
    assert np.isnan([found.value, found.low, found.high]).all()


def test_the_scores_on_halves_are_those_of_scikit_learn(predictions_of):
    rng = np.random.default_rng(0)
    truth, called, patients = rng.integers(3, size=600), rng.integers(3, size=600), np.arange(600) % 8
    predictions, inside = predictions_of(truth, called, patients), halves(8)[7][patients]
    expected = f1_score(truth[inside], called[inside], average="macro")
    assert half_scores(predictions, "macro_f1", None)[7] == pytest.approx(expected)
    own = half_scores(predictions, "own", lambda half: balanced_accuracy_score(half.truth, half.predicted))
    assert own[7] == pytest.approx(balanced_accuracy_score(truth[inside], called[inside]))


def test_the_halves_are_those_that_stored_trials_were_scored_on():
    assert np.flatnonzero(halves(6)[0]).tolist() == [2, 3, 5]
    assert (halves(6)[50] == ~halves(6)[0]).all()
