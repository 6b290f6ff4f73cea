"""Training that is killed, however often and wherever, ends with the result of an unbroken run."""

import random
from contextlib import nullcontext

import numpy as np
import pytest

from ecgexp.config.compose import complete, compose
from ecgexp.experiments.train import train
from ecgexp.training import checkpoints
from ecgexp.training.checkpoints import Checkpoint
from ecgexp.training.cross_validation import cross_validate
from ecgexp.training.final_fit import refit
from ecgexp.training.observer import Observer
from ecgexp.training.task import load_task
from tests.search.harness import TINY, runs_of, states

NOISY = [
    *TINY,
    *("trainer.epochs=4", "trainer.steps_per_epoch=5", "trainer.batch_size=16", "trainer.schedule=cosine"),
    *("trainer.augment.noise=0.1", "model.filters=[4]", "model.dense=[8]"),
]
KINDS = {
    "PyTorch, with all of these": [
        *("model=torch", "model.builder=tests.training.torch_models.Small", "trainer.patience=1")
    ],
    "dropout and Adam": [],
    "batch normalisation and early stopping": [
        *(
            "model=resnet1d",
            "model.filters=2",
            "model.blocks=1",
            "trainer.optimizer=sgd",
            "trainer.patience=1",
        )
    ],
}


class Witness:
    """Notes all that training tells it, and kills it after some steps."""

    def __init__(self, steps=None):
        self.told, self.positions, self._steps = set(), [], steps
        self.observer = Observer(self._moved, lambda *it: self.told.add(it), lambda *it: self.told.add(it))

    def _moved(self, position):
        self.positions.append(position)
        if len(self.positions) == self._steps:
            raise KeyboardInterrupt


def despite_kills(attempt):
    rng = random.Random(0)
    for kills in range(40):
        witness = Witness(rng.randint(2, 9))
        try:
            return attempt(witness.observer), witness.told, kills
        except KeyboardInterrupt:
            continue
    raise AssertionError("It makes no progress.")


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_folds_and_refit_end_as_if_unbroken(recipe_of, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(checkpoints, "INTERVAL_S", 0)
    shared = [it for it in NOISY if not it.startswith("model.")] if "model=torch" in KINDS[kind] else NOISY
    recipe = recipe_of(*shared, *KINDS[kind])
    task, witness = load_task(recipe), Witness()
    whole = cross_validate(recipe, task, witness.observer)
    broken, told, kills = despite_kills(
        lambda it: cross_validate(recipe, task, it, Checkpoint(tmp_path / "cv"))
    )
    assert kills >= 3
    np.testing.assert_array_equal(broken.predictions.outputs, whole.predictions.outputs)
    assert (broken.curves, broken.epochs, told) == (whole.curves, whole.epochs, witness.told)

    whole = refit(recipe, task, 3, Observer())
    broken, _, kills = despite_kills(lambda it: refit(recipe, task, 3, it, Checkpoint(tmp_path / "refit")))
    assert kills >= 1
    assert broken.losses == whole.losses
    for ours, theirs in zip(*(it.classifier.predictor.get_weights() for it in (broken, whole)), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_damaged_checkpoint_is_ignored(tmp_path):
    checkpoint = Checkpoint(tmp_path / "cv")
    checkpoint.save({"pooled": np.arange(1000)})
    assert checkpoint.load()["pooled"][-1] == 999
    (tmp_path / "cv").write_bytes((tmp_path / "cv").read_bytes()[:-50])
    assert checkpoint.load() == {}


def test_the_same_command_skips_finished_folds_and_another_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(witness, *more):
        monkeypatch.setattr("ecgexp.experiments.train.watching", lambda label: nullcontext(witness.observer))
        train(complete(compose([*NOISY, "name=long", *more])))
        return {position.stage for position in witness.positions}

    with pytest.raises(KeyboardInterrupt):
        run(Witness(steps=25))
    with pytest.raises(KeyboardInterrupt):
        run(other := Witness(steps=1), "seed=1")
    assert other.positions[0].stage == "fold 1/2"
    assert run(Witness()) == {"fold 2/2", "refit"}
    assert states(runs := runs_of("long", "single")) == ["killed", "killed", "complete"]
    assert "fold1/val_loss" in runs[-1].data.metrics
    assert not list((tmp_path / "mlruns/checkpoints").iterdir())
