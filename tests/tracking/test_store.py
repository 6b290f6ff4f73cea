import json
import math
import re
import shutil
import socket
import sqlite3
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from optuna.exceptions import StorageInternalError
from sqlalchemy.exc import OperationalError

from ecgexp.errors import EcgexpError
from ecgexp.tracking import outages
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import read_runs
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
    assert sorted(path.name for path in copy.rglob("*.txt")) == ["more.txt", "note.txt", "other.txt"]
    assert [path.name for path in original.store.folder.rglob("*.txt")] == ["note.txt"]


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
            outages.with_retries(call)
    assert outages.with_retries(call) == "done"


@pytest.mark.parametrize(
    ("cause", "passes"), [("database is locked", True), ("attempt to write a readonly database", False)]
)
def test_of_sqlite_errors_only_a_lock_passes(cause, passes):
    error = StorageInternalError("An exception is raised during the commit.")
    error.__cause__ = OperationalError("UPDATE", {}, sqlite3.OperationalError(cause))
    assert outages.is_outage(error) == passes


@pytest.mark.parametrize(
    ("message", "code", "passes"),
    [
        ("Registered Model with name=TimeoutTest not found", "RESOURCE_DOES_NOT_EXIST", False),
        ("Registered Model with name=ConnectionError not found", "RESOURCE_DOES_NOT_EXIST", False),
        ("(psycopg.IntegrityError) taken [SQL: INSERT] [parameters: ('ReadTimeout',)]", "BAD_REQUEST", False),
        ("(sqlite3.OperationalError) attempt to write a readonly database", "TEMPORARILY_UNAVAILABLE", False),
        ("(sqlite3.OperationalError) database is locked", "TEMPORARILY_UNAVAILABLE", True),
        ("(psycopg.OperationalError) server closed the connection", "TEMPORARILY_UNAVAILABLE", True),
        (
            "API request failed with exception HTTPConnectionPool: Max retries exceeded",
            "INTERNAL_ERROR",
            True,
        ),
    ],
)
def test_an_outage_is_told_by_its_code_and_not_by_a_users_words(message, code, passes):
    from mlflow.exceptions import RestException

    assert outages.is_outage(RestException({"error_code": code, "message": message})) == passes
    assert not outages.is_outage(FileNotFoundError("TimeoutTest"))


@pytest.mark.parametrize("variable", ["MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"])
@pytest.mark.parametrize("address", ["127.0.0.1:5000", "localhost:5000/mlflow", "[::1]:5000"])
def test_an_address_without_its_protocol_does_not_become_a_folder(tmp_path, monkeypatch, variable, address):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(variable, address)
    with pytest.raises(EcgexpError, match=re.escape(f"Write http://{address} for a server")):
        Store.locate()


@pytest.mark.parametrize("uri", ["databricks", "databricks://profile"])
def test_databricks_is_a_server(monkeypatch, uri):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    store = Store.locate()
    assert (store.uri, store.is_server, store.database) == (uri, True, None)


@pytest.mark.long
def test_databricks_is_asked_and_its_refusal_is_passed_on(ecgexp, tmp_path):
    asked = []

    class Workspace(BaseHTTPRequestHandler):
        def do_POST(self):
            asked.append(self.path)
            self.rfile.read(int(self.headers.get("content-length", 0)))
            self.send_response(403)
            self.end_headers()
            self.wfile.write(b'{"error_code": "PERMISSION_DENIED", "message": "Not for you"}')

        do_GET = do_POST

    with HTTPServer(("127.0.0.1", 0), Workspace) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        # With a host and a token, MLflow looks for no other way to log in.
        login = {"DATABRICKS_HOST": f"http://127.0.0.1:{server.server_port}", "DATABRICKS_TOKEN": "made-up"}
        env = login | {
            "MLFLOW_TRACKING_URI": "databricks",
            "MLFLOW_ENABLE_DB_SDK": "false",
            "HOME": str(tmp_path),
        }
        done = ecgexp("models", cwd=tmp_path, ok=False, env=env)
        server.shutdown()
    assert asked == ["/api/2.0/mlflow/experiments/search"]
    assert "MLflow cannot open databricks: PERMISSION_DENIED: Not for you" in done.stderr
    assert not (tmp_path / "databricks").exists()


@pytest.mark.long
def test_a_store_of_an_older_mlflow_is_backed_up_and_upgraded(original, copy):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    command.downgrade(_get_alembic_config(f"sqlite:///{copy}/mlflow.db"), "-2")
    older = schema(copy / "mlflow.db")
    assert Store.open().client.get_run(original.id).info.run_name == "one"
    assert schema(copy / f"mlflow.db.{older}.backup") == older
    assert schema(copy / "mlflow.db") == schema(original.store.database) != older


def test_a_store_of_a_newer_mlflow_is_left_alone(copy):
    with closing(sqlite3.connect(copy / "mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'future'")
    before = (copy / "mlflow.db").read_bytes()
    with pytest.raises(EcgexpError, match="pip install --upgrade mlflow"):
        Store.open()
    assert (copy / "mlflow.db").read_bytes() == before


def schema(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT version_num FROM alembic_version").fetchone()[0]


def test_runs_read_from_the_file_are_those_that_mlflow_gives(copy):
    store = Store.open()
    experiment = store.experiment("s")
    logs = [RunLog.start(store, experiment, name, {"ecgexp.role": "trial"}) for name in "abc"]
    for step, value in enumerate([0.75, 0.25]):
        logs[0].point("loss", step, value)
    logs[0].write({"undefined": math.nan})
    store.client.delete_run(logs[1].id)
    store.client.create_run(experiment, run_name="by hand")
    runs = read_runs(store, experiment)
    assert [run.id for run in runs] == [logs[0].id, logs[2].id]
    for run in runs:
        logged = store.client.get_run(run.id).data
        assert run.tags == logged.tags
        assert run.metrics == pytest.approx(logged.metrics, nan_ok=True)
    assert runs[0].metrics["loss"] == 0.25


def test_nothing_says_to_install_ecgexp_by_name():
    root = Path(__file__).parents[2]
    files = [root / "README.md", *root.glob("docs/**/*.md"), *root.glob("ecgexp/**/*.py")]
    by_name = re.compile(r"pip install (-\S+ )*['\"]?ecgexp\b|ecgexp\[\w+|ecgexp==")
    assert [file.name for file in files if by_name.search(file.read_text())] == []
