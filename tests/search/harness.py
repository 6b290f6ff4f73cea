"""A small study, a model that misbehaves on request, and an audit of what a study leaves behind."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from statistics import fmean

import optuna
import psutil
from sqlalchemy import NullPool

from ecgexp.tracking.store import Store

TINY = [
    "dataset=simulated",
    "dataset.options.patients=6",
    "dataset.options.minutes=0.5",
    "dataset.scheme=2",
    "protocol.folds=2",
    "trainer.epochs=1",
]
PROBE = """
import os, pathlib, signal, time, traceback
from keras import layers

def build(beat, context, units, fault):
    callers = {frame.name for frame in traceback.extract_stack()}
    if callers & {"dry_run", "dry_run"}:  # Its faults are those that only training brings out.
        return layers.Dense(units)(layers.Flatten()(beat))
    stage = "trial" if "cross_validate" in callers else "refit"
    while pathlib.Path(f"hold-{stage}").exists():
        pathlib.Path(f"held-{os.getpid()}").touch()
        time.sleep(0.1)
    if fault == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    if pathlib.Path(f"break-{stage}").exists():
        raise RuntimeError(pathlib.Path(f"break-{stage}").read_text())
    if fault == "impossible":
        beat = layers.Conv1D(1, 1000)(beat)
    return layers.Dense(units)(layers.Flatten()(beat))
"""
# An estimator needs no TensorFlow, whose start is most of what a small study costs.
QUICK = """
import os, pathlib, time, traceback
from sklearn.linear_model import LogisticRegression

class Quick(LogisticRegression):
    def fit(self, rows, labels):
        callers = {frame.name for frame in traceback.extract_stack()}
        stage = "trial" if "cross_validate" in callers else "refit"
        if not callers & {"dry_run", "dry_run"}:
            while pathlib.Path(f"hold-{stage}").exists():
                pathlib.Path(f"held-{os.getpid()}").touch()
                time.sleep(0.1)
            if pathlib.Path(f"break-{stage}").exists():
                raise RuntimeError(pathlib.Path(f"break-{stage}").read_text())
        return super().fit(rows, labels)
"""


def add_quick(folder):
    """Give the folder `model=quick`, which is held and broken by the same files as `model=probe`."""
    settings = "defaults: [estimator, _self_]\nname: quick\nestimator: quick.Quick\nC: 1.0\nmax_iter: 1000\n"
    (folder / "conf/model/quick.yaml").write_text(settings)
    (folder / "quick.py").write_text(QUICK)


def add_probe(folder):
    """Give the folder `model=probe`, as a user would add a model."""
    (folder / "conf/model").mkdir(parents=True)
    settings = "defaults: [_base, _self_]\nname: probe\nbuilder: probe.build\nunits: 2\nfault: none\n"
    (folder / "conf/model/probe.yaml").write_text(settings)
    (folder / "probe.py").write_text(PROBE)


def add_study(folder, name, text):
    (folder / "studies").mkdir(exist_ok=True)
    (folder / f"studies/{name}.yaml").write_text(text)


def wait_for(condition, seconds=300):
    until = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < until, "waited in vain"
        time.sleep(0.1)
    return found


class Running:
    """`ecgexp train -m` in a process group of its own, as a shell would start it."""

    def __init__(self, folder, arguments):
        self._log = folder / f"command-{time.monotonic_ns()}.log"
        with self._log.open("w") as log:
            command = [sys.executable, "-m", "ecgexp", "train", "-m", *arguments]
            self.process = psutil.Popen(
                command, cwd=folder, stdout=log, stderr=subprocess.STDOUT, start_new_session=True
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.signal_all(signal.SIGKILL)
        self.process.wait()
        print(self.output)

    @property
    def output(self):
        return self._log.read_text()

    @property
    def ended(self):
        return self.process.poll() is not None

    def signal_all(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def wait_for(self, condition):
        found = wait_for(lambda: condition() or self.ended)
        assert not self.ended
        return found

    def status(self):
        status = self.process.wait(600)
        assert "Traceback" not in self.output
        return status


def held(folder):
    """Return the process ids of the workers that a `hold-` file keeps waiting."""
    return sorted(int(path.name.removeprefix("held-")) for path in folder.glob("held-*"))


def runs_of(name, role="trial"):
    store = Store.open()
    runs = store.client.search_runs([store.experiment(name)], order_by=["attributes.start_time"])
    return [run for run in runs if run.data.tags["ecgexp.role"] == role]


def states(runs):
    return [run.data.tags["ecgexp.state"] for run in runs]


def params(run):
    return json.loads(run.data.tags["ecgexp.params"])


def optuna_studies(name, storage=None):
    # Without a pool, no connection is left open for a later test to be warned of.
    url = storage or f"sqlite:///{Store.locate().folder}/optuna.db"
    storage = optuna.storages.RDBStorage(url, {"poolclass": NullPool})
    names = [study for study in optuna.get_all_study_names(storage) if study.startswith(f"{name}/")]
    return [optuna.load_study(study_name=study, storage=storage) for study in names]


def audit(name, budget, storage=None, refit=True):
    """Check, with Optuna's and MLflow's own clients, a study of one task that has ended."""
    (study,), runs, finals = optuna_studies(name, storage), runs_of(name), runs_of(name, "final")
    assert all(trial.state.is_finished() for trial in study.trials)
    assert all(run.info.status != "RUNNING" for run in runs + finals)
    assert "running" not in states(runs + finals)
    finished = [trial for trial in study.trials if trial.state.name in ("COMPLETE", "PRUNED")]
    assert len(finished) == len({str(sorted(trial.params.items())) for trial in finished}) == budget
    in_optuna = {
        (trial.number, trial.user_attrs["run_id"], trial.state.name.lower(), trial.value)
        for trial in finished
    }
    in_mlflow = {
        (int(run.data.tags["ecgexp.trial"]), run.info.run_id, state, run.data.metrics.get("cv/macro_f1"))
        for run, state in zip(runs, states(runs), strict=True)
        if state in ("complete", "pruned")
    }
    assert in_optuna == in_mlflow
    refitted = [run for run in finals if run.data.tags["ecgexp.state"] == "complete"]
    if refit:
        settings = {}
        for trial in study.get_trials(states=[optuna.trial.TrialState.COMPLETE]):
            settings.setdefault(str(sorted({**trial.params, "seed": 0}.items())), []).append(trial)
        best = max(settings.values(), key=lambda seeds: fmean(trial.value for trial in seeds))[0]
        assert refitted[-1].data.tags["ecgexp.source_run"] == best.user_attrs["run_id"]
        assert "test/accuracy" in refitted[-1].data.metrics
    assert len({run.data.tags["ecgexp.source_run"] for run in refitted}) == len(refitted)
