"""Outer folds, repeats and shares of the training patients, without training."""

import shutil
from itertools import pairwise

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.training.task import load_task

COHORT = ["dataset=simulated", "dataset.options.patients=12", "dataset.options.minutes=2", "protocol.folds=2"]


@pytest.fixture(scope="module")
def task_of(recipe_of):
    return lambda *overrides: load_task(recipe_of(*COHORT, *overrides))


def patients(task, rows):
    return set(task.examples.table["patient"].iloc[rows])


def test_outer_folds_are_the_folds_of_a_plain_cross_validation(task_of):
    plain = task_of("protocol.folds=3", "protocol.test_size=0", "protocol.test=false", "protocol.seed=4")
    for fold in range(3):
        task = task_of("protocol.outer=3", f"protocol.outer_fold={fold + 1}", "protocol.seed=4")
        np.testing.assert_array_equal(task.split.test, np.flatnonzero(plain.split.folds == fold))
        np.testing.assert_array_equal(task.split.development, np.flatnonzero(plain.split.folds != fold))


def test_a_named_test_set_stays_out_of_the_outer_folds(task_of):
    record = task_of().examples.table["record"].iloc[0]
    task = task_of("protocol.outer=2", "protocol.outer_fold=1", f"protocol.test_records={record}")
    used = np.concatenate([task.split.development, task.split.test])
    assert set(task.examples.table["record"]) - set(task.examples.table["record"].iloc[used]) == {record}


def test_a_users_folders_are_left_out_in_turn_though_their_records_are_named_alike(recipe_of, tmp_path):
    cohort = recipe_of(*COHORT).data.selections[0].source.open()
    for number, record in enumerate(cohort.records()):
        (tmp_path / "ab"[number % 2]).mkdir(exist_ok=True)
        for path in cohort.files(record):
            name = path.name if path.suffix == ".dat" else f"{number // 2}{path.suffix}"
            shutil.copy(path, tmp_path / "ab"[number % 2] / name)
    folders = ["dataset=folder", f"dataset.path={tmp_path / 'a'}", f"dataset.also=['{tmp_path / 'b'}']"]
    task = load_task(
        recipe_of(*folders, "protocol.folds=2", "protocol.outer=database", "protocol.outer_fold=2")
    )
    assert patients(task, task.split.test) == {f"{tmp_path / 'b'}/{number}" for number in range(6)}
    assert patients(task, task.split.development) == {f"folder/{number}" for number in range(6)}


def test_each_repeat_scores_every_patient_once_by_a_model_of_the_others(task_of):
    once, task = task_of(), task_of("protocol.repeats=3")
    rows, folds = task.split.scored()
    held = [patients(task, rows[folds == fold]) for fold in range(6)]
    everyone = patients(once, once.split.development)
    assert all(held[fold] | held[fold + 1] == everyone for fold in (0, 2, 4))
    assert all(patients(task, task.training_rows(fold)) == everyone - held[fold] for fold in range(6))
    assert len(set(map(frozenset, held))) > 2
    assert task.id != once.id
    np.testing.assert_array_equal(task.split.test, once.split.test)


def test_repeats_with_the_same_answers_narrow_no_interval(task_of):
    found = []
    for task in (task_of(), task_of("protocol.repeats=3")):
        rows, folds = task.split.scored()
        answers = np.random.default_rng(0).random((len(task.examples), len(task.examples.target.names)))
        predictions = task.out_of_fold(rows, answers[rows], folds)
        found.append((predictions.examples, predictions.support(), predictions.estimates()["macro_f1"]))
    assert found[0] == found[1]


def test_a_larger_share_adds_patients_and_scores_the_same_ones(task_of):
    tasks = [task_of("protocol.test_size=0.33", f"protocol.train_share={share}") for share in (0.25, 0.5, 1)]
    for fold, sizes in ((0, [1, 2, 4]), (None, [2, 4, 8])):
        learned = [patients(task, task.training_rows(fold)) for task in tasks]
        assert list(map(len, learned)) == sizes
        assert all(fewer < more for fewer, more in pairwise(learned))
    assert len({(task.id, task.test_set) for task in tasks}) == 1


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("protocol.outer=1", "from 2 to 100 folds, or database"),
        ("protocol.outer=databases", "from 2 to 100 folds, or database"),
        ("protocol.outer=database", "two databases or more"),
        ("protocol.outer=3 protocol.outer_fold=4", "from 1 to 3"),
        ("protocol.outer=13 protocol.outer_fold=1", "Set protocol.outer to 12 or less"),
        ("protocol.outer_fold=1", "Set that too"),
        ("protocol.repeats=2 protocol.folds=0", "draws the folds again"),
        ("protocol.train_share=25", "less than or equal to 1"),
    ],
)
def test_an_impossible_protocol_is_refused(task_of, overrides, words):
    with pytest.raises(EcgexpError, match=words):
        task_of(*overrides.split())
