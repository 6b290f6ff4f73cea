"""Two real studies of a small estimator: a nested one that is killed and resumed, and a learning curve."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
from contextlib import chdir
from xml.etree import ElementTree

import pandas as pd
import pytest
from sklearn.metrics import f1_score, mean_absolute_error

from ecgexp.reports import charts, figures
from ecgexp.reports.ranking import rank_trials
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import read_study
from tests.search.harness import wait_for

pytestmark = pytest.mark.long

COHORT = ["dataset.options.patients=12", "dataset.options.minutes=1", "protocol.folds=2", "search.workers=1"]
NESTED = [
    *("train", "-m", "name=nested", "dataset=simulated", "dataset.scheme=2", "protocol.outer=2", *COHORT),
    *(
        "model=estimator",
        "model.estimator=waiting.tree",
        "model.context=[rhythm]",
        "+model.leaf=100000,1,99999",
    ),
]
WAITING = """
import pathlib, time
from sklearn.tree import DecisionTreeClassifier

class Tree(DecisionTreeClassifier):
    def fit(self, X, y, sample_weight=None):
        while self.min_samples_leaf == 99999 and len(X) > 200 and pathlib.Path("hold").exists():
            pathlib.Path("held").touch()
            time.sleep(0.1)
        return super().fit(X, y, sample_weight)

def tree(leaf):
    return (Tree if leaf == 99999 else DecisionTreeClassifier)(min_samples_leaf=leaf, random_state=0)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("evidence")


@pytest.fixture(scope="module")
def report(folder, run_in_process):
    return lambda *arguments, ok=True: run_in_process("report", *arguments, cwd=folder, ok=ok)


@pytest.fixture(scope="module")
def killed(folder, report):
    """What the reports say once the first outer fold has two of its three trials."""
    (folder / "waiting.py").write_text(WAITING)
    (folder / "hold").touch()
    command = [sys.executable, "-m", "ecgexp", *NESTED]
    with (
        (folder / "said").open("w") as said,
        subprocess.Popen(command, cwd=folder, stderr=said, start_new_session=True) as study,
    ):
        try:
            wait_for(lambda: (folder / "held").exists() or study.poll() is not None)
        finally:
            os.killpg(study.pid, signal.SIGKILL)
    (folder / "hold").unlink()
    return json.loads(report("nested", "--json").stdout), report("nested", "--format", "markdown").stdout


@pytest.fixture(scope="module")
def nested(killed, folder, run_in_process, report):
    return run_in_process(*NESTED, cwd=folder), json.loads(report("nested", "--json").stdout)


@pytest.fixture(scope="module")
def curve(folder, run_in_process, report):
    data = ["dataset=simulated_records", "dataset.scheme=age", *COHORT]
    protocol = [
        "protocol.test_size=0",
        "protocol.test=false",
        "protocol.repeats=2",
        "protocol.train_share=0.5,1",
    ]
    model = ["model=estimator", "model.estimator=sklearn.linear_model.Ridge", "model.context=[rhythm]"]
    (folder / "studies").mkdir()
    (folder / "studies/curve.yaml").write_text(
        "search:\n  start: [{}, {model.alpha: 0.1}]\nmodel: {alpha: 7}\n"
    )
    run_in_process(
        "train",
        "-m",
        "study=curve",
        "name=curve",
        *data,
        *protocol,
        *model,
        "search.refit=false",
        cwd=folder,
    )
    return json.loads(report("curve", "--json").stdout)


def logged(folder, run_id, part):
    with chdir(folder):
        return pd.read_parquet(Store.open().client.download_artifacts(run_id, f"{part}/predictions.parquet"))


def test_an_interrupted_study_says_what_is_missing_and_names_no_winner(killed):
    summary, text = killed
    assert (summary["nested"]["value"], summary["nested"]["missing"]) == (None, [1, 2])
    first = summary["tasks"][0]
    assert (first["finished"], first["missing"]) == (False, [{"model.leaf": 99999}])
    assert "1 of 3 trials missing (leaf=99999)" in text
    assert "| best so far |" in text
    assert "| winner |" not in text.partition("Study nested")[2]


def test_a_nested_study_resumes_and_tests_every_patient_once(killed, nested, folder):
    done, summary = nested
    assert "more than noise: about 0." in (folder / "said").read_text()
    before = {trial["run_id"] for trial in killed[0]["trials"] if trial["state"] == "complete"}
    assert before < {trial["run_id"] for trial in summary["trials"]}
    assert [trial["state"] for trial in summary["trials"]] == ["complete"] * 6
    folds = [logged(folder, task["final_run_id"], "test") for task in summary["tasks"]]
    assert sum(fold["patient"].nunique() for fold in folds) == summary["nested"]["patients"] == 12
    beats, pooled = pd.concat(folds), summary["nested"]
    assert pooled["value"] == pytest.approx(f1_score(beats["label"], beats["predicted"], average="macro"))
    # The default's tree is one leaf, which gives the commonest class.
    commonest = [beats["label"].mode()[0]] * len(beats)
    assert pooled["default"]["value"] == pytest.approx(f1_score(beats["label"], commonest, average="macro"))
    assert pooled["gain"]["value"] == pytest.approx(pooled["value"] - pooled["default"]["value"])
    assert pooled["gain"]["low"] < pooled["gain"]["value"] < pooled["gain"]["high"]
    assert f"macro_f1 {pooled['value']:.3f}" in done.stdout


def test_a_learning_curve_scores_each_share_on_the_same_records_in_every_repeat(curve, folder, report):
    assert [(point["share"], point["training_patients"]) for point in curve["learning_curve"]] == [
        (0.5, 3),
        (1, 6),
    ]
    winners = [trial for trial in curve["trials"] if trial["rank"] == 1]
    for point, winner in zip(curve["learning_curve"], winners, strict=True):
        records = logged(folder, winner["run_id"], "cv")
        assert records["patient"].value_counts().tolist() == [2] * 12
        assert point["value"] == pytest.approx(mean_absolute_error(records["label"], records["predicted"]))
    said = report("curve").stdout
    assert "There is no test set" in said
    assert "Learning curve" in (folder / "curve.report.html").read_text()


def test_subgroups_have_the_scores_of_their_own_records(curve, folder, report):
    rows = list(csv.DictReader(io.StringIO(report("curve", "--by", "Sex", "--format", "csv").stdout)))
    records = logged(folder, curve["trials"][0]["run_id"], "cv")
    women = records[records["sex"] == "female"]
    assert (rows[0]["group"], rows[0]["examples"]) == ("female", "6")
    assert float(rows[0]["value"]) == pytest.approx(
        mean_absolute_error(women["label"], women["predicted"]), 1e-3
    )
    assert "Choose from database, record, patient" in report("curve", "--by", "height", ok=False).stderr


def test_a_plot_has_the_trial_that_left_its_setting_as_it_was(curve, folder, monkeypatch):
    monkeypatch.setattr(charts, "parameter_figure", lambda _name, trials, *_: [trial[0] for trial in trials])
    with chdir(folder):
        drawn = figures.parameter_figures(rank_trials(read_study(Store.open(), "curve")[0]))
    assert drawn == {"Score against model.alpha": [7, 0.1]}


def test_figures_and_an_ablation_table_are_ready_for_a_paper(nested, folder, report):
    table = report("nested", "--against", "default", "--format", "latex", "--figures", "figures").stdout
    assert table.count(r"\begin{table}") == 2
    assert r"2 & model.leaf=99999 & " in table
    assert "+0.0000 (+0.0000 to +0.0000) & no" in table
    for name in ("outer_folds", "confusion_matrix", "roc_curves", "protocol.outer_fold_1_ablation"):
        assert ElementTree.parse(folder / "figures" / f"{name}.svg").getroot().tag.endswith("svg")
        content = (folder / "figures" / f"{name}.pdf").read_bytes()
        assert content.startswith(b"%PDF")
        assert b"/Type3" not in content
