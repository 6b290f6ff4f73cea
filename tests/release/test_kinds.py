"""Each kind of classifier that release 0.2.0 could train is opened, and trained again, with its results."""

import json
import pickle
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from tests.release import usage
from tests.release.comparing import assert_holds, assert_same_labels
from tests.release.releases import save_ensemble
from tests.release.user_files import IDEAS
from tests.search.harness import runs_of

pytestmark = pytest.mark.release

COHORT = "dataset=simulated dataset.options.patients=8 dataset.options.minutes=1 dataset.scheme=2"
SHORT = "trainer.epochs=2 trainer.steps_per_epoch=8 trainer.lr=5e-3"
SMALL = f"{SHORT} model.filters=[4] model.dense=[8]"
STRIPS = ",".join(f"A{number:05}" for number in range(1, 121))
KINDS = {
    "network": f"{COHORT} {SMALL} model.context=[rhythm,template] trainer.augment.noise=0.05",
    "estimator": f"{COHORT} model=svm model.components=20 trainer.balance=class_weights",
    "sequence": f"{COHORT} {SHORT} model=sequence_net model.neighbours=1 model.units=4 dataset.leads=[1,2]",
    "table": f"dataset=table dataset.path=table.csv {SMALL}",
    "strips": f"dataset=cinc2017 dataset.path=strips dataset.records=[{STRIPS}] dataset.beats_per_record=3 "
    f"model=linear model.context=[whole] {SHORT} search.objective=challenge_score",
    "staged": f"{COHORT} {SHORT} model=linear model.context=[intervals] "
    "trainer.stages={rhythm:./released/rhythm,screen:./released/screen}",
    "tuned": f"{COHORT} {SHORT} trainer.init=./released",
    "own": f"{COHORT} {SHORT} model=network model.builder=ideas.build model.context=[ideas.height] "
    "trainer.loss=ideas.loss",
}
FOLDERS = ["released", "ensemble"]
INPUTS = {"table": "table.csv", "strips": "strips/A00201.hea"}
STUDY = f"name=joined {COHORT} protocol.folds=2 model=linear model.context=[intervals] trainer.epochs=1"
STUDY += " trainer.steps_per_epoch=3 trainer.lr=0.03,0.1,0.3 search.longer=[2] search.ensemble=3"
STUDY += " search.workers=1"


def settings(kind):
    return [f"name={kind}", "protocol.folds=2", *KINDS[kind].split()]


def labelling(kind, model, out):
    return ["predict", INPUTS.get(kind, "sim01.hea"), "--model", model, "--out", out]


@pytest.fixture(scope="module")
def written(latest, tmp_path_factory, add_recording, awkward, cinc2017):
    """A champion of each kind, with its results and its labels. `released` is the shipped classifier."""
    folder = tmp_path_factory.mktemp("written")
    old = partial(latest.call, usage.command, cwd=folder)
    shutil.copytree(latest.code / "ecgexp/shipped", folder / "released")
    shutil.copyfile(awkward / "mitbih_train.csv", folder / "table.csv")
    (folder / "ideas.py").write_text(IDEAS)
    (folder / "strips").mkdir()
    for file in [*cinc2017.rglob("A00[012]??.*"), *cinc2017.rglob("REFERENCE*")]:
        shutil.copyfile(file, folder / "strips" / file.name)

    for kind in KINDS:
        results = latest.call(usage.train, *settings(kind), cwd=folder)
        (folder / f"{kind}.pickle").write_bytes(pickle.dumps(results))
    old("train", "-m", *STUDY.split())
    (folder / "report.json").write_text(old("report", "joined", "--json"))
    add_recording(folder)
    for kind in [*KINDS, "joined"]:
        old("promote", kind, "--as", kind)
        old(*labelling(kind, kind, f"{kind}.labels.csv"))
    members = [f"{COHORT} model={model} model.context=[intervals]".split() for model in ("linear", "svm")]
    latest.call(save_ensemble, folder / "ensemble", *members, cwd=folder)
    for name in FOLDERS:
        old(*labelling(name, f"./{name}", f"{name}.labels.csv"))
    return folder


@pytest.mark.parametrize("kind", [*KINDS, "joined"])
def test_a_champion_gives_its_labels_and_its_run_can_be_promoted_again(run, kind):
    Path("ideas.py").unlink()  # A classifier carries its code and its stages.
    shutil.rmtree("released")
    assert "version 1" in run("models", f"{kind}/1")
    assert "again/1 is now champion" in run("promote", kind, "--as", "again")
    for model in (kind, "again"):
        run(*labelling(kind, model, f"{model}.new.csv"))
        assert_same_labels(pd.read_csv(f"{model}.new.csv"), pd.read_csv(f"{kind}.labels.csv"))


@pytest.mark.parametrize("name", FOLDERS)
def test_a_classifier_in_a_folder_gives_its_labels(run, name):
    run(*labelling(name, f"./{name}", "new.csv"))
    assert_same_labels(pd.read_csv("new.csv"), pd.read_csv(f"{name}.labels.csv"))


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_settings_give_the_same_scores_and_predictions(run, kind):
    old_id, old_scores, old_parts = pickle.loads(Path(f"{kind}.pickle").read_bytes())
    new_id, new_scores, new_parts = usage.train(*settings(kind))
    for new, old in zip(new_parts, old_parts, strict=True):
        assert_same_labels(new, old, tolerance=2e-3)
    assert {name: new_scores[name] for name in old_scores} == pytest.approx(old_scores, abs=1e-3, nan_ok=True)
    assert json.loads(run("compare", new_id, old_id, "--json"))["differences"]["macro_f1"]["value"] == 0
    old, new = (logged.data.tags["ecgexp.data_fingerprint"] for logged in runs_of(kind, "single"))
    assert new == old


def test_a_study_with_longer_training_and_an_ensemble_is_reported_and_has_nothing_left_to_do(run):
    old = json.loads(Path("report.json").read_text())
    assert len(old["trials"]) == 3 + 2 + 1
    assert_holds(json.loads(run("report", "joined", "--json", "--out", "page.html")), old)
    run("train", "-m", *STUDY.split())
    assert_holds(json.loads(run("report", "joined", "--json")), old)
