"""What is PyTorch's own. `test_learners.py` has what it shares with every learner."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import ecgexp as api
from ecgexp import runtime
from ecgexp.beats.preparation import Inputs
from ecgexp.config.compose import complete, compose
from ecgexp.config.members import ensemble_config
from ecgexp.errors import EcgexpError
from ecgexp.inference.runtimes import FORMATS, converting
from ecgexp.models.heads import Head
from ecgexp.runner.setup import Setup
from ecgexp.training.dry_run import dry_run
from ecgexp.training.final_fit import refit
from ecgexp.training.learners import learner_class, losses, torch_losses
from ecgexp.training.observer import Observer

MODELS = "tests.training.torch_models"
BEATS = [
    *("dataset=simulated", "dataset.options.patients=6", "dataset.options.minutes=1", "dataset.fs=90"),
    *("dataset.window.before=15", "dataset.window.after=16", "protocol.folds=2", "trainer.epochs=1"),
]
RECORDS = ["dataset=simulated_records", "dataset.options.patients=60", "trainer=records", "protocol.folds=2"]


def module(name):
    return ["model=torch", f"model.builder={MODELS}.{name}"]


def setup_of(*overrides):
    return Setup.of(complete(compose(overrides)))


def fitted(setup):
    return refit(setup.recipe, setup.task, setup.recipe.trainer.epochs, Observer()).classifier


@pytest.mark.parametrize("optimizer", ["adam", "adamw", "sgd"])
def test_steps_give_the_weights_of_a_plain_loop(optimizer):
    _, recipe, task = setup_of(*BEATS, *module("Flat"), f"trainer.optimizer={optimizer}")
    ours = learner_class(recipe)(recipe, task, task.split.development, 0).compiled
    plain, rows = ours.network.copy().own, np.arange(32)
    optimiser = {
        "adam": torch.optim.Adam(plain.parameters(), 0.01, eps=1e-7),
        "adamw": torch.optim.AdamW(plain.parameters(), 0.01, eps=1e-7, weight_decay=0.5),
        "sgd": torch.optim.SGD(plain.parameters(), 0.01, momentum=0.9),
    }[optimizer]
    inputs, truth = task.examples.inputs(rows), task.examples.truth[rows]
    for _ in range(5):
        ours.step(inputs, np.eye(5)[truth], np.ones(32), 0.01, 0.5, None)
        optimiser.zero_grad()
        logits = plain(torch.tensor(inputs.beat).transpose(1, 2))
        torch.nn.functional.cross_entropy(logits, torch.tensor(truth).long()).backward()
        optimiser.step()
    torch.testing.assert_close(ours.network.own.cpu().state_dict(), plain.state_dict(), atol=1e-5, rtol=1e-3)


@pytest.mark.parametrize(
    ("activation", "loss"),
    [
        *(
            (kind, loss)
            for kind in ("softmax", "sigmoid")
            for loss in ("cross_entropy", *losses.LOSS.built_in)
        ),
        ("linear", "cross_entropy"),
    ],
)
def test_each_loss_is_that_of_keras(activation, loss):
    runtime.load_tensorflow()
    head = Head(1 if activation == "linear" else 3, activation)
    logits = np.random.default_rng(0).normal(size=(9, head.units)).astype(np.float32)
    truth = np.eye(head.units, dtype=np.float32)[np.arange(9) % head.units]
    positives = np.float32([1, 2, 5] if activation == "sigmoid" else [1])
    tensors = torch.tensor(truth), torch.tensor(logits, requires_grad=True), torch.tensor(positives)
    expected = losses.example_losses(loss, head, truth, logits, positives)
    np.testing.assert_allclose(torch_losses.example_losses(loss, head, *tensors).detach(), expected, 1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("Faulty +model.fault=raises", r"KeyError in torch_models.py, line \d+: 'only while training'"),
        ("Faulty +model.fault=squeezes", r"returned shape \(5,\) for \(1, 1, 32\), where \(1, 5\)"),
        ("Faulty +model.fault=tuple", "returned a tuple from forward"),
        ("Faulty +model.fault=detaches", "no free weight"),
        ("Faulty +model.fault=unsaved", "other answers"),
        ("Faulty +model.fault=none model.context=[intervals]", "unexpected keyword argument 'features'"),
        ("Small +model.weights=absent.pt", "FileNotFoundError"),
        ("Small +model.channels=3", "follows from the data"),
        ("Small trainer.freeze=[encodr]", "no layer of model=torch. Choose from encoder, head, encoder.0"),
        ("Small trainer.freeze=[encoder,head]", "Every weight is frozen"),
        ("Small trainer.loss=torch.nn.CrossEntropyLoss", "the other way round"),
        ("Small model=network", "is a PyTorch module. Set model=torch"),
        ("squared", "It should be a torch.nn.Module"),
    ],
)
def test_a_fault_is_named_before_training(recipe_of, settings, message):
    name, *rest = settings.split()
    with pytest.raises(EcgexpError, match=message):
        dry_run(recipe_of(*BEATS, *module(name), *rest))


def test_without_the_extra_the_message_says_what_to_install(recipe_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(EcgexpError, match=r"extra `torch`.*pip install '.\[torch\]'"):
        recipe_of(*BEATS, *module("Small"))


@pytest.mark.parametrize(
    "settings",
    ["model.input=image model.image_size=8", "trainer.precision=bfloat16", f"trainer.loss={MODELS}.squared"],
)
def test_the_loss_falls(settings):
    _, recipe, task = setup_of(*BEATS, *module("Flat"), *settings.split())
    first, *_, last = refit(recipe, task, 4, Observer()).losses
    assert last < 0.9 * first


def test_an_epoch_may_end_in_one_example_and_its_statistics_are_those_of_the_weights():
    _, recipe, task = setup_of(*BEATS, *module("Small"))
    network = learner_class(recipe)(recipe, task, task.split.development, 0).compiled
    assert np.isfinite(network.step(task.examples.inputs([0]), np.eye(5)[:1], np.ones(1), 0.1, 0, None))
    inputs = task.examples.inputs(np.arange(40))
    network.measure([inputs.take(slice(30)), inputs.take(slice(30, 40))])
    convolution, norm = network.network.own.encoder[:2].cpu()
    torch.testing.assert_close(norm.running_mean, convolution(torch.tensor(inputs.beat).mT).mean((0, 2)))


def test_a_number_starts_at_its_mean_and_fine_tuning_goes_on_from_the_saved_model(tmp_path):
    setup = setup_of(*RECORDS, *module("Small"), "dataset.scheme=age", "trainer.epochs=2")
    parent, ages = fitted(setup), setup.task.examples.truth
    inputs = setup.task.examples.inputs(np.arange(60))
    assert parent.apply(inputs).mean() == pytest.approx(ages.mean(), abs=ages.std() / 2)
    parent.save(tmp_path)
    start = [*RECORDS, f"trainer.init={tmp_path}", "++trainer.trust_code=true", "trainer.freeze=[encoder]"]
    _, recipe, task = setup_of(*start, "dataset.scheme=age")
    unmoved = learner_class(recipe)(recipe, task, task.split.development, 0).predictor()
    np.testing.assert_allclose(unmoved.outputs({"beat": inputs.beat}), parent.apply(inputs), rtol=1e-5)
    labels = fitted(setup_of(*start, "trainer.epochs=1"))
    assert labels.apply(inputs).shape == (60, len(labels.classes))
    encoders = [each.predictor.module.own.encoder.state_dict() for each in (labels, parent)]
    torch.testing.assert_close(*encoders, atol=0, rtol=0)


@pytest.mark.long
def test_an_ensemble_of_both_frameworks_is_exported_to_onnx():
    members = [
        [*module("Flat"), "model.input=sequence", "+model.neighbours=1"],
        module("Small"),
        ["model=linear"],
    ]
    configs = [complete(compose([*BEATS, *each, "model.context=[intervals]"])) for each in members]
    whole = Setup.of(ensemble_config(configs[0], list(zip(configs, (0.5, 0.3, 0.2), (1, 1, 1), strict=True))))
    classifier, inputs = fitted(whole), whole.task.examples.inputs(np.arange(40))
    middle = Inputs(inputs.beat[:, 1], inputs.context[:, 1])
    parts = [fitted(Setup.of(config)) for config in configs]
    expected = 0.5 * parts[0].apply(inputs) + 0.3 * parts[1].apply(middle) + 0.2 * parts[2].apply(middle)
    with converting("onnx"):
        forward = FORMATS["onnx"].load(FORMATS["onnx"].convert(classifier.predictor, []))
    np.testing.assert_allclose(forward(classifier.feed(inputs)), expected, atol=1e-4)


@pytest.mark.long
def test_the_manuals_resnet_goes_from_a_sweep_to_labels_in_another_folder_without_tensorflow(
    ecgexp, run_in_process, ptbxl_sample, tmp_path
):
    lab, elsewhere, blocked = (tmp_path / name for name in ("lab", "elsewhere", "blocked"))
    for folder in (lab, elsewhere, blocked):
        folder.mkdir()
    manual = (Path(__file__).parents[2] / "docs/pytorch.md").read_text()
    (lab / "ideas.py").write_text(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[0])
    (blocked / "tensorflow.py").write_text("raise SystemExit('TensorFlow was imported')")
    env = {"PYTHONPATH": f"{blocked}:{Path(api.__file__).parents[1]}"}
    data = ["dataset=ptbxl", f"dataset.path={ptbxl_sample}", "trainer=records", "trainer.epochs=2"]
    model = ["model=torch", "model.builder=ideas.ResNet", "+model.width=4,8", "model.context=[age,sex]"]
    ecgexp("train", "-m", "name=resnet", "search.workers=1", *data, *model, cwd=lab, env=env)
    run_in_process("promote", "resnet", "--as", "resnet", cwd=lab)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(lab)
        classifier = api.load_classifier("resnet")
    classifier.save(elsewhere / "saved")
    shutil.rmtree(lab)
    header = sorted(ptbxl_sample.rglob("*_lr.hea"))[0]
    assert (
        "--trust-code"
        in run_in_process("predict", header, "--model", "saved", cwd=elsewhere, ok=False).stderr
    )
    ecgexp("predict", header, "--model", "saved", "--trust-code", "--out", "out.csv", cwd=elsewhere, env=env)
    with pytest.warns(UserWarning, match="also takes age and sex"):
        found, expected = pd.read_csv(elsewhere / "out.csv"), api.label_records([header], classifier)
    np.testing.assert_allclose(found.filter(like="p_"), expected.filter(like="p_"), atol=1e-3)
    export = ["export", "saved", "--trust-code", "--check", header, "--format"]
    assert "100.00 %" in run_in_process(*export, "onnx", cwd=elsewhere).stdout
    assert "Use --format onnx" in run_in_process(*export, "litert", cwd=elsewhere, ok=False).stderr
