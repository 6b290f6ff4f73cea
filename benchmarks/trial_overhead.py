"""Measures what a trial costs besides training, as a study grows.

    python benchmarks/trial_overhead.py [--sizes 100 1000]

A real supervisor and worker run a TPE search of four keys, with the median pruner, on SQLite. Training is
replaced by a replay of one cross-validation, so all CPU time of this process is overhead: sampling, pruning,
scoring, plots and both databases. To reach a size, the study is filled with copies of a real trial and of
its MLflow run, with random points and scores and without artifacts.
"""

import argparse
import os
import tempfile
import time
from contextlib import chdir
from statistics import median
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import optuna

from ecgexp.runner import training_run
from ecgexp.search.configs import read_configs
from ecgexp.search.plan import make_plan
from ecgexp.search.space import point_key
from ecgexp.search.workers.supervisor import Supervisor
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import State, Tag
from ecgexp.training.cross_validation import cross_validate
from ecgexp.training.observer import Observer

STUDY = [
    "name=overhead",
    "trainer.lr=tag(log,interval(1e-4,1e-2))",
    "trainer.weight_decay=interval(0,0.1)",
    "trainer.batch_size=int(interval(16,256))",
    "model.dropout=interval(0,0.5)",
    "model.filters=[4]",
    "model.dense=[8]",
    "trainer.epochs=4",
    "dataset=simulated",
    "dataset.options.patients=6",
    "dataset.options.minutes=0.5",
    "dataset.scheme=2",
    "protocol.folds=3",
    "search.refit=false",
]
MEASURED = 8


class Replay:
    """Trains once. Later calls tell the observer the same again, with scores that no pruner stops."""

    def __init__(self):
        self.result, self.points, self.steps, self.calls = None, [], [], []

    def __call__(self, recipe, task, observer, _checkpoint):
        if self.result is None:
            listener = Observer(
                measured=lambda *point: self.points.append(point),
                reached=lambda *step: self.steps.append(step[:2]),
            )
            self.result = cross_validate(recipe, task, listener)
        self.calls.append(time.process_time())
        for point in self.points:
            observer.measured(*point)
        for fold, epoch in self.steps:
            observer.reached(fold, epoch, 1.0)
        return self.result


def in_thread(spec):
    """A launcher that runs the worker in this process, whose CPU time then covers everything."""
    return SimpleNamespace(launch=lambda *_, **__: [SimpleNamespace(return_value=spec())])


def run_until(trials):
    plan = make_plan(read_configs([*STUDY, f"search.trials={trials}"]))
    Supervisor(plan, in_thread, on_slurm=False).run(lambda _: None)


def fill(size, rng):
    store, storage = Store.open(), "sqlite:///mlruns/optuna.db"
    study = optuna.load_study(study_name=None, storage=storage)
    model = study.trials[0]
    run = store.client.get_run(model.user_attrs["run_id"])
    drawing = optuna.create_study(sampler=optuna.samplers.RandomSampler(size))
    for number in range(len(study.trials), size):
        tags = run.data.tags | {Tag.TRIAL: str(number)}
        log = RunLog.start(store, run.info.experiment_id, tags.pop("mlflow.runName"), tags)
        log.write(run.data.metrics, run.data.params)
        log.close(State.COMPLETE)
        params, score = drawing.ask(model.distributions).params, rng.random()
        copy = optuna.create_trial(
            params=params,
            distributions=model.distributions,
            value=score,
            intermediate_values=dict.fromkeys(model.intermediate_values, score),
            user_attrs=model.user_attrs | {"point": point_key(params), "run_id": log.id},
        )
        study.add_trial(copy)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000])
    sizes, replay, rng, costs = parser.parse_args().sizes, Replay(), np.random.default_rng(0), []
    for name in ("MLFLOW_TRACKING_URI", "ECGEXP_STORAGE"):
        os.environ.pop(name, None)
    print("| Trials in the study | CPU seconds per trial, median | Range |\n|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        patch.object(training_run, "cross_validate", replay),
    ):
        run_until(1)
        for size in sizes:
            fill(size, rng)
            replay.calls.clear()
            run_until(size + MEASURED + 1)
            spent = np.diff(replay.calls)
            costs.append(median(spent))
            print(f"| {size:,} | {costs[-1]:.2f} | {min(spent):.2f} to {max(spent):.2f} |", flush=True)
    print(f"The overhead at {sizes[-1]:,} trials is {costs[-1] / costs[0]:.2f} times that at {sizes[0]:,}.")


if __name__ == "__main__":
    main()
