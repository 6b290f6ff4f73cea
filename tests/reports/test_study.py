"""One real study, with names chosen to break a page, a spreadsheet and LaTeX."""

import csv
import io
import json
import shutil
from pathlib import Path
from urllib.request import urlopen

import pandas as pd
import pytest
from sklearn.metrics import f1_score

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Source
from ecgexp.reports.study_tables import study_rows
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import find_run
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import State, Tag

pytestmark = pytest.mark.long

STUDY = "=1+1 <script>100%_"
TASK = "dataset.scheme=2"


@pytest.fixture(scope="module")
def folder(tmp_path_factory, run_in_process):
    folder = tmp_path_factory.mktemp("study")
    (folder / "data").mkdir()
    cohort = Source(
        "simulated", "ecgexp.recordings.databases.simulated.SimulatedCohort", options={"minutes": 1}
    ).open()
    for record in cohort.records():
        for path in cohort.files(record):
            name = path.name if path.suffix == ".dat" else f"<script>{path.name}"
            shutil.copy(path, folder / "data" / name)
    settings = "dataset=folder dataset.path=data dataset.scheme=2,aami trainer.lr=0.01,1e-9 trainer.epochs=3"
    small = "protocol.folds=2 model.filters=[8] model.dense=[16] search.workers=1"
    small += " search.second_objective=parameters"
    run_in_process("train", "-m", f"name='{STUDY}'", *settings.split(), *small.split(), cwd=folder)
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def run(*arguments):
        assert dispatch(list(arguments)) == 0
        return capsys.readouterr().out

    return run


@pytest.fixture
def report(run):
    return json.loads(run("report", STUDY, "--task", TASK, "--json"))


def macro_f1(run_id, part):
    path = Store.open().client.download_artifacts(run_id, f"{part}/predictions.parquet")
    beats = pd.read_parquet(path)
    return f1_score(beats["label"], beats["predicted"], average="macro")


def test_the_ranking_has_the_scores_of_the_logged_predictions_best_first(report):
    (task,), (best, worst) = report["tasks"], report["trials"]
    assert [it["params"]["trainer.lr"] for it in (best, worst)] == [0.01, 1e-9]
    assert best["low"] < best["value"] == pytest.approx(macro_f1(best["run_id"], "cv"))
    assert task["test"]["macro_f1"]["value"] == pytest.approx(macro_f1(task["final_run_id"], "test"))
    assert (task["winner"], worst["tied_with_winner"]) == (best["number"], False)
    assert (best["pareto"], worst["pareto"]) == (True, False)


def test_the_baselines_are_scored_on_the_trials_own_folds(report):
    path = Store.open().client.download_artifacts(report["trials"][0]["run_id"], "cv/predictions.parquet")
    labels, found = pd.read_parquet(path)["label"], report["tasks"][0]["baselines"]
    commonest = f1_score(labels, ["normal"] * len(labels), average="macro")
    assert found["commonest_class"] == pytest.approx(commonest)
    assert commonest + 0.1 < found["linear"] <= 1


def test_each_task_has_its_own_winner_and_a_command_has_to_say_which(run):
    assert [row["rank"] for row in study_rows(Store.open(), STUDY)] == [1, 2, 1, 2]
    with pytest.raises(EcgexpError, match=f"--task: '{TASK}'"):
        run("promote", STUDY, "--as", "beats")
    with pytest.raises(EcgexpError, match=r"no task 7\. Choose one"):
        run("report", STUDY, "--task", "7")
    with pytest.raises(EcgexpError, match=r"no study tpyo\. The latest studies are =1"):
        run("report", "tpyo")


def test_a_running_study_is_reported_and_only_complete_trials_are_ranked(run, report):
    store = Store.open()
    best = find_run(store, report["trials"][0]["run_id"])
    tags = {key: best.tags[key] for key in Tag if key in best.tags}
    added = []
    for number, state in enumerate([State.PRUNED, State.FAILED, State.KILLED, State.RUNNING], start=2):
        added.append(RunLog.start(store, best.experiment, state, tags | {Tag.TRIAL: str(number)}))
        added[-1].write({"cv/macro_f1": 1.0}, tags={Tag.STATE: state})
    try:
        trials = json.loads(run("report", STUDY, "--task", TASK, "--json", "--out", "running.html"))["trials"]
    finally:
        for it in added:
            store.client.delete_run(it.id)
    assert trials[:2] == report["trials"]
    unranked = [(it["state"], it["rank"], it["value"]) for it in trials[2:]]
    assert unranked == [("pruned", None, None), ("failed", None, None), ("running", None, None)]
    assert "2 complete, 1 pruned, 1 failed, 1 running" in Path("running.html").read_text(encoding="utf-8")


def test_the_page_opens_offline_with_the_answer_first_and_names_stay_text(run, report, folder, page):
    run("report", STUDY, "--task", TASK, "--out", "page.html")
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.context.set_offline(True)
    page.goto((folder / "page.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert complaints == []
    assert page.locator("script").count() == 0
    assert page.inner_text("h1") == STUDY
    test = report["tasks"][0]["test"]["macro_f1"]
    for fact in (f"{test['value']:.3f}", f"{test['low']:.3f} to {test['high']:.3f}", "looked at", "patient"):
        assert fact in page.inner_text(".answer")
    expected = report["tasks"][0]["expected"]
    assert f"{expected['low']:.3f} to {expected['high']:.3f}" in page.inner_text(".answer")
    assert "a linear model on the context scores" in page.inner_text("body")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("img[alt='Confusion matrix']").count() == 1
    assert "record <script>sim" in page.locator("figcaption").first.inner_text()
    assert page.locator("figure polyline").count() == page.locator("figure").count()
    assert page.locator("figure rect:not([opacity='0.0'])").count() > 0
    with urlopen(page.get_attribute("a[download='ranking.csv']", "href")) as download:
        assert next(csv.DictReader(io.TextIOWrapper(download)))["study"] == "'" + STUDY
    logged = find_run(Store.open(), report["tasks"][0]["final_run_id"]).artifact("report.html")
    assert logged == (folder / "page.html").read_bytes()


def test_without_the_data_the_page_is_still_written(run, folder, caplog):
    (folder / "data").rename(folder / "away")
    try:
        run("report", STUDY, "--task", "aami")
    finally:
        (folder / "away").rename(folder / "data")
    assert "no ECG traces" in caplog.text
    assert "By patient" in (folder / "_1_1_script_100__.report.html").read_text(encoding="utf-8")


def test_latex_has_a_table_per_task_with_the_name_escaped(run):
    text = run("report", STUDY, "--format", "latex")
    assert text.count(r"\caption{Study =1+1 \textless{}script\textgreater{}100\%\_, task") == 2


def test_compare_gives_the_difference_and_refuses_another_task(run, report):
    best, worst = report["trials"]
    result = json.loads(run("compare", STUDY, worst["run_id"][:8], "--task", TASK, "--json"))
    assert result["differences"]["macro_f1"]["value"] == pytest.approx(best["value"] - worst["value"])
    text = run("compare", worst["run_id"], report["tasks"][0]["final_run_id"])
    assert "f1/abnormal" in text
    assert f"more than noise: {worst['run_id'][:8]} is worse" in text
    with pytest.raises(EcgexpError, match=r"different tasks: dataset\.scheme is aami against 2"):
        run("compare", STUDY, best["run_id"], "--task", "aami")
    with pytest.raises(EcgexpError, match="has no test scores"):
        run("compare", best["run_id"], worst["run_id"], "--on", "test")


def test_a_trial_without_a_classifier_is_refitted_once_to_be_promoted(run, report):
    loser = report["trials"][1]["run_id"]
    assert "loser/1 is now champion" in run("promote", loser, "--as", "loser")
    assert "Nothing has changed" in run("promote", loser, "--as", "loser")
    after = json.loads(run("report", STUDY, "--task", TASK, "--json"))["tasks"][0]
    assert after["test_looks"] == report["tasks"][0]["test_looks"] + 1
    assert after["final_run_id"] == report["tasks"][0]["final_run_id"]
