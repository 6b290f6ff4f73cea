"""What a study needs only if an earlier release began it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial

from ecgexp.releases import RELEASED_STUDIES
from ecgexp.search.configs import Configs, configs_by_name
from ecgexp.search.history import Ending, Kind, Status
from ecgexp.search.task_ids import BEYOND_FOLDS, Stored, TaskPlan, fitting_by_content
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, State, Tag

if TYPE_CHECKING:
    from ecgexp.tracking.store import Experiment, Run


def as_released(configs: Configs) -> Configs | None:
    """Return the same command with the study file as a release had it; None if that has not changed."""
    arguments = tuple(RELEASED_STUDIES.get(text, text) for text in configs.arguments)
    if arguments == configs.arguments:
        return None
    return next(
        (found for found in configs_by_name(arguments) if found.first["name"] == configs.first["name"]), None
    )


def with_later_attributes(trial: FrozenTrial) -> dict[str, Any]:
    """Release 0.1.0 stored no kind, stage or cost, and ranked every seed on its own.

    Neither release marked the default.
    """
    seconds = max(trial.duration.total_seconds() if trial.duration else 0, 0.01)
    later = {
        "kind": Kind.NEW,
        "stage": 0,
        "cost": (seconds, seconds, seconds / 2),
        "default": trial.number == 0,
    }
    return later | {"pools_seeds": "kind" in trial.user_attrs} | trial.user_attrs


def ending_logged_first(runs: Sequence["Run"], objectives: Iterable[str]) -> Ending | None:
    """Both releases told MLflow of a trial's end before Optuna, and could be killed in between."""
    for run in runs:
        state = run.data.tags[Tag.STATE]
        if state in (State.COMPLETE, State.PRUNED, State.FAILED):
            values = [run.data.metrics[key] for key in objectives] if state == State.COMPLETE else None
            return Ending(Status(state), run.data.tags.get(Tag.REASON, ""), values, run.info.run_id)
    return None


def is_home_by_its_runs(
    experiment: "Experiment", note: Mapping[str, Any], study: str, storage: BaseStorage, store: Store
) -> bool:
    """Release 0.1.0 noted only its experiment's id, which other stores give out too. Runs' ids are unique."""
    trials = storage.get_all_trials(storage.get_study_id_from_name(study), deepcopy=False)
    run_ids = [trial.user_attrs["run_id"] for trial in trials if trial.user_attrs.get("run_id")]
    return any(map(store.find_run, run_ids)) if run_ids else bool(experiment.name == note["name"])


def fitting_tasks(store: Store, experiment: str, earlier: Stored, tasks: Mapping[int, TaskPlan]) -> list[int]:
    """Release 0.1.0 stored no content, so the label has to do, less a path that may have changed."""
    if earlier.get("content"):
        return fitting_by_content(earlier, tasks)
    label = _without_path(earlier["label"])
    fitting = [number for number, task in tasks.items() if _without_path(task.label) == label]
    plain = [number for number, task in tasks.items() if not any(map(BEYOND_FOLDS.fullmatch, task.point))]
    runs = store.runs(experiment, {Tag.ROLE: Role.TRIAL, Tag.TASK: earlier["task"]})
    data = runs[0].data.tags.get(Tag.DATA) if runs else None
    return sorted(fitting or plain, key=lambda number: tasks[number].tags[Tag.DATA] != data)


def _without_path(label: str) -> str:
    return re.sub(r"dataset\.path=.*?(?= [\w.]+=|$)", "", label)
