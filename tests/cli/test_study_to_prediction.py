"""One study, from the command line to the MLflow UI, the registry and a labelled recording."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import wfdb
import yaml
from sklearn import metrics


@pytest.fixture(scope="module")
def study(ecgexp, run_in_process, tiny, tmp_path_factory):
    from mlflow import MlflowClient

    folder = tmp_path_factory.mktemp("study")
    fixed = [it for it in tiny if not it.startswith("trainer.lr")]
    done = ecgexp("train", "-m", "name=first", *fixed, "trainer.lr=5e-3,1e-5", "search.workers=1", cwd=folder)
    run_in_process("promote", "first", "--as", "beats", cwd=folder)
    uri = f"sqlite:///{folder}/mlruns/mlflow.db"
    client = MlflowClient(uri, uri)
    experiment = client.get_experiment_by_name("first").experiment_id
    parent, *trials, final = client.search_runs([experiment], order_by=["attributes.start_time"])

    def artifact(run, name):
        return Path(client.download_artifacts(run.info.run_id, name))

    return SimpleNamespace(**locals())


def test_a_study_ends_with_its_ranking_and_prints_no_library_noise(study):
    assert re.search(r"\n +1 +0 +0\.\d+ .*winner.*\n +2 +1 ", study.done.stdout)
    assert "Simulated data" in study.done.stdout
    assert not re.search("tensorflow|oneDNN|mlflow|Warning|INFO|absl|cuda", study.done.stderr, re.IGNORECASE)
    assert [path.name for path in study.folder.iterdir()] == ["mlruns"]


def test_the_answer_comes_first_in_five_lines_and_only_the_table_follows(study):
    answer, table = study.done.stdout.strip().split("\n\n")
    lines = answer.splitlines()
    assert len(lines) <= 5
    assert lines[0].startswith("Winner of first: trial 0 (lr=0.005)")
    assert lines[1].startswith(
        f"test/macro_f1 {study.final.data.metrics['test/macro_f1']:.4f} (95 % interval"
    )
    assert lines[-1].startswith("Next: `ecgexp promote first --as NAME`")
    assert len(table.splitlines()) == 2 + len(study.trials)


def test_report_gives_the_trials_as_json(study, run_in_process):
    trials = json.loads(run_in_process("report", "first", "--json", cwd=study.folder).stdout)["trials"]
    assert [(it["number"], it["state"], it["params"], it["run_id"], it["value"]) for it in trials] == [
        (i, "complete", {"trainer.lr": lr}, run.info.run_id, run.data.metrics["cv/macro_f1"])
        for i, (lr, run) in enumerate(zip([5e-3, 1e-5], study.trials, strict=True))
    ]


def test_a_trial_logs_what_it_was_and_what_it_scored(study):
    run = study.trials[0]
    assert run.info.run_name == "[simulated] trial 0 lr=0.005"
    assert (run.data.params["trainer.lr"], run.data.params["model"]) == ("0.005", "cnn1d")
    assert yaml.safe_load(study.artifact(run, "config.yaml").read_text())["trainer"]["lr"] == 0.005
    assert all(run.data.tags[f"ecgexp.{it}"] for it in ("version", "code_fingerprint", "data_fingerprint"))
    assert [it.step for it in study.client.get_metric_history(run.info.run_id, "fold2/val_loss")] == [1, 2]
    by_step = study.client.get_metric_history(run.info.run_id, "fold2/step_loss")
    assert len({point.step for point in by_step}) >= 10
    for name in ("confusion_matrix.png", "cv/roc.png", "learning_curves.png"):
        assert study.artifact(run, name).read_bytes().startswith(b"\x89PNG")

    beats, logged = pd.read_parquet(study.artifact(run, "cv/predictions.parquet")), run.data.metrics
    assert logged["training_seconds"] > 0
    assert logged["cv/accuracy"] == pytest.approx(metrics.accuracy_score(beats.label, beats.predicted))
    f1 = metrics.f1_score(beats.label, beats.predicted, labels=list("NSV"), average=None)
    assert [logged[f"cv/f1/{name}"] for name in "NSV"] == pytest.approx(f1)
    assert logged["cv/macro_f1"] == pytest.approx(f1.mean())
    assert logged["cv/roc_auc/V"] == pytest.approx(metrics.roc_auc_score(beats.label == "V", beats.p_V))
    by_fold = (beats.label == beats.predicted).groupby(beats.fold).mean()
    assert logged["cv_std/accuracy"] == pytest.approx(by_fold.std())
    table = pd.read_csv(study.artifact(run, "cv/confusion_matrix.csv"), index_col=0)
    assert (
        table.to_numpy().tolist()
        == metrics.confusion_matrix(beats.label, beats.predicted, labels=list("NSVFQ")).tolist()
    )


def test_a_trials_error_bar_is_the_standard_error_of_its_folds(study, monkeypatch):
    from ecgexp.tracking.runs import Run
    from ecgexp.tracking.store import Store

    monkeypatch.chdir(study.folder)
    run = study.trials[0]
    beats = pd.read_parquet(study.artifact(run, "cv/predictions.parquet"))
    by_fold = [
        metrics.f1_score(it.label, it.predicted, labels=list("NSV"), average="macro")
        for _, it in beats.groupby("fold")
    ]
    assert Run.of(Store.open(), run).fold_error == pytest.approx(pd.Series(by_fold).sem())
    assert Run.of(Store.open(), study.final).fold_error is None


def test_only_the_winner_looks_at_the_test_set_and_no_trial_scored_its_patients(study):
    assert [
        any(key.startswith("test/") for key in it.data.metrics) for it in [*study.trials, study.final]
    ] == [False, False, True]
    assert study.final.data.tags["ecgexp.source_run"] == study.trials[0].info.run_id
    assert "looked at once" in study.done.stdout
    tested = pd.read_parquet(study.artifact(study.final, "test/predictions.parquet"))
    first, second = (pd.read_parquet(study.artifact(it, "cv/predictions.parquet")) for it in study.trials)
    assert not set(tested.patient) & set(first.patient)
    assert first.groupby("patient", observed=True).fold.nunique().max() == 1
    pd.testing.assert_frame_equal(first[["record", "sample", "fold"]], second[["record", "sample", "fold"]])


def test_the_champion_repeats_the_logged_test_predictions_from_the_raw_signal(study, run_in_process):
    import mlflow

    tested = pd.read_parquet(study.artifact(study.final, "test/predictions.parquet"))
    logged = tested[tested.record == tested.record[0]]
    header = next(Path(os.environ["ECGEXP_DATA"]).glob(f"simulated/*seed0-2min/{tested.record[0]}.hea"))
    run_in_process(
        "predict", header, "--model", "beats", "--beats", "atr", "--out", "out.csv", cwd=study.folder
    )
    written = pd.read_csv(study.folder / "out.csv")
    assert list(written)[:4] == ["sample", "time_s", "label", "confidence"]
    assert written["sample"].tolist() == logged["sample"].tolist()
    np.testing.assert_allclose(written.iloc[:, 4:], logged.filter(regex="^p_"), atol=1e-3)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", study.uri)
        mlflow.set_tracking_uri(study.uri)
        model = mlflow.pyfunc.load_model("models:/beats@champion")
        mlflow.set_tracking_uri(None)
    detected = model.predict({"signal": wfdb.rdrecord(header.with_suffix("")).p_signal[:, 0], "fs": 360})
    paired = pd.merge_asof(logged, detected, on="sample", direction="nearest", tolerance=54)
    assert (paired.predicted == paired.label_y).mean() > 0.9


def test_the_trials_nest_under_a_run_with_the_result_the_progress_and_the_report(study):
    parent, winner = study.parent, study.trials[0].data.metrics
    assert (parent.info.status, parent.data.tags["ecgexp.role"]) == ("FINISHED", "task")
    assert {it.data.tags["mlflow.parentRunId"] for it in [*study.trials, study.final]} == {parent.info.run_id}
    assert parent.data.metrics["best/cv/macro_f1"] == winner["cv/macro_f1"]
    assert parent.data.metrics["best/test/macro_f1"] == study.final.data.metrics["test/macro_f1"]
    for key, runs in [("search/score", study.trials), ("search/best", study.trials[:1] * 2)]:
        history = study.client.get_metric_history(parent.info.run_id, key)
        expected = list(enumerate(run.data.metrics["cv/macro_f1"] for run in runs))
        assert sorted((point.step, point.value) for point in history) == expected
    assert f"{winner['cv/macro_f1']:.4f}" in study.artifact(parent, "report.html").read_text()


def test_runs_name_their_dataset_and_the_refit_and_its_version_show_both_scores(study):
    for run in [study.parent, *study.trials, study.final]:
        (used,) = study.client.get_run(run.info.run_id).inputs.dataset_inputs
        assert (used.dataset.name, used.dataset.digest) == (
            "simulated",
            run.data.tags["ecgexp.data_fingerprint"],
        )
    final, version = study.final.data.metrics, study.client.get_model_version("beats", "1")
    for key in ("cv/macro_f1", "cv/f1/V"):
        assert final[key] == study.trials[0].data.metrics[key]
    for key in ("cv/macro_f1", "test/macro_f1", "test/f1/V"):
        assert float(version.tags[key]) == pytest.approx(final[key], abs=1e-4)
    assert version.run_id == study.final.info.run_id


@pytest.mark.long
def test_the_ui_opens_on_the_ranking_and_leads_to_charts_runs_and_the_champion(study, page):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    page.set_default_timeout(60_000)
    page.set_viewport_size({"width": 1280, "height": 800})
    command = [sys.executable, "-m", "ecgexp", "ui", "--port", "0"]
    with subprocess.Popen(command, cwd=study.folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\S+", server.stdout.readline())[0]
            page.goto(address)
            expect(page.get_by_role("link", name="[simulated] trial 0 lr=0.005")).to_be_visible()
            for place, run in enumerate([study.final, *study.trials]):
                shown = {
                    "metrics.`cv/macro_f1`": str(run.data.metrics["cv/macro_f1"])[:8],
                    "metrics.`cv/f1/N`": str(run.data.metrics["cv/f1/N"])[:8].removesuffix(".0"),
                    "params.`trainer.lr`": run.data.params["trainer.lr"],
                    "tags.`ecgexp.state`": "complete",
                    "attributes.`Dataset`": "simulated",
                }
                for column, text in shown.items():
                    cell = page.locator(f'[row-index="{place}"] [col-id="{column}"]')
                    expect(cell).to_contain_text(text)
                    if column.startswith(("metrics.`cv/macro", "params")):
                        expect(cell).to_be_in_viewport()

            table, best = page.url, page.locator('[row-index="0"] [col-id="metrics.`cv/macro_f1`"]')
            page.reload()
            expect(best).to_be_in_viewport()
            page.get_by_role("link", name="[simulated] trial 0 lr=0.005").click()
            expect(page.get_by_role("tab", name="Artifacts")).to_be_visible()
            page.go_back()
            expect(best).to_be_in_viewport()

            page.goto(f"{table}&compareRunsMode=CHART")
            for title in ("Parallel coordinates", "Learning curves", "Score against each parameter"):
                page.get_by_text(title).first.scroll_into_view_if_needed()  # Charts are drawn once in view.
            page.mouse.move(900, 600)
            page.mouse.wheel(0, 300)
            expect(page.get_by_text("trainer.lr vs. cv/macro_f1").first).to_be_attached()
            expect(page.locator(".scatterlayer .point").first).to_be_visible()
            page.goto(table)
            for name in ("trial 0 lr=0.005", "trial 1 lr=1e-05"):
                link = page.get_by_role("link", name=f"[simulated] {name}")
                page.get_by_role("row").filter(has=link).get_by_role("checkbox", name="row selection").click()
            page.screenshot(path=study.folder / "runs.png")
            page.get_by_role("button", name="Compare").click()
            expect(page.get_by_text("Comparing 2 Runs")).to_be_visible()
            expect(page.get_by_role("row", name=re.compile(r"^trainer.lr"))).to_contain_text("1e-05")
            page.screenshot(path=study.folder / "compare.png")

            page.get_by_role("link", name=study.trials[0].info.run_id).first.click()
            page.get_by_role("tab", name="Artifacts").click()
            page.get_by_text("confusion_matrix.png").first.click()
            picture = page.locator("img[src^='data:image/png'], img[src^='blob:']").first
            expect(picture).to_be_visible()
            assert picture.evaluate("image => image.naturalWidth") > 500
            page.screenshot(path=study.folder / "matrix.png")

            page.goto(address.partition("#")[0])
            page.get_by_role("link", name="Model registry").click()
            expect(page.get_by_role("row", name=re.compile("beats"))).to_contain_text("champion")
            page.get_by_role("link", name="Version 1").first.click()
            expect(page.get_by_role("link", name=study.final.info.run_name)).to_be_visible()
            page.screenshot(path=study.folder / "registry.png")
        finally:
            server.terminate()
