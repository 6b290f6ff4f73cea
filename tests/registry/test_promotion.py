"""The gate, the registry and `evaluate`, on small classifiers of the simulated cohort."""

import json

import pytest

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.registry import versions as registry
from ecgexp.registry.head_to_head import Entrant, HeldOut
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import find_result
from ecgexp.tracking.tags import Tag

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
    with pytest.raises(EcgexpError, match="one of normal, abnormal"):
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
    ours, theirs = Entrant(result("other_split")), Entrant(result("good"))
    first, second = HeldOut.between(ours, theirs).predictions()
    new = set(ours.run.predictions("test").patients) & set(theirs.run.predictions("test").patients)
    assert set(first.patients) == set(second.patients) == new < set(ours.run.predictions("test").patients)
    assert not new & {*ours.description.patients, *theirs.description.patients}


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
    patients = Entrant(result("good")).description.patients
    records = ",".join(it.removeprefix("simulated/") for it in patients[:2])
    text = run(f"evaluate seen {' '.join(COHORT)} dataset.records=[{records}]")
    assert "seen/1 was trained on 2 of these 2 patients" in caplog.text
    assert "Simulated" in text
    logged = result(text.split()[-1].rstrip("."))
    assert logged.tags[Tag.PATIENTS] == "shared"
    assert logged.metrics["ec57/qrs/sensitivity"] > 0.98
