"""An ensemble from a study to a file for another runtime."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ecgexp.cli.main import dispatch
from ecgexp.config.compose import complete, compose
from ecgexp.config.members import ensemble_config
from ecgexp.errors import EcgexpError
from ecgexp.evaluation import ensembles
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.runtimes import FORMATS
from ecgexp.runner import assembly as ensemble
from ecgexp.runner.setup import Setup
from ecgexp.tracking.contents import describe
from ecgexp.training import checkpoints
from ecgexp.training.final_fit import refit
from ecgexp.training.observer import Observer
from tests.search.harness import TINY, runs_of, states

CONTEXT = "model.context=[intervals]"


def deciding(monkeypatch, gain):
    """Six small patients cannot be relied on to show a gain, or to show none."""

    def choose(candidates, *how):
        weights = np.full(len(candidates), 1 / len(candidates))
        return replace(ensembles.choose(candidates, *how), weights=weights, gain=gain)

    monkeypatch.setattr(ensemble, "choose", choose)


def report(capsys):
    capsys.readouterr()
    dispatch(["report", "s", "--json", "--out", "page.html"])
    return json.loads(capsys.readouterr().out)["tasks"][0]


def joined(*members):
    configs = [Setup.of(complete(compose([*TINY, *member]))).config for member in members]
    weights = (0.75, 0.25)
    listed = [(config, weight, 1) for config, weight in zip(configs, weights, strict=True)]
    return Setup.of(ensemble_config(configs[0], listed)), [Setup.of(config) for config in configs]


def fitted(setup):
    return refit(setup.recipe, setup.task, 1, Observer()).classifier


@pytest.mark.long
def test_one_that_gains_wins_and_is_tested_promoted_and_used(study, monkeypatch, capsys):
    deciding(monkeypatch, 0.01)
    command = "name=s", "trainer.lr=0.01,0.02", "search.ensemble=2"
    study(*command)
    study(*command)
    task, trials, (final,) = report(capsys), runs_of("s"), runs_of("s", "final")
    assert (states(trials), task["winner"]) == (["complete"] * 3, 2)
    assert {member["run_id"] for member in task["ensemble"]["members"]} == {
        run.info.run_id for run in trials[:2]
    }
    assert task["expected"]["value"] <= trials[2].data.metrics["cv/macro_f1"]
    assert final.data.metrics["parameters"] == 2 * trials[0].data.metrics["parameters"]
    assert "test/macro_f1" in final.data.metrics
    assert "Trial 2 is an ensemble of trials" in Path("page.html").read_text(encoding="utf-8")
    dispatch(["promote", "s", "--as", "both"])
    dispatch(["evaluate", "both", *TINY[:3], "--unseen"])
    assert "both/1 is now champion" in capsys.readouterr().out


def test_one_that_does_not_gain_leaves_the_best_trial_the_winner(quick_study, monkeypatch, capsys):
    deciding(monkeypatch, -0.01)
    quick_study("name=s", "model.C=1,2", "search.ensemble=2", "search.refit=false")
    report(capsys)
    assert "No ensemble was kept: it was 0.0100 worse" in Path("page.html").read_text(encoding="utf-8")
    assert states(runs_of("s")) == ["complete", "complete", "pruned"]


@pytest.mark.long
def test_it_is_the_weighted_mean_of_its_members_in_every_runtime(folder):
    whole, parts = joined(["model=sequence_net", CONTEXT], ["model=linear", CONTEXT, "seed=4"])
    classifier, beats = fitted(whole), np.arange(40)
    sequence, single = (fitted(part).apply(part.task.examples.inputs(beats)) for part in parts)
    inputs = whole.task.examples.inputs(beats)
    assert classifier.apply(inputs) == pytest.approx(0.75 * sequence + 0.25 * single, abs=1e-5)
    for runtime in FORMATS.values():
        forward = runtime.load(runtime.convert(classifier.predictor, []))
        assert forward(classifier.feed(inputs)) == pytest.approx(classifier.apply(inputs), abs=1e-4)
    with pytest.raises(EcgexpError, match="cannot be fine-tuned"):
        classifier.predictor.fresh_network()


@pytest.mark.long
def test_a_refit_that_is_cut_short_in_its_second_member_ends_as_an_unbroken_one(folder, monkeypatch):
    steps = "model=linear", "trainer.steps_per_epoch=4"
    (_, recipe, task), _ = joined(steps, [*steps, "seed=1"])
    monkeypatch.setattr(checkpoints, "INTERVAL_S", 0)
    checkpoint, seen = checkpoints.Checkpoint(folder / "refit.npz"), []

    def interrupt(position):
        if position.done == 0.75:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        refit(recipe, task, 1, Observer(moved=interrupt), checkpoint)
    resumed = refit(recipe, task, 1, Observer(moved=lambda position: seen.append(position.done)), checkpoint)
    unbroken, inputs = refit(recipe, task, 1, Observer()), task.examples.inputs(np.arange(40))
    assert seen == [0.875, 1]
    assert resumed.losses == pytest.approx(unbroken.losses)
    assert np.array_equal(resumed.classifier.apply(inputs), unbroken.classifier.apply(inputs))


@pytest.mark.long
def test_it_knows_the_patients_of_its_members_ancestors(folder):
    others = Setup.of(
        complete(compose([*TINY, "model=linear", "protocol.seed=1", "dataset.options.patients=9"]))
    )
    parent = fitted(others)
    parent.save(folder / "parent")
    whole, _ = joined(["model=linear"], ["trainer.init=./parent"])
    assert describe(whole.recipe, whole.task)["ecgexp.patients"] == "shared"
    own = set(whole.task.examples.table["patient"].iloc[whole.task.split.development])
    assert set(fitted(whole).description.patients) == own | set(parent.description.patients) > own


def test_a_members_code_cannot_hide_from_the_question_of_trust(folder):
    whole, _ = joined(["model=svm", CONTEXT], ["model=svm", CONTEXT, "model.C=2"])
    fitted(whole).save(folder / "saved")
    with pytest.raises(EcgexpError, match="no Keras network"):
        _ = Classifier.load(folder / "saved").predictor.network
    content = json.loads((path := folder / "saved/classifier.json").read_text())
    content["predictor"]["members"][0]["code"] = ["probe.build"]
    path.write_text(json.dumps(content))
    with pytest.raises(EcgexpError, match="damaged"):
        Classifier.load(folder / "saved")
