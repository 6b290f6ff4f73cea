"""What the terminal says of trials and warnings."""

import logging

import pytest

from ecgexp.config.keys import describe_params, describe_trial
from ecgexp.messages import showing_messages
from ecgexp.recordings.databases import folder
from ecgexp.reports.progress import where
from ecgexp.training.observer import Position

DEFAULT = {"model": "a", "trainer.lr": 0.01, "trainer.loss": "focal", "dataset.fs": 90, "model.units": 4}
OTHER_MODEL = {"model": "b", "trainer.lr": 0.01, "trainer.loss": "focal", "dataset.fs": 90, "model.C": 1}


@pytest.mark.parametrize(
    ("point", "said"),
    [
        (DEFAULT, "default"),
        (DEFAULT | {"trainer.lr": 0.00123456}, "lr=0.00123"),
        (OTHER_MODEL, "model=b"),
        (OTHER_MODEL | {"model.C": 2}, "model=b C=2"),
        (DEFAULT | {"dataset.fs": 180, "trainer.epochs": 30}, "epochs=30 fs=180"),
        (dict.fromkeys(DEFAULT, 0), "model=0 lr=0 loss=0 fs=0 and 1 more"),
        ({"model": "a", "trainer.lr": 0.01}, "model=a lr=0.01"),
    ],
)
def test_a_trial_is_named_by_what_sets_it_apart(point, said):
    assert describe_trial(point, [DEFAULT, OTHER_MODEL]) == said


def test_a_key_is_shortened_only_where_it_stays_clear():
    assert describe_params({"protocol.seed": 1, "trainer.lr": 2}) == "protocol.seed=1 lr=2"
    assert describe_params({"seed": 1}) == "seed=1"
    both = {"dataset.noise": 1, "trainer.augment.noise": 2}
    assert describe_params(both) == "dataset.noise=1 trainer.augment.noise=2"


def test_a_fit_without_epochs_counts_none():
    assert where(Position("fold 1/3", 0, 1, 0)) == "fold 1/3"
    assert where(Position("refit", 2, 5, 0.3)) == "refit, epoch 2/5"


def test_a_warning_comes_once_in_a_command(capsys, monkeypatch):
    log = logging.getLogger("ecgexp")
    monkeypatch.setattr(log, "handlers", [])
    for _ in range(2):
        monkeypatch.setattr(log, "propagate", False)  # Away from pytest's own handlers.
        with showing_messages():
            for record in ("a", "b", "a"):
                log.warning("Left out %s.", record)
        assert capsys.readouterr().err == "Warning: Left out a.\nWarning: Left out b.\n"


def test_what_is_said_of_the_data_comes_once_and_progress_every_time(capsys, monkeypatch):
    log = logging.getLogger("ecgexp")
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", False)
    with showing_messages():
        for _ in range(2):
            folder.log.info("Lead II.")
            log.info("Training.")
    assert capsys.readouterr().err == "Lead II.\nTraining.\nTraining.\n"


def test_a_scheme_that_takes_every_other_label_misses_none(recipe_of, caplog):
    from ecgexp.examples.beat_set import _warn_of_unlisted

    _warn_of_unlisted(["N", "couplet"], recipe_of("dataset.scheme=2").data.scheme)
    assert caplog.text == ""
    _warn_of_unlisted(["N", "couplet"], recipe_of("dataset.scheme=4").data.scheme)
    assert "does not list the labels couplet" in caplog.text
