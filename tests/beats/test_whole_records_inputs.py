"""How a whole record becomes a model's inputs."""

import numpy as np
import pytest

from ecgexp.beats.record_features import MEDIAN_BEAT_S, Column, median_beat, qrs_peaks, rhythm
from ecgexp.examples.record_set import Crops
from ecgexp.training.task import recipe_examples

SIMULATED = ("dataset=simulated_records", "dataset.options.patients=12", "model=record_net")
LENGTHS = [250, 251, 1000, 613]


@pytest.fixture
def crops():
    """Each sample holds its record's number and its place in that record."""
    samples = [(record, place) for record, length in enumerate(LENGTHS) for place in range(length)]
    bounds = np.cumsum([0, *LENGTHS])
    return Crops(np.array(samples, np.float16), bounds, np.arange(4.0)[:, None], 250)


def pulses(times_s, heights=(1.0, -0.5)):
    seconds = np.arange(1000) / 100
    return np.exp(-(((seconds[:, None] - times_s) / 0.02) ** 2)).sum(axis=1)[:, None] * heights


def test_a_random_crop_stays_within_its_record_and_can_reach_both_ends(crops):
    rows = np.tile(np.arange(4), 50)
    inputs = crops.sample(rows, np.random.default_rng(0))
    assert (inputs.beat[..., 0] == rows[:, None]).all()
    assert (inputs.context[:, 0] == rows).all()
    assert set(inputs.beat[rows == 1, 0, 1]) == {0, 1}


def test_a_records_windows_cover_every_sample_of_it_and_no_other(crops):
    rows, seen = np.array([3, 0, 2]), set()
    for inputs, owners in crops.every(rows, size=4):
        assert (inputs.beat[..., 0] == rows[owners, None]).all()
        seen |= set(map(tuple, inputs.beat.reshape(-1, 2).tolist()))
    assert seen == {(record, place) for record in rows for place in range(LENGTHS[record])}


def test_the_median_beat_is_not_moved_by_one_odd_beat():
    times = np.arange(0.6, 9.5, 0.8)
    signal = pulses(times) + pulses(times[3:4], (2.0, 2.0))
    peaks = np.rint(100 * times).astype(int)
    np.testing.assert_allclose(qrs_peaks(pulses(times), 100), peaks, atol=1)
    beat = median_beat(signal, 100, peaks).reshape(2, len(MEDIAN_BEAT_S))
    at_peak = np.abs(MEDIAN_BEAT_S).argmin()
    np.testing.assert_allclose(np.sinh(beat[:, at_peak]) / 5, [1.0, -0.5], atol=0.01)


@pytest.mark.parametrize(
    ("rate", "above"), [(45, [0, 0, 0]), (55, [1, 0, 0]), (75, [1, 1, 0]), (120, [1, 1, 1])]
)
def test_the_rhythm_features_tell_the_rate_against_50_60_and_100(rate, above):
    signal = pulses(np.arange(0.4, 9.7, 60 / rate))
    assert (rhythm(signal, 100, qrs_peaks(signal, 100))[1:4] > 0).tolist() == above


def test_a_column_is_matched_in_any_case_and_says_what_is_unknown():
    age, sex = Column.of("Age", ["40", "60", ""]), Column.of("sex", ["F", "male", "Male"])
    assert age.features({"age": "70"}) == [2, 0]
    assert age.features({}) == [0, 1]
    assert [sex.features({"sex": cell}) for cell in ("female", "M", "")] == [[1, 0], [0, 1], [0, 0]]


def test_a_named_lead_is_kept_with_the_classifier(recipe_of):
    first, second = recipe_of(*SIMULATED).preparation.leads
    both, one = (recipe_of(*SIMULATED, *more) for more in ([], [f"dataset.lead={second}"]))
    assert one.preparation.leads == (second,) != (first,)
    rows = np.arange(3)
    expected = recipe_examples(both).inputs(rows).beat[..., 1:]
    np.testing.assert_allclose(recipe_examples(one).inputs(rows).beat, expected, atol=1e-3)
