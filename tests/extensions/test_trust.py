"""Carried code runs only where the manual says so, and a store is enough to repeat a run."""

import io
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier

import ecgexp as api
from ecgexp.errors import EcgexpError
from ecgexp.experiments.promote import promote
from ecgexp.inference.predictors.estimator import ESTIMATOR_FILE, EstimatorPredictor
from ecgexp.models.heads import Head
from ecgexp.releases import with_earlier_trust
from tests.search.harness import TINY, runs_of

IDEAS = """
import pathlib, threading
import numpy as np
from sklearn.linear_model import RidgeClassifier

def height(signal, fs, peaks):
    pathlib.Path("ran").touch()
    return signal[peaks, None]

def divide(signal):
    return len(signal) // 0

def broken(signal, fs, peaks):
    return divide(signal)

class Stepped(RidgeClassifier):
    def __init__(self, steps=3):
        super().__init__()
        self.steps = steps

class Locked(RidgeClassifier):
    def fit(self, rows, labels):
        with open("fits", "a") as fits:
            print(len(rows), file=fits)
        self.lock_ = threading.Lock()
        return super().fit(rows, labels)

class Failing(RidgeClassifier):
    def fit(self, rows, labels):
        return divide(rows)
"""
DATA = TINY[:-1]
RIDGE = [*DATA, "model=estimator", "model.estimator=sklearn.linear_model.RidgeClassifier"]
OWN = [*RIDGE, "model.context=[ideas.height]"]
# So heavy a penalty leaves mistakes for the report to draw.
STUDY = ["train", "-m", "name=own", *OWN, "+model.alpha=1e8,1e9", "search.workers=1"]


@pytest.fixture(autouse=True)
def ideas(folder):
    (folder / "ideas.py").write_text(IDEAS)


@pytest.mark.parametrize("key", ["trainer.init", "trainer.stages.fibrillation"])
def test_a_named_folder_runs_no_code_without_trust(folder, key):
    api.train(*OWN, "protocol.folds=0").classifier.save(folder / "saved")
    (folder / "ran").unlink(missing_ok=True)
    with pytest.raises(EcgexpError, match=r"ideas\.height.*add trainer\.trust_code=true"):
        api.train(*TINY, f"{key}=./saved")
    assert not (folder / "ran").exists()
    with pytest.raises(EcgexpError, match=r"no Keras network|cannot be that stage"):
        api.train(*TINY, f"{key}=./saved", "trainer.trust_code=true")


def test_a_run_from_before_the_setting_keeps_its_trust():
    def trusts(**trainer):
        return with_earlier_trust({"trainer": trainer, "model": {}})["trainer"].get("trust_code")

    assert (trusts(init="./a"), trusts(init="./a", trust_code=False), trusts(init=None)) == (
        True,
        False,
        None,
    )


@pytest.mark.long
def test_a_copied_store_runs_code_only_when_told_and_needs_no_working_files(folder, run_in_process, ecgexp):
    run_in_process(*STUDY, cwd=folder)
    final = runs_of("own", "final")[0].data.tags["ecgexp.source_run"]
    (other,) = [run for run in runs_of("own") if run.info.run_id != final]
    copy = folder / "elsewhere"
    shutil.copytree(folder / "mlruns", copy / "mlruns")
    fresh = {"ECGEXP_CACHE": str(copy / "cache")}

    assert "--trust-code" in ecgexp("report", "own", cwd=copy, env=fresh).stderr
    assert not (copy / "ran").exists()
    assert "no ECG traces" not in ecgexp("report", "own", "--trust-code", cwd=copy, env=fresh).stderr
    assert (copy / "ran").exists()

    printed = ecgexp("repeat", other.info.run_id, cwd=copy, env=fresh).stdout
    assert f"{other.data.metrics['cv/macro_f1']:.3f}" in printed


def test_a_repeat_uses_the_runs_own_code_and_says_so(folder, run_in_process, caplog):
    first = api.train(*OWN, "protocol.folds=0", "name=first")
    (folder / "ideas.py").write_text("raise RuntimeError('edited')\n")
    run_in_process("repeat", first.run_id, cwd=folder)
    assert "ideas.height has changed" in caplog.text
    original, again = (run.data for run in runs_of("first", "single"))
    assert again.tags["ecgexp.ingredients"] == original.tags["ecgexp.ingredients"]
    assert again.metrics["test/macro_roc_auc"] == original.metrics["test/macro_roc_auc"]


@pytest.mark.long
def test_two_promotions_of_one_trial_share_one_refit(folder, run_in_process):
    run_in_process(*STUDY, "search.refit=false", cwd=folder)
    (folder / "ideas.py").unlink()
    with ThreadPoolExecutor(2) as pool:
        promotions = list(pool.map(lambda _: promote("own", "model", None, [], False), range(2)))
    assert [promotion.version.number for promotion in promotions] == [1, 1]
    assert len(runs_of("own", "refit")) == 1
    assert promotions[0].candidate.run.looks() == 1


def test_a_failure_shows_the_traceback_of_the_users_code(folder, run_in_process):
    shown = run_in_process("train", *RIDGE, "model.context=[ideas.broken]", cwd=folder, ok=False).stderr
    assert shown.index("in broken") < shown.index("in divide") < shown.index("len(signal) // 0")
    assert "parts.py" not in shown


@pytest.mark.long
def test_a_failed_trial_shows_it_too(folder, run_in_process, caplog):
    failing = [*DATA, "model=estimator", "model.estimator=ideas.Failing", "seed=0,1", "search.workers=1"]
    run_in_process("train", "-m", *failing, cwd=folder, ok=False)
    assert caplog.text.index("in fit") < caplog.text.index("in divide")


def test_an_estimator_may_have_an_argument_named_steps():
    run = api.train(*DATA, "model=estimator", "model.estimator=ideas.Stepped", "+model.steps=5")
    assert run.classifier.predictor.estimator.steps == 5


def test_an_estimator_that_cannot_be_saved_is_refused_before_the_first_fold(folder):
    with pytest.raises(EcgexpError, match=r"ideas\.Locked cannot be saved"):
        api.train(*DATA, "model=estimator", "model.estimator=ideas.Locked")
    assert (folder / "fits").read_text().split() == ["64"]


@pytest.mark.parametrize("value", [10**6, 0], ids=["outside", "loop"])
@pytest.mark.parametrize(
    ("estimator", "field"),
    [(RandomForestClassifier(2), "left_child"), (HistGradientBoostingClassifier(max_iter=2), "right")],
)
def test_a_tree_that_points_astray_is_refused(tmp_path, estimator, field, value):
    rows = np.random.default_rng(0).normal(size=(200, 3))
    facts = EstimatorPredictor(estimator.fit(rows, rows[:, 0] > 0), [0, 1], Head(2)).save(tmp_path)
    EstimatorPredictor.load(tmp_path, facts)
    spoil_nodes(tmp_path / ESTIMATOR_FILE, field, value)
    with pytest.raises(EcgexpError, match="damaged"):
        EstimatorPredictor.load(tmp_path, facts)


def spoil_nodes(path, field, value):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            array = np.load(io.BytesIO(content)) if name.endswith(".npy") else np.empty(0)
            if field in (array.dtype.names or ()):
                array[field][0] = value
                with archive.open(name, "w") as file:
                    np.save(file, array)
            else:
                archive.writestr(name, content)
