import pytest

from ecgexp.dsp.matching import nearest_within


@pytest.mark.parametrize(
    ("reference", "detected", "expected"),
    [
        ([100, 200, 300], [90, 211, 310], [0, -1, 2]),
        ([100], [95, 102], [-1, 0]),
        ([100, 112], [99, 104], [0, 1]),
        ([], [5], [-1]),
        ([5], [], []),
    ],
)
def test_each_beat_is_paired_once_and_the_closest_first(reference, detected, expected):
    assert nearest_within(reference, detected, 10).tolist() == expected
