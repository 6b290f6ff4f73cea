"""Reads a run's config back, and gives a trial the classifier that it did not save."""

import json
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from ecgexp.config.catalog import Config
from ecgexp.config.keys import describe_params
from ecgexp.errors import EcgexpError
from ecgexp.tracking import layout
from ecgexp.tracking.layout import Role, State, Tag
from ecgexp.tracking.outages import patiently
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.training_runs import TrainingRun
from ecgexp.training.observer import Observer

if TYPE_CHECKING:
    from mlflow.entities import Run

_INHERITED = (Tag.TASK_LABEL, Tag.PARAMS, Tag.OBJECTIVES, Tag.COMMAND)


def get_run(store: Store, run_id: str) -> "Run":
    from mlflow.exceptions import MlflowException

    try:
        return patiently(lambda: store.client.get_run(run_id))
    except MlflowException:
        raise EcgexpError(f"The store has no run {run_id}. `ecgexp report STUDY` lists run ids.") from None


def logged_config(store: Store, run_id: str) -> Config:
    def download() -> Config:
        with tempfile.TemporaryDirectory() as folder:
            path = store.client.download_artifacts(run_id, layout.CONFIG, folder)
            return dict(yaml.safe_load(Path(path).read_bytes()))

    try:
        return patiently(download)
    except EcgexpError:
        raise
    except Exception as error:
        raise EcgexpError(f"Run {run_id} has no {layout.CONFIG}. Choose a run of `ecgexp train`.") from error


def refits_of(store: Store, experiment: str, trial_run: str) -> list["Run"]:
    found = patiently(lambda: store.runs(experiment, {Tag.SOURCE_RUN: trial_run}))
    return [it for it in found if it.data.tags[Tag.ROLE] in (Role.FINAL, Role.REFIT)]


def refit_trial(
    store: Store, run_id: str, observer: Observer, role: Role = Role.REFIT, test: bool | None = None
) -> str:
    """Return the id of a run that holds the trial's classifier. It is trained and tested only once.

    `test` stands in for the trial's own `protocol.test`.
    """
    trial = get_run(store, run_id)
    tags, experiment = trial.data.tags, trial.info.experiment_id
    if tags.get(Tag.STATE) != State.COMPLETE:
        raise EcgexpError(f"Run {run_id} is {tags.get(Tag.STATE, 'not a trial')}. Choose a complete trial.")
    for earlier in refits_of(store, experiment, run_id):
        if earlier.data.tags[Tag.STATE] == State.COMPLETE and (Tag.TEST_SET in earlier.data.tags or not test):
            if role == Role.FINAL:
                RunLog(store, earlier.info.run_id).write(tags={Tag.ROLE: role})
            return str(earlier.info.run_id)
    label = tags.get(Tag.TASK_LABEL, "")
    name = f"{'winner' if role == Role.FINAL else 'refit'}: trial {tags[Tag.TRIAL]}"
    name = " ".join(filter(None, [name, label, describe_params(json.loads(tags[Tag.PARAMS]))]))
    inherited: dict[str, str] = {tag: tags[tag] for tag in _INHERITED if tag in tags}
    inherited[Tag.SOURCE_RUN] = run_id
    config = logged_config(store, run_id)
    if test is not None:
        config["protocol"]["test"] = test
    run = TrainingRun.start(store, experiment, name, role, config, inherited)
    with run.log.closing():
        if run.task.id != tags[Tag.TASK]:
            raise EcgexpError(f"The data has changed since run {run_id}. Restore it, or run a new study.")
        run.refit_and_test(int(trial.data.metrics[layout.CHOSEN_EPOCH]), observer)
    return run.log.id
