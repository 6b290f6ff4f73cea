import pytest

from ecgexp.errors import EcgexpError
from ecgexp.search.configs import read_configs
from ecgexp.search.plan import make_plan
from tests.search.harness import TINY, add_study
from tests.search.test_ledger import search

STUDY = """
search:
  trials: 12
  start:
    - {trainer.lr: 0.5}
    - {model: resnet1d, trainer: {batch_size: 7}, trainer.augment.rhythms: 2}
    - {model: resnet1d, dataset.window.before: 2, dataset.window.after: 2}
    - {dataset.leads: [1, 2, 3, 4]}
  space:
    model: linear,resnet1d
    trainer.lr: tag(log,interval(1e-4,1e-2))
    trainer.augment.rhythms: 2,0
"""
LINEAR = {"model": "linear", "trainer.lr": 0.5, "trainer.augment.rhythms": 0}
RESNET = {"model": "resnet1d", "trainer.lr": 1e-3, "trainer.batch_size": 7, "trainer.augment.rhythms": 2}


def starts(folder, *arguments, study=STUDY):
    add_study(folder, "s", study)
    plan = make_plan(read_configs([*TINY, "study=s", *arguments]))
    return plan.space(plan.tasks[0]).starts


def test_they_come_first_once_and_those_that_the_data_cannot_take_are_left_out(folder, caplog):
    caplog.set_level("INFO", "ecgexp")
    add_study(folder, "s", STUDY)
    assert [trial.point for trial in search("study=s", "search.trials=1")] == [LINEAR]
    points = [trial.point for trial in search("study=s", score=lambda point: [point["trainer.lr"]])]
    assert points[0] == RESNET
    assert len(points) == 11
    assert all(point.keys() == LINEAR.keys() and point["trainer.lr"] <= 1e-2 for point in points[1:])
    assert "too short for model=resnet1d" in caplog.text
    assert "too few leads" in caplog.text


def test_a_value_that_the_scheme_cannot_take_is_neither_started_from_nor_drawn(folder):
    (folder / "conf/scheme").mkdir()
    (folder / "conf/scheme/nv.yaml").write_text("classes: {N: [N], V: [V]}")
    add_study(folder, "s", STUDY)
    points = [trial.point for trial in search("study=s", "dataset.scheme=nv")]
    assert points[1] == RESNET | {"trainer.augment.rhythms": 0}
    assert {point["trainer.augment.rhythms"] for point in points} == {0}


def test_the_command_line_has_the_last_word(folder):
    assert starts(folder, "model=cnn1d") == [{"trainer.lr": 0.5, "trainer.augment.rhythms": 0}]
    narrowed = starts(folder, "trainer.lr=0.1,0.2", "trainer.batch_size=16")
    assert [point["trainer.lr"] for point in narrowed] == [0.1, 0.1]
    assert not any("trainer.batch_size" in point for point in narrowed)


@pytest.mark.parametrize(
    ("start", "complaint"),
    [
        ("[{trainer.rl: 1}]", "trainer.rl is not a setting"),
        ("[{model: resnet1d}]", "List that under search.space"),
        ("[{protocol.seed: 3}]", "other beats or folds"),
        ("[{search.trials: 3}]", "whole study"),
        ("[{trainer.lr: fast}]", "trainer.lr=fast is not allowed"),
        ("[3]", "search.start=3 is not allowed"),
    ],
)
def test_a_wrong_one_is_named_before_any_training(folder, start, complaint):
    with pytest.raises(EcgexpError, match=complaint):
        starts(folder, study=f"search: {{start: {start}}}")
