"""`ecgexp studies`, and what else is done to a whole store."""

import io
import json
import os
import re
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import optuna
import pytest

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.tracking.store import Store
from tests.search.harness import TINY, Running, held, runs_of, states, wait_for

pytestmark = pytest.mark.long


def listed(capsys):
    capsys.readouterr()
    dispatch(["studies", "--json", "--trust-code"])
    return {study["name"]: study for study in json.loads(capsys.readouterr().out)["studies"]}


def files_size(folder):
    return sum(path.stat().st_size for path in (folder / "mlruns/artifacts").rglob("*") if path.is_file())


def rows(folder):
    """Count the rows of every table of MLflow's that has any."""
    with closing(sqlite3.connect(folder / "mlruns/mlflow.db")) as database:
        tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: database.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in tables}


def test_a_study_is_listed_and_deleted_whole_and_its_look_stays(quick_study, folder, capsys, monkeypatch):
    quick_study("name=kept", "model.C=1")
    dispatch(["promote", "kept", "--as", "TimeoutTest"])
    Store.open().client.delete_run(binned := runs_of("kept", "task")[0].info.run_id)
    size, before = files_size(folder), rows(folder)
    quick_study("name=s", "model.C=1,1e-9")
    best = max(run.data.metrics["cv/macro_f1"] for run in runs_of("s"))
    expected = {"state": "complete", "trials": 2, "best": best, "bytes": files_size(folder) - size}
    assert listed(capsys)["s"].items() >= expected.items()
    dispatch(["studies"])
    assert re.search(
        rf"s +complete +2 +cv/macro_f1 {best:.4f} \(simulated\) +just now", capsys.readouterr().out
    )

    with pytest.raises(EcgexpError, match="registered version TimeoutTest/1"):
        dispatch(["studies", "delete", "kept", "--yes"])
    monkeypatch.setattr(sys, "stdin", io.StringIO("\ny\n"))
    assert dispatch(["studies", "delete", "s"]) == 1
    assert list(listed(capsys)) == ["s", "kept"]
    assert dispatch(["studies", "delete", "s"]) == 0
    with pytest.raises(EcgexpError, match="There is no study s"):
        dispatch(["studies", "delete", "s", "--yes"])

    assert files_size(folder) == size
    assert rows(folder) == before | {"experiment_tags": before["experiment_tags"] + 1}
    assert Store.open().find_run(binned)
    storage = optuna.storages.RDBStorage("sqlite:///mlruns/optuna.db")
    assert [study.study_name.partition("/")[0] for study in storage.get_all_studies()] == ["kept"]
    storage.engine.dispose()
    quick_study("name=s", "model.C=2")
    assert "looked at 3 times" in capsys.readouterr().out


def test_a_running_study_is_shown_and_kept_and_a_killed_one_can_go(folder, capsys):
    (folder / "hold-trial").touch()
    with Running(folder, [*TINY, "name=s", "model=quick", "model.C=1,2", "search.workers=1"]) as command:
        command.wait_for(lambda: held(folder))
        found = listed(capsys)["s"]
        assert (found["state"], found["running"]) == ("running", ["[simulated] trial 0 C=1"])
        with pytest.raises(EcgexpError, match="is running"):
            dispatch(["studies", "delete", "s", "--yes"])
    wait_for(lambda: listed(capsys)["s"]["state"] == "interrupted", 30)
    assert listed(capsys)["s"].items() >= {"trials": 0, "best": None, "running": []}.items()
    dispatch(["studies", "delete", "s", "--yes"])
    assert listed(capsys) == {}


def test_a_killed_single_run_is_closed_by_the_next_and_a_living_one_is_not(folder):
    (folder / "hold-trial").touch()
    arguments = ["train", *TINY, "name=s", "model=quick"]
    with subprocess.Popen([sys.executable, "-m", "ecgexp", *arguments]) as process:
        try:
            wait_for(lambda: held(folder))
            process.send_signal(signal.SIGSTOP)
            (folder / "hold-trial").unlink()
            dispatch(arguments)
            assert states(runs_of("s", "single")) == ["running", "complete"]
        finally:
            process.kill()
    dispatch(arguments)
    assert [run.info.status for run in runs_of("s", "single")] == ["KILLED", "FINISHED", "FINISHED"]


def test_mlflow_gc_works_as_the_manual_writes_it(quick_study):
    manual = (Path(__file__).parents[2] / "docs/mlflow.md").read_text()
    quick_study("name=s", "model.C=1")
    store, run = Store.open(), runs_of("s")[0].info
    store.client.delete_experiment(run.experiment_id)
    command = shlex.split(re.search(r"^mlflow gc .*", manual, re.MULTILINE)[0])
    subprocess.run([sys.executable, "-m", *command], check=True, capture_output=True)
    assert store.find_run(run.run_id) is None


def test_a_read_only_copy_of_a_store_lists_labels_and_reports(study, folder):
    study("name=s", "model.C=1e-6,1e-5", model="svm")  # So poor that it has mistakes to draw.
    dispatch(["promote", "s", "--as", "beats"])
    shutil.move(folder / "mlruns", folder / "archive")
    for path in [folder / "archive", *(folder / "archive").rglob("*")]:
        path.chmod(path.stat().st_mode & ~0o222)
    record = next(Path(os.environ["ECGEXP_DATA"]).glob("simulated/*0.5min/*.hea"))
    commands = [
        ["models", "beats"],
        ["studies"],
        ["predict", str(record), "--model", "beats"],
        ["report", "s"],
    ]
    commands.append(["promote", "s", "--as", "other"])
    script = f"from ecgexp.cli.main import dispatch\nfor command in {commands}: dispatch(command)"
    # Root would write to it all the same.
    as_anyone = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    environment = os.environ | {"MLFLOW_TRACKING_URI": str(folder / "archive")}
    done = subprocess.run(
        [*as_anyone, sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert "is read-only. Copy the folder" in done.stderr.splitlines()[-1], done.stderr
    assert "beats/1" in done.stdout
    assert list(folder.glob("*.beats.csv"))
    assert "<polyline" in (folder / "s.report.html").read_text()
