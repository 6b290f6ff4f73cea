"""The gate, the registry and `evaluate`, on small classifiers of the simulated cohort."""

import json
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.synthesis import LEADS
from ecgexp.registry import versions as registry
from ecgexp.registry.head_to_head import Candidate, HeldOut
from ecgexp.registry.lookup import open_classifier
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import find_result
from ecgexp.tracking.tags import Tag
from tests.tracking.actions import client, collect_garbage, delete_model

COHORT = ["dataset=simulated", "dataset.options.minutes=1"]
SMALL = (
    "dataset.scheme=2 protocol.folds=0 trainer.epochs=3 trainer.lr=0.01 model.filters=[8] model.dense=[16]"
)
RUNS = {
    "good": "",
    "poor": "trainer.lr=1e-9",
    "other_split": "protocol.test_size=0.6 protocol.seed=1 dataset.window.before=40",
    "mixed": "protocol=beat",
    "aami": "dataset.scheme=aami",
    "untested": "protocol.test=false",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("registry"))
        for name, settings in RUNS.items():
            dispatch(["train", f"name={name}", *COHORT, *SMALL.split(), *settings.split()])
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def run(command, status=0):
        assert dispatch(command.split()) == status
        return "".join(capsys.readouterr())

    return run


def result(name):
    return find_result(Store.open(), name)


def aliases(name):
    return {alias: int(it) for alias, it in Store.open().client.get_registered_model(name).aliases.items()}


def test_a_name_goes_through_promote_refusal_force_and_rollback(run):
    import mlflow

    looks = result("good").looks()
    assert "beats/1 is now champion" in run("promote good --as beats")

    refused = run("promote poor --as beats", status=3)
    difference = result("poor").metrics["test/macro_f1"] - result("good").metrics["test/macro_f1"]
    assert f"{difference:+.4f} (95 % interval" in refused
    assert "challenger only: its macro_f1" in refused
    assert "Simulated" in refused
    assert aliases("beats") == {"champion": 1, "challenger": 2}

    assert "Nothing has changed" in run("promote good --as beats")
    assert "Nothing has changed" in run("promote poor --as beats", status=3)
    assert result("good").looks() == looks + 1

    run("promote poor --as beats --force")
    assert aliases("beats") == {"champion": 2}
    first, second = json.loads(run("models beats --json"))["versions"]
    assert (first["gate"], second["gate"]) == ("first", "forced")
    assert "lower than the champion" in second["reason"]
    assert mlflow.models.get_model_info("models:/beats@champion").run_id == result("poor").id

    assert "beats/1 is champion again" in run("rollback beats")
    assert mlflow.models.get_model_info("models:/beats@champion").run_id == result("good").id
    with pytest.raises(EcgexpError, match="no earlier champion"):
        run("rollback beats")


def test_a_better_candidate_passes_and_rollback_skips_a_deleted_version(run):
    run("promote poor --as rising")
    assert "rising/2 is now champion.\n" in run("promote good --as rising")
    run("promote aami --as rising --force")
    Store.open().client.delete_model_version("rising", "2")
    assert "rising/1 is champion again" in run("rollback rising")


def test_a_missed_floor_stops_even_a_better_candidate(run):
    run("promote poor --as floored")
    assert "below the floor of 1" in run("promote good --as floored --floor sensitivity/abnormal=1", status=3)
    with pytest.raises(EcgexpError, match="any of normal, abnormal"):
        run("promote untested --as floored --floor sensitivity/V=0.9")
    assert aliases("floored") == {"champion": 1, "challenger": 2}
    assert "by force: its sensitivity/abnormal" in run("promote good --as floored --force")


@pytest.mark.parametrize(
    ("champion", "candidate", "reason"),
    [
        ("good", "aami", "other classes"),
        ("good", "mixed", "trained on every test patient"),
        ("mixed", "good", "trained on every test patient"),
    ],
)
def test_a_candidate_that_cannot_be_compared_is_only_challenger(run, champion, candidate, reason):
    name = f"{champion}-{candidate}"
    run(f"promote {champion} --as {name}")
    assert reason in run(f"promote {candidate} --as {name}", status=3)
    assert aliases(name) == {"champion": 1, "challenger": 2}


def test_models_of_different_splits_meet_only_on_patients_new_to_both(run):
    ours, theirs = Candidate(result("other_split")), Candidate(result("good"))
    first, second = HeldOut.between(ours, theirs).predictions()
    new = set(ours.run.predictions("test").patients) & set(theirs.run.predictions("test").patients)
    assert set(first.patients) == set(second.patients) == new < set(ours.run.predictions("test").patients)
    assert not new & {*ours.description.patients, *theirs.description.patients}


@pytest.mark.parametrize(
    "scheme",
    [
        "{classes: {normal: [N], abnormal: ['*']}, normal: normal, unscored: [abnormal]}",
        "{classes: {normal: [N], abnormal: [V]}, normal: normal}",
    ],
    ids=["fewer_classes", "fewer_beats"],
)
@pytest.mark.long
def test_a_candidate_is_scored_under_the_champions_scheme(run, folder, scheme, request):
    name = request.node.callspec.id
    (folder / "conf/scheme").mkdir(parents=True, exist_ok=True)
    (folder / f"conf/scheme/{name}.yaml").write_text(scheme)
    logged = result("good").predictions("test")
    held_out = f"protocol.test_records=[{','.join(logged.table['record'].unique())}]"
    run(f"train name={name} {' '.join(COHORT)} {SMALL} dataset.scheme={name} {held_out}")
    ours, theirs = HeldOut.between(Candidate(result(name)), Candidate(result("good"))).predictions()
    assert ours.target.scored == theirs.target.scored == ("normal", "abnormal")
    assert ours.truth.tolist() == theirs.truth.tolist() == logged.truth.tolist()
    assert theirs.predicted.tolist() == logged.predicted.tolist()


@pytest.mark.long
def test_both_are_scored_on_the_champions_test_lead(run):
    for lead in LEADS:
        run(f"train name={lead} {' '.join(COHORT)} {SMALL} dataset.lead=all protocol.test_lead={lead}")
    champion = result(LEADS[1])
    for candidate in (LEADS[0], "untested"):
        ours, theirs = HeldOut.between(Candidate(result(candidate)), Candidate(champion)).predictions()
        assert set(ours.table["lead"]) == set(theirs.table["lead"]) == {LEADS[1]}
        assert theirs.predicted.tolist() == champion.predictions("test").predicted.tolist()


def test_an_untested_twin_is_run_on_the_champions_test_set_and_ties(run):
    run("promote good --as twins")
    assert "There is no difference" in run("promote untested --as twins")
    assert aliases("twins") == {"champion": 2}


def test_a_version_scored_with_patients_on_both_sides_says_so_everywhere(run):
    run("promote mixed --as leaky")
    assert Store.open().client.get_model_version("leaky", "1").tags["ecgexp.patients"] == "shared"
    assert "simulated; patients on both sides" in run("models leaky")
    card = run("models leaky@champion")
    sensitivity = result("mixed").metrics["test/sensitivity/abnormal"]
    for fact in (
        "both sides",
        "Simulated by ecgexp",
        f"| {sensitivity:.3f} (",
        f"ecgexp repeat {result('mixed').id}",
    ):
        assert fact in card
    assert Store.open().client.get_model_version("leaky", "1").description == card


def test_an_interrupted_promotion_is_finished_by_the_same_command(run):
    registry.register(Store.open(), "cut", result("good"))
    assert "cut/1 is now champion" in run("promote good --as cut")


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("promote good --as a/b", "Use letters"),
        ("promote 0123456789abcdef --as x", "no study or run"),
        ("rollback nobody", "There is no model nobody"),
        ("evaluate x dataset=simulated dataset.scheme=7", "no effect"),
        ("evaluate x name=y", "dataset=svdb"),
    ],
)
def test_a_mistake_names_its_remedy(run, command, remedy):
    with pytest.raises(EcgexpError, match=remedy):
        run(command)


def test_evaluate_repeats_the_test_scores_on_unseen_patients_and_counts_as_a_look(run, capsys):
    run("promote aami --as scored")
    trained, looks = result("aami"), result("aami").looks()
    dispatch(["evaluate", "scored", *COHORT, "--unseen", "--annotated", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["scores"]["macro_f1"]["value"] == pytest.approx(trained.metrics["test/macro_f1"])
    assert (found["test_looks"], found["patients_on_both_sides"]) == (looks + 1, False)
    assert found["ec57"]["gross"]["qrs"]["tp"] == len(trained.predictions("test").truth)


def test_evaluate_warns_about_training_patients_and_logs_the_run(run, caplog):
    run("promote good --as seen")
    patients = Candidate(result("good")).description.patients
    records = ",".join(it.removeprefix("simulated/") for it in patients[:2])
    text = run(f"evaluate seen {' '.join(COHORT)} dataset.records=[{records}]")
    assert "seen/1 was trained on 2 of these 2 patients" in caplog.text
    assert "Simulated" in text
    logged = result(text.split("Logged as run ")[1].partition(".")[0])
    assert logged.tags[Tag.PATIENTS] == "shared"
    assert logged.metrics["ec57/qrs/sensitivity"] > 0.98


def test_rollback_undoes_a_move_of_the_alias_by_hand(run):
    for name in ("good", "poor", "aami"):
        run(f"promote {name} --as moved --force")
    client().set_registered_model_alias("moved", "champion", "1")
    for number in (3, 2, 1):
        assert f"moved/{number} is champion again" in run("rollback moved")


def test_rollback_undoes_such_a_move_in_a_registry_of_the_release(run):
    for name in ("good", "poor", "aami"):
        run(f"promote {name} --as released --force")
    client().delete_registered_model_tag("released", "ecgexp.last_crowned")
    client().set_registered_model_alias("released", "champion", "1")
    assert "released/3 is champion again" in run("rollback released")


@pytest.mark.long
def test_the_champions_logged_model_may_be_deleted_and_collected(run):
    run(f"train name=doomed {' '.join(COHORT)} {SMALL}")
    run("promote doomed --as bereft")
    delete_model(result("doomed").tags)
    with pytest.raises(EcgexpError, match="has been deleted in MLflow"):
        run("promote doomed --as other")
    # The version still has the files, and this candidate has no logged test predictions to go by.
    assert "There is no difference" in run("promote untested --as bereft")
    run("rollback bereft")

    collect_garbage()
    with pytest.raises(EcgexpError, match="choose another version"):
        open_classifier("bereft")
    assert "cannot be compared with the champion: The classifier" in run("promote good --as bereft", status=3)
    assert "bereft/3 is now champion, by force" in run("promote good --as bereft --force")
    with pytest.raises(EcgexpError, match="no earlier champion"):
        run("rollback bereft")


def test_every_command_uses_the_registry_that_mlflow_would(run, folder, tmp_path, monkeypatch):
    import mlflow

    run("promote good --as here")
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", uri := f"sqlite:///{tmp_path}/registry.db")
    with pytest.raises(EcgexpError, match="There is no registry at"):
        open_classifier("here")
    run("promote aami --as here")
    run("promote poor --as here --force")
    assert "here/1 is champion again" in run("rollback here")
    assert mlflow.MlflowClient(registry_uri=uri).get_model_version("here", "1").run_id == result("aami").id
    assert mlflow.models.get_model_info("models:/here@champion").run_id == result("aami").id
    assert "here/2" in run("compare here/2 good")

    monkeypatch.chdir(tmp_path)  # The registry is all that this user has.
    assert open_classifier("here").classes == tuple("NSVFQ")
    assert len(json.loads(run("models --json"))["versions"]) == 2
    assert "version 1" in run("models here@champion")

    monkeypatch.chdir(folder)
    monkeypatch.delenv("MLFLOW_REGISTRY_URI")
    assert open_classifier("here").classes == ("normal", "abnormal")


@pytest.mark.long
def test_a_thousand_more_experiments_and_models_hide_nothing(run, folder, tmp_path, monkeypatch):
    shutil.copytree(folder / "mlruns", tmp_path / "mlruns")
    monkeypatch.chdir(tmp_path)
    run("promote good --as zebra")
    good, looks, later = result("good"), result("good").looks(), int(time.time() * 1000) + 1
    # Through the client, this would take most of a minute.
    with closing(sqlite3.connect("mlruns/mlflow.db")) as database, database:
        rows = [(f"a{number}", later, later) for number in range(1100)]
        for table, columns, values in [
            ("experiments", "last_update_time, lifecycle_stage", "?, 'active'"),
            ("registered_models", "last_updated_time", "?"),
        ]:
            database.executemany(
                f"INSERT INTO {table} (name, creation_time, {columns}) VALUES (?, ?, {values})", rows
            )
    assert "good" not in [found.name for found in client().search_experiments()]
    assert "zebra" not in [found.name for found in client().search_registered_models(max_results=1000)]

    assert result(good.id[:8]) == good
    assert good.looks() == looks > 0
    assert "zebra/2 is registered as challenger" in run("promote poor --as zebra", status=3)
    assert "zebra" in registry.names(Store.open())
