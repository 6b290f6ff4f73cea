"""A mistake is named before any training, and before there is a store."""

import shutil
import subprocess
import sys

import pytest

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError

MISTAKES = {
    "trainer.epoch=3": "trainer.epoch is not a setting. Did you mean trainer.epochs?",
    "lr=0.1": "Did you mean trainer.lr?",
    "model.l2=0.1": "model.l2 is not a setting of model=cnn1d",
    "+trainer.epoch=3": "trainer.epoch is not a setting",
    "dataset.scheme=5": "dataset.scheme=5 is not a scheme. Choose one of 2, 3, 4, 6, 7, aami",
    "model=vgg": "model=vgg is not a model. Choose one of cnn1d",
    "study=nobody2020": "is not a study",
    "trainer.epochs=0": "trainer.epochs=0 is not allowed. It should be greater than 0",
    "trainer.lr=fast": "trainer.lr=fast is not allowed",
    "trainer.lr=nan": "trainer.lr=nan is not allowed",
    "trainer.balance=smot": "none, class_weights, smote or undersample",
    "trainer.lr=0.1,0.01": "Add -m",
    "epochs": "Cannot read epochs",
    "dataset.records=[sim01,sim99]": "simulated has no record or group sim99",
    "dataset.records=[]": "No records are left",
    "dataset.lead=V6": "has no lead V6",
    "dataset.caps={X:5}": "X is not a class of scheme aami",
    "protocol.folds=11": "protocol.folds=11 is more than the number of patients",
    "protocol.folds=1": "Choose 2 or more",
    "protocol=dechazal": "simulated has no record or group ds1",
    "dataset.records=sim01 dataset.scheme=7": "no beats of class",
    "model=resnet1d dataset.window.before=9 dataset.window.after=9": "19 samples is too short",
    "search.objective=f2": "search.objective=f2 is not allowed. Choose from accuracy",
    "name=${nothing}": "nothing",
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named(mistake, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cohort = ["dataset=simulated", "dataset.options.patients=12", "dataset.options.minutes=2"]
    with pytest.raises(EcgexpError) as caught:
        dispatch(["train", *cohort, *mistake.split()])
    assert MISTAKES[mistake] in str(caught.value)
    assert len(str(caught.value).splitlines()) <= 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("damage", ["truncated", "missing"])
def test_a_damaged_record_is_named(mitdb, tmp_path, monkeypatch, damage):
    monkeypatch.chdir(tmp_path)
    for path in mitdb.glob("10[16].*"):
        shutil.copyfile(path, tmp_path / path.name)
    signal = tmp_path / "106.dat"
    signal.unlink() if damage == "missing" else signal.write_bytes(signal.read_bytes()[:100_000])
    with pytest.raises(EcgexpError, match=r"106\.dat"):
        dispatch(["train", f"dataset.path={tmp_path}", "dataset.records=[101,106]"])
    assert not (tmp_path / "mlruns").exists()


@pytest.mark.parametrize("arguments", ["--help", "train trainer.epoch=1", "train -m trainer.epoch=1,2"])
def test_help_and_mistyped_keys_load_no_heavy_library(arguments, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "ecgexp", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"tensorflow", "keras", "mlflow", "scipy", "matplotlib"}
    assert (done.returncode == 0) == (arguments == "--help")
    assert "Traceback" not in done.stderr
