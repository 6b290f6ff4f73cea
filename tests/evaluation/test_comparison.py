from dataclasses import replace

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import compare, require_measure, same_examples
from ecgexp.evaluation.targets import OneClass
from ecgexp.registry.gate import Floor, missed_floors, shortfalls
from ecgexp.reports.phrases import verdict

PATIENTS, POSITION = np.divmod(np.arange(3000), 100)
TRUTH = np.where(POSITION % 2, 2, 0)


@pytest.fixture
def missing(predictions_of):
    """Predictions that call V beats N: so many of each patient's 50."""
    return lambda count: predictions_of(TRUTH, np.where(2 * count > POSITION, 0, TRUTH), PATIENTS)


def test_the_verdict_tells_a_steady_gain_from_noise_and_from_no_difference(missing):
    gain = compare(missing(5), missing(10))
    assert gain.differences["sensitivity/V"].value == pytest.approx(0.1)
    assert "more than noise: new is better than old" in verdict(gain, "new", "old")
    assert "more than noise: old is worse than new" in verdict(compare(missing(10), missing(5)), "old", "new")
    mixed = compare(missing(np.where(PATIENTS % 2, 1, 18)), missing(10))
    assert "within noise" in verdict(mixed, "new", "old")
    assert "no difference" in verdict(compare(missing(5), missing(5)), "new", "old")


def test_beats_are_the_same_in_any_order_but_not_with_other_positions_or_labels(missing):
    first = missing(5)
    assert same_examples(first, missing(9).take(np.arange(3000)[::-1]))
    assert same_examples(
        first, replace(first, table=first.table.astype({"patient": "category", "sample": "int32"}))
    )
    assert not same_examples(first, replace(first, table=first.table.assign(sample=np.arange(3000) + 1)))
    assert not same_examples(first, replace(first, truth=TRUTH[::-1]))


def test_the_gate_passes_a_tie_and_stops_a_lower_or_undefined_score(missing):
    assert shortfalls(compare(missing(5), missing(5))) == shortfalls(compare(missing(4), missing(5))) == []
    assert (
        "0.8800 is lower than the champion's 0.9000"
        in shortfalls(compare(missing(6), missing(5), "sensitivity/V"))[0]
    )
    assert "cannot be compared" in shortfalls(compare(missing(4), missing(5), "sensitivity/S"))[0]


def test_a_floor_is_missed_by_a_lower_score_and_by_no_score():
    floors = [Floor.parse("sensitivity/V=0.9")]
    assert missed_floors({"sensitivity/V": 0.9}, floors) == []
    for scores in ({"sensitivity/V": 0.89}, {"sensitivity/V": float("nan")}, None):
        assert len(missed_floors(scores, floors)) == 1


@pytest.mark.parametrize(
    "text", ["sensitivity/V", "sensitivity/V=90", "=0.5", "f1/V=nan", "recall/V=0.5", "f1/X=0.5"]
)
def test_a_mistyped_floor_is_refused(text):
    with pytest.raises(EcgexpError, match="sensitivity"):
        require_measure(Floor.parse(text).measure, OneClass(("N", "V"), ("N", "V")))
