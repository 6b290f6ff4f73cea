"""A setting that changes nothing draws a warning, which names what would give it effect."""

import pytest

from ecgexp.config.catalog import options
from ecgexp.config.unused_settings import run_config
from ecgexp.search.effects import warn_of_unused_settings
from ecgexp.search.sweep import read_sweep


@pytest.fixture
def warnings_of(caplog, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def warnings_of(line):
        caplog.clear()
        first, *others = line.split()
        warn_of_unused_settings(read_sweep(others).configs) if first == "-m" else run_config(line.split())
        return caplog.messages

    return warnings_of


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("trainer.weight_decay=0.1", "trainer.optimizer=adamw"),
        ("trainer.weight_power=0.5", "trainer.balance=class_weights"),
        ("dataset.threshold=0.5", "dataset.positions=threshold"),
        ("model.image_size=64", "model=cnn2d"),
        ("model=svm trainer.epochs=3", "model=cnn1d"),
        ("trainer.init=shipped model.kernel=3", "trainer.init=null"),
        ("trainer.init=shipped dataset.window.after=9", "trainer.init=null"),
        ("trainer.patience=2 trainer.pick_epoch=true", "trainer.patience=null"),
    ],
)
def test_the_named_remedy_ends_the_warning(warnings_of, setting, remedy):
    key = setting.split()[-1].partition("=")[0]
    (warning,) = warnings_of(setting)
    assert warning.startswith(f"{key} has no effect: ")
    assert remedy in warning
    assert not warnings_of(f"{setting} {remedy}")


def test_a_sweep_over_such_a_setting_is_named(warnings_of):
    (warning,) = warnings_of("-m trainer.weight_decay=0.1,0.01 trainer.lr=interval(0.1,0.2)")
    assert (
        warning == "trainer.weight_decay has no effect: adam decays no weights. Set trainer.optimizer=adamw."
    )
    assert not warnings_of("-m trainer.weight_decay=0.1,0.01 trainer.optimizer=adamw")


def test_one_sweep_holds_both_kinds_of_learner(warnings_of):
    (warning,) = warnings_of("-m model=cnn1d,svm trainer.epochs=3 trainer.lr=0.1,0.2")
    assert warning.startswith("trainer.epochs has no effect on some trials: model=svm")


@pytest.mark.long
def test_a_study_file_is_held_to_the_trials_that_use_its_settings(warnings_of, tmp_path):
    (tmp_path / "studies").mkdir()
    (tmp_path / "studies/mine.yaml").write_text("""
trainer: {epochs: 3, weight_power: 0.5}
search:
  space:
    model: cnn1d,svm
    model=cnn1d:
      trainer.optimizer: adam,adamw
      trainer.optimizer=adamw:
        trainer.weight_decay: 0.1,0.2
""")
    for line in ("study=mine", "-m study=mine"):
        (warning,) = warnings_of(line)
        assert warning.startswith("trainer.weight_power has no effect: ")


def test_settings_of_a_study_or_of_hydras_folders_are_named_in_a_single_run(warnings_of):
    assert warnings_of("search.trials=5") == [
        "search.trials has no effect on a single run. Add -m to run a study."
    ]
    assert "MLFLOW_TRACKING_URI" in warnings_of("hydra.run.dir=out")[0]


@pytest.mark.parametrize("study", options("studies"))
@pytest.mark.long
def test_no_shipped_study_draws_a_warning(warnings_of, study):
    assert not warnings_of(f"-m study={study}")
