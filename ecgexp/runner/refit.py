"""Gives a trial the classifier that it did not save."""

import json
from collections.abc import Mapping
from typing import Any

from ecgexp.config.keys import updated
from ecgexp.config.members import with_more_seeds
from ecgexp.errors import EcgexpError
from ecgexp.runner.setup import Setup, ingredients
from ecgexp.runner.training_run import TrainingRun
from ecgexp.tracking.contents import marked
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import Run, cv_scores, get_run, logged_config, read_runs, usable_refit
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import tasks_of
from ecgexp.tracking.tags import CHOSEN_EPOCH, FURTHER_SEEDS, PARENT, Role, State, Tag, folds_id
from ecgexp.training.observer import Observer

_INHERITED = (Tag.TASK, Tag.TASK_LABEL, Tag.PARAMS, Tag.OBJECTIVES, Tag.COMMAND, Tag.MEMBERS, PARENT)


def refit_default(store: Store, winner: str, observer: Observer, place: Mapping[str, Any]) -> None:
    """In an outer fold, test the default too, so that the gain is known on patients who had no say in it."""
    trial = Run.of(store, get_run(store, winner))
    if not trial.task_settings.get("protocol.outer"):
        return
    tasks = tasks_of("", read_runs(store, trial.experiment))
    default = next((task.default for task in tasks if task.id == trial.tags[Tag.TASK]), None)
    if default and default.trials[0] != trial:
        refit_trial(store, default.trials[0].id, observer, Role.REFIT, True, place)


def refit_trial(
    store: Store,
    run_id: str,
    observer: Observer,
    role: Role = Role.REFIT,
    test: bool | None = None,
    place: Mapping[str, Any] | None = None,
    further_seeds: int = 0,
) -> str:
    """Return the id of a run that holds the trial's classifier. It is trained and tested only once.

    `test` stands in for the trial's own `protocol.test`, and `place` for its settings that say where the
    data lies. With `further_seeds`, the classifier is the mean of so many more models.
    """
    trial = get_run(store, run_id)
    tags, experiment = trial.data.tags, trial.info.experiment_id
    if tags.get(Tag.STATE) != State.COMPLETE:
        raise EcgexpError(f"Run {run_id} is {tags.get(Tag.STATE, 'not a trial')}. Choose a complete trial.")
    if trial.info.lifecycle_stage == "deleted":
        raise EcgexpError(f"Run {run_id} is in MLflow's bin. Restore it, or choose another.")
    earlier = usable_refit(store, experiment, run_id, bool(test))
    if earlier:
        if role == Role.FINAL:
            RunLog(store, earlier.id).write(tags={Tag.ROLE: role})
        return earlier.id
    trial_name = trial.info.run_name.removeprefix(marked("", simulated=True))
    name = f"{'winner' if role == Role.FINAL else 'refit'}: {trial_name}"
    inherited: dict[str, str] = {tag: tags[tag] for tag in _INHERITED if tag in tags}
    inherited[Tag.SOURCE_RUN] = run_id
    config = updated(logged_config(store, run_id), place or {})
    if test is not None:
        config["protocol"]["test"] = test
    epochs = int(trial.data.metrics[CHOSEN_EPOCH])
    if further_seeds:
        config, epochs = with_more_seeds(config, epochs, further_seeds), 1
    setup = Setup.of(config)
    now, then = ingredients(setup.recipe), json.loads(tags.get(Tag.INGREDIENTS, "{}"))
    changed = [what for what, content in then.items() if now.get(what) != content]
    if changed:
        raise EcgexpError(f"Since run {run_id}, {changed[0]} has changed. Restore it, or run a new study.")
    run = TrainingRun.start(store, experiment, name, role, setup, inherited)
    with run.log.closing(), run.checkpoints.until_ended():
        if run.task.id != tags.get(Tag.FRESH_FOLDS, folds_id(tags[Tag.TASK])):
            raise EcgexpError(f"The data has changed since run {run_id}. Restore it, or run a new study.")
        run.log.write(
            cv_scores(trial.data.metrics) | ({FURTHER_SEEDS: further_seeds} if further_seeds else {})
        )
        run.refit_and_test(epochs, observer, Run.of(store, trial))
    return run.log.id
