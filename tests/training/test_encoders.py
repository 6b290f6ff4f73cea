"""A builder's weight files, `trainer.freeze`, and the cache of a frozen encoder."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from ecgexp.errors import EcgexpError
from ecgexp.extensions.parts import pinned
from ecgexp.extensions.weight_files import fixed_in_place, weight_files
from ecgexp.inference.classifier import Classifier
from ecgexp.runner.setup import ingredients
from ecgexp.runtime import load_tensorflow
from ecgexp.training.cross_validation import cross_validate
from ecgexp.training.dry_run import dry_run
from ecgexp.training.learners import encoder, learner_class
from ecgexp.training.observer import Observer
from tests.training.test_pytorch import BEATS, RECORDS, fitted, module, setup_of
from tests.training.torch_models import new_encoder

TORCH = [*module("Small"), "+model.weights=encoder.pt"]
KERAS = ["model=network", "model.builder=tests.training.keras_models.probe", "+model.weights=encoder.keras"]
FROZEN = ["trainer.freeze=[encoder]", "trainer.epochs=2"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ECGEXP_CACHE", str(tmp_path / "cache"))
    torch.manual_seed(0)
    torch.save(new_encoder(1).state_dict(), "encoder.pt")
    return tmp_path


@pytest.fixture
def convolved(monkeypatch):
    """The size of each batch that a convolution of the encoder's shape has met."""
    sizes, forward = [], torch.nn.Conv1d.forward

    def counting(layer, x):
        sizes.extend([len(x)] if layer.kernel_size == (5,) else [])
        return forward(layer, x)

    monkeypatch.setattr(torch.nn.Conv1d, "forward", counting)
    return sizes


def validated(*settings):
    _, recipe, task = setup_of(*settings)
    return cross_validate(recipe, task, Observer()).predictions.outputs


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "trainer.freeze=[encoder.*]",
        "trainer.augment.noise=0.1 trainer.augment.copies=1",
        "+model.before=adapter",
        "+model.before=dropout",
        "+model.before=adapter trainer.freeze=[before,encoder]",
    ],
)
def test_the_cache_changes_no_result(settings, monkeypatch):
    settings = [*BEATS, *TORCH, *FROZEN, *settings.split()]
    cold, warm = validated(*settings), validated(*settings)
    monkeypatch.setattr(encoder.Encoder, "remember", lambda *_: None)
    np.testing.assert_array_equal(cold, warm)
    np.testing.assert_allclose(cold, validated(*settings), atol=2e-3)


@pytest.mark.parametrize("data", [BEATS, RECORDS], ids=["beats", "records"])
def test_a_second_trial_only_probes_the_encoder_and_another_file_is_computed_anew(data, convolved):
    def computed(*settings):
        convolved.clear()
        validated(*data, *TORCH, *FROZEN, *settings)
        return sum(size for size in convolved if size > 18)  # Probes are smaller than any batch.

    examples = setup_of(*data, *TORCH).task.examples
    channels = examples.inputs(np.arange(1)).beat.shape[-1]
    torch.save(new_encoder(channels).state_dict(), "encoder.pt")
    first = computed()
    assert 0 < first <= len(examples) * (1 if data is BEATS else 9)
    assert computed("trainer.lr=0.01", "seed=1") == 0
    torch.save(new_encoder(channels).state_dict(), "encoder.pt")
    assert computed() == first


@pytest.mark.parametrize("settings", [TORCH, module("NamesItsFile")], ids=["in a setting", "in the code"])
def test_the_file_identifies_the_run_and_goes_with_the_classifier(settings, folder):
    file = folder / ("encoder.pt" if settings is TORCH else "fixed.pt")
    pretrained = new_encoder(1).state_dict()
    torch.save(pretrained, file)
    setup = setup_of(*BEATS, *settings, *FROZEN, "trainer.optimizer=adamw")
    before, classifier = ingredients(setup.recipe), fitted(setup)
    torch.save(new_encoder(1).state_dict(), file)
    assert [key for key, _ in before.items() - ingredients(setup.recipe).items()] == [f"the file {file.name}"]
    file.unlink()
    classifier.save(folder / "saved")
    loaded = Classifier.load(folder / "saved", trust_code=True)
    encoder = loaded.predictor.module.own.encoder.cpu()
    torch.testing.assert_close(encoder.state_dict(), pretrained, atol=0, rtol=0)
    (folder / "saved/builder_files/0").write_bytes(b"")
    with pytest.raises(EcgexpError, match=f"the copy of {file.name}, is missing or damaged"):
        Classifier.load(folder / "saved", trust_code=True)


def test_which_settings_and_literals_name_weights(folder, monkeypatch):
    (folder / "hub").mkdir()
    for name in ("hub/config.json", "calls.log", "plain"):
        (folder / name).touch()
    settings = {
        "pretrained": "hub",
        "log": "calls.log",
        "inner": {"weights": "plain"},
        "paths": ["encoder.pt"],
    }
    assert set(weight_files(None, settings)) == {"hub/config.json", "plain", "encoder.pt"}
    (folder / "beside.py").write_text(
        "from pathlib import Path\nFILE = Path(__file__).parent / 'encoder.pt'\n"
    )
    monkeypatch.syspath_prepend(folder)
    assert fixed_in_place(pinned("beside.Net"), {}) == ["encoder.pt"]


@pytest.mark.long
def test_a_keras_encoder_stays_as_it_is_and_is_cached_and_carried(folder, monkeypatch):
    load_tensorflow()
    from tests.training import keras_models

    pretrained = keras_models.new_encoder((32, 1))
    pretrained.save("encoder.keras")
    settings = [*BEATS, *KERAS, *FROZEN, "model.context=[intervals]", "trainer.optimizer=adamw"]
    setup, cached = setup_of(*settings), validated(*settings)
    classifier = fitted(setup)
    learner = learner_class(setup.recipe)(setup.recipe, setup.task, setup.task.split.development, 0)
    monkeypatch.setattr(learner.compiled.encoder({}), "_compute", only_probes(learner.compiled.encoder({})))
    list(learner.epochs(1, lambda done: None))
    monkeypatch.undo()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(encoder.Encoder, "remember", lambda *_: None)
    np.testing.assert_allclose(cached, validated(*settings), atol=1e-4)
    (folder / "encoder.keras").unlink()
    classifier.save(folder / "saved")
    kept = Classifier.load(folder / "saved", trust_code=True).predictor.network.get_layer("encoder")
    for ours, theirs in zip(kept.get_weights(), pretrained.get_weights(), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def only_probes(of):
    compute = of._compute
    return lambda feed: compute(feed) if len(feed["beat"]) <= 18 else pytest.fail("It was computed again.")


@pytest.mark.long
def test_unnamed_keras_layers_have_the_same_names_in_every_network_of_a_process():
    model = ["model=resnet1d_wang", "model.filters=[2]", "model.dense=4", "trainer.steps_per_epoch=3"]
    _, recipe, task = setup_of(*BEATS, *model, "trainer.freeze=[conv1d,batch_normalization,conv1d_2]")
    dry_run(recipe)
    learner = learner_class(recipe)(recipe, task, task.split.development, 0)
    layers = [layer for layer in learner.compiled.network.layers if layer.weights]
    before = [layer.get_weights() for layer in layers]
    list(learner.epochs(1, lambda done: None))
    same = [all(map(np.array_equal, old, it.get_weights())) for old, it in zip(before, layers, strict=True)]
    assert np.flatnonzero(same).tolist() == [0, 1, 4]
    with pytest.raises(EcgexpError, match="Choose from conv1d, batch_normalization, re_lu, conv1d_1"):
        dry_run(replace(recipe, trainer=replace(recipe.trainer, freeze=("stem",))))
