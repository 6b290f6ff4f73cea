"""A promoted classifier, through every door: the command line, Python, MLflow's loader and a real server."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlparse

import numpy as np
import pandas as pd
import pytest
import requests

import ecgexp
from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.tracking.store import Store


@pytest.fixture(scope="module")
def project(classifier, tmp_path_factory):
    """A working folder whose store has the classifier as the champion of `beats`."""
    import mlflow

    from ecgexp.tracking.pyfunc import log_classifier

    path = tmp_path_factory.mktemp("project")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(path)
        store = Store.open(create=True)
        run = store.client.create_run(store.experiment("study"))
        registered = mlflow.register_model(log_classifier(classifier, run.info.run_id), "beats")
        store.client.set_registered_model_alias("beats", "champion", registered.version)
    return path


@pytest.fixture(scope="module")
def server(project):
    command = [sys.executable, "-m", "ecgexp", "serve", "beats", "--port", "0", "--max-request-mb", "20"]
    with subprocess.Popen(command, cwd=project, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().removeprefix("Serving at ").strip()
            assert url.startswith("http://127.0.0.1:")
            yield url
        finally:
            process.terminate()


def post(url, **request):
    with requests.Session() as session:
        session.trust_env = False  # No proxy.
        return session.post(url, timeout=120, **request)


def served(url, samples, fs):
    answer = post(url, json={"inputs": {"signal": samples, "fs": fs}})
    assert answer.status_code == 200, answer.text
    return pd.DataFrame(answer.json()["predictions"])


def test_every_door_gives_the_same_labels_for_a_mit_bih_record(project, server, mitdb, monkeypatch):
    import mlflow

    monkeypatch.chdir(project)
    dispatch(["predict", str(mitdb / "208.hea"), "--model", "beats"])
    written = pd.read_csv("208.beats.csv")
    recording = ecgexp.read_recording(mitdb / "208")
    tables = [
        ecgexp.label_beats(recording, ecgexp.load_classifier("beats")),
        mlflow.pyfunc.load_model("models:/beats@champion").predict({"signal": recording.signal, "fs": 360}),
        served(server, recording.signal.tolist(), 360),
    ]
    assert len(written) == pytest.approx(2955, rel=0.01)
    assert written.label.nunique() > 1
    for table in tables:
        pd.testing.assert_frame_equal(table, written, check_dtype=False, atol=1e-4)


def test_the_summary_is_served_on_request(server, classifier, ecg):
    answer = post(server, json={"inputs": {"signal": ecg.signal.tolist(), "fs": 360, "summary": True}})
    found, table = answer.json()["predictions"], ecgexp.label_beats(ecg.signal, classifier, fs=360)
    assert found["summary"] == table.attrs
    assert [beat["label"] for beat in found["beats"]] == table["label"].tolist()


def test_200_requests_from_8_clients_each_get_their_own_answer(server, classifier, ecg):
    parts = [ecg.signal[start : start + 3600] for start in range(0, 8 * 2000, 2000)]
    expected = [ecgexp.label_beats(part, classifier, fs=360)[["sample", "label"]].to_dict() for part in parts]

    def client(part):
        return [served(server, part.tolist(), 360)[["sample", "label"]].to_dict() for _ in range(25)]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(client, parts)) == [[answer] * 25 for answer in expected]


def test_raw_counts_with_nulls_for_a_gap_are_served(server, ecg):
    counts = np.rint(200 * ecg.signal + 1024).astype(int).tolist()
    counts[3600:7200] = [None] * 3600
    times = served(server, counts, 360).time_s
    assert not times.between(10, 20).any()
    assert (times > 20).sum() == (ecg.annotations.samples > 7200).sum()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"inputs": {"signal": [1, 2, 3]}}', "has no fs"),
        ('{"inputs": {"signal": [1, 2, 3], "fs": 360}}', "too short"),
        ('{"inputs": {"signal": [], "fs": 360}}', "is empty"),
        ('{"inputs": {"signal": [1, 2, 3], "fs": -1}}', "sampled at -1 Hz"),
        ('{"inputs": {"signal": [1, 2, 3], "fs": "fast"}}', "fs must be one number"),
        ('{"inputs": {"signal": ["a", "b"], "fs": 360}}', "list of numbers"),
        ('{"inputs": {"signal": [[1, 2], [3, 4]], "fs": 360}}', "one lead"),
        ('{"inputs": {"signal": [1], "fs": 360, "lead": "II"}}', "unknown field, lead"),
        ('{"inputs": [1, 2, 3]}', "The input must be"),
        ('{"inputs": {"signal": [1, 2', "valid JSON"),
    ],
)
def test_a_bad_request_gets_a_400_that_names_the_cause(server, body, cause):
    answer = post(server, data=body, headers={"Content-Type": "application/json"})
    assert answer.status_code == 400
    assert cause in answer.json()["message"]
    assert "Traceback" not in answer.text


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (json.dumps({"inputs": {"signal": ["a" * 50_000, *[1] * 10_000], "fs": 360}}), "a text of over"),
        (json.dumps({"inputs": {"signal": ["a" * 5000, *[1] * 100_000], "fs": 360}}), "list of numbers"),
        (json.dumps({"instances": [{"fs": "a" * 5000}, *[{"fs": 1}] * 10_000]}), "text in a long list"),
        ('{"inputs": ' + "[" * 100_000 + "]" * 100_000 + "}", "nested more than 16 deep"),
        ('{"inputs": ' + "[" * 50 + "]" * 50 + "}", "nested more than 16 deep"),
        ("nonsense " * 1_900_000, "not valid JSON"),
        (json.dumps({"inputs": {"signal": [1], "fs": 360, "x" * 100_000: 1}}), "unknown field"),
    ],
    ids=range(7),
)
def test_a_request_past_the_limits_gets_a_short_400(server, body, cause):
    answer = post(server, data=body, headers={"Content-Type": "application/json"})
    assert answer.status_code == 400
    assert cause in answer.json()["message"]
    assert len(answer.content) < 1200


def test_a_missing_content_type_is_named(server):
    answer = post(server, data="{}")
    assert (answer.status_code, "Content-Type" in answer.text) == (400, True)


def test_a_request_that_states_too_large_a_size_is_refused_before_it_is_sent(server):
    with closing(HTTPConnection(urlparse(server).netloc, timeout=120)) as connection:
        headers = {"Content-Type": "application/json", "Content-Length": str(20_000_001)}
        connection.request("POST", "/invocations", headers=headers)
        answer = connection.getresponse()
        assert answer.status == 413
        assert "larger than 20 MB" in json.load(answer)["message"]


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(("size", "status"), [(20_000_000, 200), (20_000_001, 413)])
def test_the_size_limit_is_exact_however_the_request_is_sent(server, ecg, chunked, size, status):
    body = json.dumps({"inputs": {"signal": ecg.signal.tolist(), "fs": 360}}).ljust(size).encode()
    data = iter([body[:1000], body[1000:]]) if chunked else body
    assert post(server, data=data, headers={"Content-Type": "application/json"}).status_code == status


WITHOUT_ECGEXP = """
import json, sys
sys.path += sys.argv[2:]
import mlflow
model = mlflow.pyfunc.load_model(sys.argv[1])
assert "ecgexp.zip" in sys.modules["ecgexp"].__file__
print(json.dumps(model.predict(json.load(sys.stdin))["label"].tolist()))
"""


@pytest.mark.long
def test_a_logged_model_predicts_where_ecgexp_is_not_installed(
    project, classifier, ecg, tmp_path, monkeypatch
):
    import mlflow

    monkeypatch.chdir(project)
    Store.open()
    folder = Path(mlflow.artifacts.download_artifacts("models:/beats@champion", dst_path=tmp_path / "model"))
    for name in ("requirements.txt", "conda.yaml", "python_env.yaml"):
        assert "ecgexp" not in (folder / name).read_text()
    for name in ("tensorflow", "scipy", "wfdb"):
        assert f"{name}=={version(name)}" in (folder / "requirements.txt").read_text().split()

    # The libraries, without the hooks by which an editable install is found.
    libraries = Path(mlflow.__file__).parents[1]
    command = [sys.executable, "-I", "-S", "-c", WITHOUT_ECGEXP, folder, libraries]
    request = json.dumps({"signal": ecg.signal.tolist(), "fs": 360})
    labels = subprocess.check_output(command, input=request, text=True, cwd=tmp_path)
    assert json.loads(labels) == ecgexp.label_beats(ecg, classifier)["label"].tolist()


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(EcgexpError, match="Change --port"):
        dispatch(["serve", "--port", str(taken.getsockname()[1])])


@pytest.mark.parametrize("name", ["beats@champion", "beats/1", "models:/beats@champion"])
def test_a_version_is_found_by_alias_or_number(project, classifier, name, monkeypatch):
    monkeypatch.chdir(project)
    assert ecgexp.load_classifier(name).description == classifier.description


def test_a_name_without_a_store_creates_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(EcgexpError, match="no store"):
        ecgexp.load_classifier("beats")
    assert not list(tmp_path.iterdir())
