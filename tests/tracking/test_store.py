import json
import shutil
import socket
import sqlite3
from pathlib import Path

import pytest
from optuna.exceptions import StorageInternalError
from sqlalchemy.exc import OperationalError

from ecgexp.errors import EcgexpError
from ecgexp.tracking import outages
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("original"))
        store = Store.open(create=True)
        log = RunLog.start(store, store.experiment("s"), "one", {"note": "http://ann:s3cret@host/x"})
        # Not through MLflow, which would remember the place for as long as this process lives.
        files = store.folder / "artifacts" / log.id / "artifacts"
        files.mkdir(parents=True)
        (files / "note.txt").write_text("kept")
        return log


@pytest.fixture
def copy(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(original.store.folder, tmp_path / "mlruns"))


def test_a_copy_reads_and_writes_its_own_files(original, copy, tmp_path):
    store = Store.open()
    RunLog(store, original.id).attach({"more.txt": b"new"})
    RunLog.start(store, store.experiment("s"), "two", {}).attach({"other.txt": b"new"})
    assert Path(store.client.download_artifacts(original.id, "note.txt", tmp_path)).read_text() == "kept"
    assert sorted(it.name for it in copy.rglob("*.txt")) == ["more.txt", "note.txt", "other.txt"]
    assert [it.name for it in original.store.folder.rglob("*.txt")] == ["note.txt"]


@pytest.mark.parametrize("uri", ["{}", "file://{}", "sqlite:///{}/mlflow.db"])
def test_the_tracking_uri_may_name_the_folder_or_its_database(original, monkeypatch, uri):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri.format(original.store.folder))
    assert Store.open().client.get_run(original.id).data.tags["note"] == "http://ann:***@host/x"


def test_a_newer_format_is_refused_and_left_alone(copy):
    (copy / "store.json").write_text(json.dumps({"format": 2, "folder": "/elsewhere"}))
    before = (copy / "mlflow.db").read_bytes()
    with pytest.raises(EcgexpError, match="newer ecgexp"):
        Store.open(create=True)
    assert (copy / "mlflow.db").read_bytes() == before


def test_an_experiment_of_a_newer_format_is_not_added_to(copy):
    store = Store.open()
    store.client.set_experiment_tag(store.experiment("s"), "ecgexp.format", "2")
    with pytest.raises(EcgexpError, match="newer ecgexp"):
        store.experiment("s")


@pytest.mark.parametrize("name", ["store.json", "mlflow.db"])
def test_a_damaged_file_is_named(copy, name):
    (copy / name).write_text("This was overwritten.\n" * 100)
    with pytest.raises(EcgexpError, match=f"{name} is damaged"):
        Store.open()


def test_reading_makes_no_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(EcgexpError, match="There is no store"):
        Store.open()
    assert not list(tmp_path.iterdir())


def test_a_server_that_is_not_there_is_named_without_its_password(monkeypatch):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        monkeypatch.setenv(
            "MLFLOW_TRACKING_URI", f"http://ann:s3cret@127.0.0.1:{unanswered.getsockname()[1]}"
        )
        with pytest.raises(EcgexpError, match=r"No MLflow server answers at http://ann:\*\*\*@"):
            Store.open()


def test_an_outage_is_waited_out_but_not_for_ever(monkeypatch):
    errors = [ConnectionError(f"http://ann:{'s3cret' * 40}@host")] * 2

    def call():
        if errors:
            raise errors.pop()
        return "done"

    with monkeypatch.context() as patch:
        patch.setattr(outages, "PATIENCE_S", 0)
        with pytest.raises(outages.OutageError, match=r"ann:\*\*\*@host"):
            outages.patiently(call)
    assert outages.patiently(call) == "done"


@pytest.mark.parametrize(
    ("cause", "passes"), [("database is locked", True), ("attempt to write a readonly database", False)]
)
def test_of_sqlite_errors_only_a_lock_passes(cause, passes):
    error = StorageInternalError("An exception is raised during the commit.")
    error.__cause__ = OperationalError("UPDATE", {}, sqlite3.OperationalError(cause))
    assert outages.is_outage(error) == passes
