"""A study's trials, task by task, as MLflow has them. The study may still be running."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ecgexp.errors import EcgexpError
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.repeats import Setting, is_ensemble, rank_settings
from ecgexp.tracking.runs import Run, find_run, read_runs
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import USED, Role, State, Tag

if TYPE_CHECKING:
    from mlflow.entities import Experiment

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TaskResults:
    study: str
    id: str
    label: str
    """What tells it from the study's other tasks, such as `dataset.scheme=7`; empty if there are none."""
    trials: list[Run]
    """By number. Interrupted ones are left out, since they are tried again."""
    refits: dict[str, Run]
    """The run that holds a trial's classifier, by the trial's id."""
    run: Run | None = None
    """The one that its trials nest under."""
    unstarted: tuple[str, ...] = ()
    """The labels of the study's other tasks that an interruption left without a trial."""

    @property
    def example(self) -> Run:
        """A trial to ask for what all of them share."""
        return self.winner or self.trials[0]

    @cached_property
    def settings(self) -> list[Setting]:
        return rank_settings(self.trials)

    @cached_property
    def ranked(self) -> list[Run]:
        """The trials that have a score, in the order of their settings."""
        return [trial for setting in self.settings for trial in setting.trials]

    @property
    def winner(self) -> Run | None:
        if self.ranked:
            return self.ranked[0]
        # Without folds there is nothing to choose on: choosing on the test set would spoil it.
        complete = [run for run in self.trials if run.state == State.COMPLETE and run.role == Role.SINGLE]
        return complete[0] if len(complete) == 1 else None

    @cached_property
    def default(self) -> Setting | None:
        """The setting that the winner's gain is counted from; None if it has no score."""
        tagged = [trial for trial in self.trials if Tag.DEFAULT in trial.tags]
        own = tagged or [trial for trial in self.trials if trial.number == 0]
        # With search.longer it may run again, and the last time is the longest.
        scored = [trial for trial in own if trial.value is not None]
        return next((setting for setting in self.settings if scored and scored[-1] in setting.trials), None)

    @property
    def final(self) -> Run | None:
        """The run that holds the present winner's classifier."""
        return self.refits.get(self.winner.id) if self.winner else None

    def matches(self, text: str) -> bool:
        words = self.label.split()
        known = {*words, *(f"{key}={value}" for key, value in self.example.task_settings.items())}
        known |= {setting.partition(".")[2] for setting in known} | {word.split("=", 1)[-1] for word in words}
        return text in (self.id, self.label) or set(re.split(r"[ ,]+", text)) <= known


def read_study(store: Store, study: str, task: str | None = None) -> list[TaskResults]:
    """Return the study's tasks, or those that match `task`. Without trials, its single runs stand in."""
    runs = read_runs(store, find_study(store, study).experiment_id)
    tasks = tasks_of(study, runs)
    if not tasks:
        raise EcgexpError(f"The study {study} has no trials yet. Start or resume it with `ecgexp train`.")
    if {Role.TRIAL, Role.SINGLE} <= {run.role for run in runs}:
        log.info("Single runs named %s are not ranked with its trials.", study)
    return matching(tasks, task)


def matching(tasks: list[TaskResults], task: str | None) -> list[TaskResults]:
    chosen = [results for results in tasks if task is None or results.matches(task)]
    if not chosen:
        raise EcgexpError(f"The study {tasks[0].study} has no task {task}. {_choices(tasks)}")
    return chosen


def tasks_of(study: str, runs: list[Run]) -> list[TaskResults]:
    """Divide an experiment's runs into its tasks."""
    parents = {run.tags.get(Tag.TASK): run for run in reversed(runs) if run.role == Role.TASK}
    runs = [run for run in runs if run.state != State.KILLED]
    with_classifier = [run for run in runs if run.state == State.COMPLETE and Tag.CLASSIFIER in run.tags]
    refits = {run.id if run.role == Role.SINGLE else run.tags[Tag.SOURCE_RUN]: run for run in with_classifier}
    trials = [run for run in runs if run.role == Role.TRIAL]
    singles = [run for run in runs if run.role == Role.SINGLE]
    groups: dict[str, list[Run]] = {}
    for run in trials or singles:
        groups.setdefault(run.tags.get(Tag.TASK, ""), []).append(run)
    if singles and not trials:
        logged = singles[0].store.runs(singles[0].experiment, {Tag.ROLE: Role.SINGLE})
        settings = {run.info.run_id: run.data.params for run in logged}
        groups = {key: _as_trials(members, settings) for key, members in groups.items()}
    labels = _labels([members[0] for members in groups.values()])
    waiting = [run for key, run in parents.items() if key not in groups and run.state != State.COMPLETE]
    unstarted = tuple(run.tags.get(Tag.TASK_LABEL, "") for run in reversed(waiting))
    return [
        TaskResults(
            study,
            key,
            label,
            sorted(members, key=lambda run: run.number),
            refits,
            parents.get(key),
            unstarted,
        )
        for (key, members), label in zip(groups.items(), labels, strict=True)
    ]


def find_study(store: Store, name: str) -> "Experiment":
    experiment: Experiment | None = with_retries(lambda: store.client.get_experiment_by_name(name))
    if experiment is None:
        raise EcgexpError(f"There is no study {name}. {_studies(store)}")
    if experiment.lifecycle_stage == "deleted":
        raise EcgexpError(
            f"There is no study {name}: it is in MLflow's bin. "
            f"Restore it with `mlflow experiments restore -x {experiment.experiment_id}`."
        )
    return experiment


def studies(store: Store) -> list["Experiment"]:
    """Return the experiments that ecgexp has made, the one that it last worked on first."""
    active = [experiment for experiment in store.experiments() if experiment.lifecycle_stage == "active"]
    ours = [experiment for experiment in active if Tag.FORMAT in experiment.tags or USED in experiment.tags]
    return sorted(ours, key=lambda experiment: -int(experiment.tags.get(USED, experiment.creation_time or 0)))


def is_study(store: Store, name: str) -> bool:
    experiment = store.client.get_experiment_by_name(name)
    return experiment is not None and experiment.lifecycle_stage != "deleted"


def find_result(store: Store, text: str, task: str | None = None) -> Run:
    """Return a study's winner, or the run with this id. A task's run stands for its winner."""
    if store.client.get_experiment_by_name(text) is None:
        run = find_run(store, text)
        if run is None:
            raise EcgexpError(f"There is no study or run {text}. {_studies(store)}")
        if run.role != Role.TASK:
            return run
        text, task = store.client.get_experiment(run.experiment).name, run.tags[Tag.TASK]
    tasks = read_study(store, text, task)
    if len(tasks) > 1:
        raise EcgexpError(f"The study {text} has a winner for each of {len(tasks)} tasks. {_choices(tasks)}")
    winner = tasks[0].winner
    if winner is None:
        raise EcgexpError(
            f"The study {text} has no winner: no trial has a cross-validated score. Name a run id."
        )
    if any(run.state == State.RUNNING for run in tasks[0].trials):
        log.warning("The study %s has not ended. Taking its best trial so far.", text)
    return winner


def differing(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the keys whose values are not the same wherever they occur."""
    keys = dict.fromkeys(key for setting in settings for key in setting)
    return [key for key in keys if len({str(setting[key]) for setting in settings if key in setting}) > 1]


def varied_settings(trials: Sequence[Run]) -> list[str]:
    """Return the keys in which trials differ. Those that only some of the trials have come last."""
    points = [trial.params for trial in trials if not is_ensemble(trial)]
    counts = Counter(key for point in points for key in point)
    varied = [key for key in counts if any(point.get(key) != points[0].get(key) for point in points)]
    # An ensemble differs from the others in its model.
    first = ["model"] if len(points) < len(trials) else []
    return list(dict.fromkeys([*first, *sorted(varied, key=lambda key: counts[key] < len(points))]))


def setting_text(value: Any) -> str:
    return "+".join(map(str, value)) or "none" if isinstance(value, list) else str(value)


def _as_trials(singles: list[Run], settings: Mapping[str, Mapping[str, str]]) -> list[Run]:
    varied = differing([settings[run.id] for run in singles])
    # Another model brings other defaults, which nobody chose.
    varied = [key for key in varied if not ("model" in varied and key.startswith("model."))]
    return [
        replace(run, number=number, params={key: settings[run.id].get(key) for key in varied})
        for number, run in enumerate(singles)
    ]


def _labels(examples: list[Run]) -> list[str]:
    labels = [run.tags.get(Tag.TASK_LABEL, "") for run in examples]
    if len(set(labels)) < len(labels):
        keys = differing([run.task_settings for run in examples])
        labels = [
            " ".join(f"{key}={setting_text(run.task_settings.get(key))}" for key in keys) for run in examples
        ]
    # The same settings on files that have changed.
    return labels if len(set(labels)) == len(labels) else [run.tags.get(Tag.TASK, "") for run in examples]


def _choices(tasks: list[TaskResults]) -> str:
    if len(tasks) == 1:
        return "Leave --task out."
    return f"Choose one with --task: {', '.join(repr(task.label) for task in tasks)}."


def _studies(store: Store) -> str:
    names = [experiment.name for experiment in studies(store)]
    return f"The latest studies are {', '.join(names[:8])}." if names else "Run `ecgexp train` first."
