"""Whole studies, with the worker in this process."""

import json
import os
import shutil
import subprocess

import pytest

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError, explain
from ecgexp.registry.versions import find_version
from ecgexp.tracking.pyfunc import load_classifier
from ecgexp.tracking.store import Store
from tests.search.harness import add_study, audit, optuna_studies, params, runs_of, states

RATES = "trainer.lr=tag(log,interval(1e-3,1e-1))"
NO_REFIT = "search.refit=false"


def reasons(runs):
    return [run.data.tags.get("ecgexp.reason", "") for run in runs]


def test_the_gain_is_counted_from_the_defaults_longest_training(study, capsys):
    study("name=s", "trainer.lr=0.01,0.1", "trainer.steps_per_epoch=2", "search.longer=[3]", NO_REFIT)
    longer = [run for run in runs_of("s")[2:] if params(run)["trainer.lr"] == 0.01]
    assert [run.data.params["trainer.steps_per_epoch"] for run in longer] == ["6"]
    assert f"Gain over the default (trial {longer[0].data.tags['ecgexp.trial']})" in capsys.readouterr().out


@pytest.mark.long
def test_a_study_is_resumed_extended_moved_and_repeated(study, folder, monkeypatch, capsys):
    study("name=s", RATES, "search.trials=1", NO_REFIT)
    (first,) = runs_of("s")
    study("name=s", RATES, "search.trials=2")
    study("name=s", RATES, "search.trials=2")
    assert [run.info.run_id for run in runs_of("s")][:-1] == [first.info.run_id]
    assert len(runs_of("s", "final")) == 1
    assert not any(key.startswith("test/") for run in runs_of("s") for key in run.data.metrics)
    audit("s", 2)

    with pytest.raises(EcgexpError, match=r"other settings(.|\n)*  trainer.batch_size: 64 -> 32$"):
        study("name=s", RATES, "trainer.batch_size=32")
    with pytest.raises(EcgexpError, match="Optuna's database has none"):
        study("name=s", RATES, "search.storage=sqlite:///other.db")
    monkeypatch.setenv("ECGEXP_STORAGE", "")

    dispatch(["promote", "s", "--as", "beats"])
    elsewhere = folder / "données 100%"
    shutil.copytree(folder / "conf", elsewhere / "conf")
    (folder / "mlruns").rename(elsewhere / "mlruns")
    monkeypatch.chdir(elsewhere)
    version = find_version(Store.open(), "beats")
    assert load_classifier(version.uri).description.model == "probe"
    study("name=s", RATES, "search.trials=3", NO_REFIT)
    audit("s", 3, refit=False)
    assert not (folder / "mlruns").exists()

    dispatch(["repeat", first.info.run_id[:8]])
    (repeated,) = runs_of("s", "single")
    for key in ("cv/macro_f1", "fold2/loss", "fold2/val_loss"):
        assert repeated.data.metrics[key] == first.data.metrics[key]
    assert "test/accuracy" not in repeated.data.metrics


@pytest.mark.parametrize(
    ("run", "message"),
    [("0123abcd", "has no run 0123abcd"), ("conf/model/probe.yaml", "not the config of a run")],
)
def test_repeat_names_what_it_cannot_repeat(folder, run, message):
    with pytest.raises(EcgexpError, match=message):
        dispatch(["repeat", run])


@pytest.mark.long
def test_bad_trials_fail_alone_with_their_reason(study):
    study("name=s", "model.fault=impossible,none", "trainer.lr=1e30,1e-2", NO_REFIT)
    runs = runs_of("s")
    assert states(runs) == ["failed", "failed", "failed", "complete"]
    assert [run.info.status for run in runs] == ["FAILED"] * 3 + ["FINISHED"]
    assert "model=probe cannot be built" in reasons(runs)[0]
    assert "NaN" in reasons(runs)[2]
    study("name=s", "model.fault=impossible,none", "trainer.lr=1e30,1e-2", NO_REFIT)
    assert len(runs_of("s")) == 4


@pytest.mark.long
def test_repeated_failures_end_a_study_until_their_cause_is_mended(quick_study, folder):
    grid = ["name=s", "seed=1,2,3", "search.max_failures=2", "search.trials=2"]
    (folder / "break-trial").write_text("no route to https://ann:s3cret@127.0.0.1/weights")
    with pytest.raises(EcgexpError, match=r"2 trials failed.*no route to https://ann:\*\*\*@"):
        quick_study(*grid)
    assert not [
        path for path in (folder / "mlruns").rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()
    ]

    (folder / "break-trial").rename(folder / "break-refit")
    with pytest.raises(EcgexpError, match="winner could not be refitted"):
        quick_study(*grid)
    assert [params(run)["seed"] for run in runs_of("s")] == [1, 2, 1, 2]

    (folder / "break-refit").unlink()
    quick_study(*grid)
    assert states(runs_of("s", "final")) == ["failed", "complete"]
    audit("s", 2)


@pytest.mark.long
def test_the_setting_with_the_best_mean_is_refitted_and_reported(study, capsys):
    study("name=s", "trainer.lr=1e-9,1e-2", "search.repeats=2")
    assert "seeds" in capsys.readouterr().out
    dispatch(["report", "s", "--json"])
    report, by_rate = json.loads(capsys.readouterr().out), {}
    for run in runs_of("s"):
        by_rate.setdefault(params(run)["trainer.lr"], []).append(run.data.metrics["cv/macro_f1"])
    best, (final,) = max(by_rate, key=lambda rate: sum(by_rate[rate])), runs_of("s", "final")
    assert [len(set(values)) for values in by_rate.values()] == [2, 2]
    assert params(final) == report["trials"][0]["params"] == {"trainer.lr": best}
    assert report["tasks"][0]["final_run_id"] == final.info.run_id
    assert report["trials"][0]["mean"] == pytest.approx(sum(by_rate[best]) / 2)
    assert sum("baseline/linear" in run.data.metrics for run in runs_of("s")) == 1


@pytest.mark.long
def test_pruned_trials_count_but_are_not_ranked(study, capsys):
    # The last two learn nothing, and the second of them is beyond the budget.
    rates = "trainer.lr=0.03,0.04,0.05,1e-9,2e-9"
    study("name=s", rates, "trainer.epochs=8", "search.pruner=median", "search.trials=4", NO_REFIT)
    runs = runs_of("s")
    assert states(runs) == ["complete"] * 3 + ["pruned"]
    assert "in fold 1, epoch" in reasons(runs)[3]
    assert "fold2/loss" not in runs[3].data.metrics
    audit("s", 4, refit=False)
    capsys.readouterr()
    dispatch(["report", "s", "--json"])
    trials = {trial["number"]: trial for trial in json.loads(capsys.readouterr().out)["trials"]}
    assert (trials[3]["state"], trials[3]["value"]) == ("pruned", None)


@pytest.mark.long
def test_each_task_has_its_own_budget_and_a_second_objective_is_recorded(study, folder):
    space = "{protocol.seed: '0,1', model.units: 'int(interval(1,9))'}"
    add_study(folder, "s", f"search: {{trials: 1, second_objective: parameters, space: {space}}}")
    study("study=s", NO_REFIT)
    tasks = optuna_studies("s")
    assert [len(task.trials) for task in tasks] == [1, 1]
    for task in tasks:
        (best,) = task.best_trials
        units = best.params["model.units"]
        assert [direction.name for direction in task.directions] == ["MAXIMIZE", "MINIMIZE"]
        assert best.values[1] == (128 + 1) * units + (units + 1) * 2


def test_no_trial_starts_after_the_time_budget(study):
    with pytest.raises(EcgexpError, match="Give the study more time"):
        study("name=s", RATES, "search.minutes=1e-6")
    assert not runs_of("s")


def test_a_study_of_a_newer_format_is_refused(study):
    arguments = ["name=s", RATES, "search.minutes=1e-6"]
    with pytest.raises(EcgexpError, match="more time"):
        study(*arguments)
    (task,) = optuna_studies("s")
    task.set_user_attr("ecgexp", task.user_attrs["ecgexp"] | {"format": 2})
    with pytest.raises(EcgexpError, match="newer ecgexp"):
        study(*arguments)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("hydra/launcher=submitit_slurm", "SQLite cannot be shared between nodes. Set search.storage="),
        ("search.storage=mysql://ann:s3cret@127.0.0.1/x", "has to read postgresql://"),
        ("search.storage=postgresql://ann:s3cret@/x?host=/nowhere", r"Cannot open postgresql.*ann:\*\*\*@"),
        ("search.storage=postgresql://ann@/x?host=/nowhere&password=s3cret", "Check search.storage"),
        ("search.storage=sqlite:///probe.py", "not a database"),
    ],
)
def test_an_unusable_storage_is_named_without_its_password(study, settings, message):
    with pytest.raises(EcgexpError, match=message) as raised:
        study("seed=1,2", settings)
    assert "s3cret" not in str(raised.value)


@pytest.fixture
def small_disk(folder):
    disk = folder / "disk"
    disk.mkdir()
    if os.geteuid() or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", disk]).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.long
def test_a_full_disk_is_named_and_loses_nothing(study, folder, small_disk, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(shutil.copytree(folder / "mlruns", small_disk / "mlruns")))
    study("name=s", RATES, "search.trials=1", NO_REFIT)
    # The disk fills up while a trial is logged, and then before one can start.
    for room in (60_000, 0):
        with (small_disk / "filler").open("ab") as filler:
            filler.write(bytes(max(shutil.disk_usage(small_disk).free - room, 0)))
        with pytest.raises(Exception) as raised:  # noqa: PT011 - the command line explains any error
            study("name=s", RATES, "search.trials=2", NO_REFIT)
        assert explain(raised.value).startswith("The disk is full.")
        assert states(runs_of("s"))[0] == "complete"
    (small_disk / "filler").unlink()
    study("name=s", RATES, "search.trials=2", NO_REFIT)
    assert "failed" not in states(runs_of("s"))
    audit("s", 2, refit=False)
