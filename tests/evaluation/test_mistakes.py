import numpy as np
from scipy.special import expit

from ecgexp.evaluation.mistakes import influence, most_confident


def test_one_patients_run_of_mistakes_does_not_crowd_out_the_others(predictions_of):
    sureness = np.array([*np.linspace(0.99, 0.9, 30), 0.6, 0.1])
    probabilities = np.column_stack([1 - sureness, np.zeros(32), sureness])
    rows = most_confident(predictions_of([0] * 32, probabilities, patients=[0] * 30 + [1, 2]))
    assert rows.tolist() == [*range(11), 30]


def test_influence_points_at_the_part_that_the_classifier_reads():
    window = np.zeros(241)
    window[[55, 185]] = 1

    def classify(windows):
        wrong = expit(4 * windows[:, 185])
        return np.column_stack([1 - wrong, wrong])

    falls = influence(window, classify, predicted=1, truth=0)
    assert np.flatnonzero(falls > 1e-9).tolist() == [18]
    assert np.isclose(falls[18], 4)
