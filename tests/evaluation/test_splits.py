from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from ecgexp.errors import EcgexpError
from ecgexp.evaluation.splits import assign_folds, hold_out
from ecgexp.recordings.formats.annotations import read_annotations

cohorts = st.lists(st.tuples(*[st.sampled_from([0, 0, 1, 30, 200])] * 3).filter(any), min_size=3, max_size=10)


def strata(labels):
    return labels[:, None] == np.unique(labels)


def expand(counts):
    counts = np.array(counts)
    patients, labels = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    return labels, np.char.add("p", patients.astype(str))


@given(counts=cohorts, seed=st.integers(0, 99))
def test_no_patient_is_on_two_sides_and_no_side_is_empty(counts, seed):
    labels, patients = expand(counts)
    test = hold_out(strata(labels), patients, 0.2, seed)
    folds = assign_folds(strata(labels), patients, 3, seed)
    assert set(test) == {True, False}
    assert not set(patients[test]) & set(patients[~test])
    assert set(labels[~test]) == set(labels)
    assert set(folds) == {0, 1, 2}
    assert len(set(zip(patients, folds, strict=True))) == len(counts)


@given(counts=cohorts, seed=st.integers(0, 99))
def test_every_class_is_on_both_sides_when_some_choice_of_patients_allows_it(counts, seed):
    counts = np.array(counts)
    choices = (
        counts[list(rows)].sum(axis=0) for rows in combinations(range(len(counts)), round(0.3 * len(counts)))
    )
    assume(any(((held > 0) & (held < counts.sum(axis=0))).all() for held in choices))
    labels, patients = expand(counts)
    test = hold_out(strata(labels), patients, 0.3, seed)
    assert set(labels[test]) == set(labels[~test]) == {0, 1, 2}


def test_beats_are_split_in_proportion_within_each_class():
    labels = np.repeat([0, 1, 2, 3], [1000, 50, 2, 1])
    assert np.bincount(labels[hold_out(strata(labels), None, 0.2, 0)], minlength=4).tolist() == [
        200,
        10,
        1,
        0,
    ]
    folds = assign_folds(strata(labels), None, 5, 0)
    assert np.bincount(folds[labels == 0]).tolist() == [200] * 5
    assert np.bincount(folds[labels == 1]).tolist() == [10] * 5


def test_thousands_of_groups_are_stratified_down_to_a_class_of_two():
    labels = np.repeat([0, 1, 2], [3000, 500, 2])
    test = hold_out(strata(labels), np.arange(len(labels)), 0.2, 0)
    assert np.bincount(labels[test]) == pytest.approx([600, 100, 1], abs=1.5)
    assert (labels[test] == 2).sum() == 1


def test_the_seed_decides_the_split():
    labels, patients = expand([(50, 5, 5)] * 20)
    assert (hold_out(strata(labels), patients, 0.2, 1) == hold_out(strata(labels), patients, 0.2, 1)).all()
    assert (hold_out(strata(labels), patients, 0.2, 1) != hold_out(strata(labels), patients, 0.2, 2)).any()
    assert (
        assign_folds(strata(labels), patients, 5, 1) == assign_folds(strata(labels), patients, 5, 1)
    ).all()


def test_more_folds_than_patients_names_the_setting():
    with pytest.raises(EcgexpError, match=r"protocol\.folds=5 .* 3 or less"):
        assign_folds(strata(np.arange(3)), np.arange(3), 5, 0)


@pytest.mark.parametrize("scheme", ["N L R A V F /", "NLRej AaJS VE F /fQ"])
def test_on_mitdb_every_class_has_many_beats_on_each_side(mitdb, scheme):
    symbols = [read_annotations(path, 360).symbols for path in sorted(mitdb.glob("*.atr"))]
    labels, patients = expand([[np.isin(it, list(kind)).sum() for kind in scheme.split()] for it in symbols])
    total = np.bincount(labels)
    for seed in range(4):
        test = hold_out(strata(labels), patients, 0.2, seed)
        assert len(set(patients[test])) == 10
        share = np.bincount(labels[test]) / total
        assert ((share > 0.05) & (share < 0.5)).all()
        folds = assign_folds(strata(labels[~test]), patients[~test], 5, seed)
        assert all(np.bincount(labels[~test][folds != fold]).min() >= 30 for fold in range(5))
