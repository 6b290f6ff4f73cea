"""Keeps what MLflow's UI shows of a study in line with its runs, whichever version of ecgexp made them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ecgexp.tracking.run_log import RunDeletedError, RunLog, dataset_name
from ecgexp.tracking.runs import Run, cv_scores, read_runs
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import TaskResults, tasks_of
from ecgexp.tracking.tags import LOOK, PARENT, Role, State, Tag
from ecgexp.tracking.task_runs import find_task_run, show_result, start_task_run
from ecgexp.tracking.views import save_views

_NESTED = (Role.TRIAL, Role.FINAL, Role.REFIT)
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Presentation:
    store: Store
    experiment: str
    runs: list[Run]
    tasks: list[TaskResults]

    @classmethod
    def read(cls, store: Store, experiment: str) -> "Presentation":
        runs = read_runs(store, experiment)
        found = store.find_experiment(experiment)
        return cls(store, experiment, runs, tasks_of(found.name if found else "", runs))

    def save_views(self) -> None:
        experiment = self.store.find_experiment(self.experiment)
        if self.tasks and experiment:
            save_views(self.store, experiment, self.tasks, nested=bool(self._searches))

    def update_runs(self) -> None:
        """Give each task a run with its result, and each run what it lacks. It is safe to repeat."""
        present = {run.id: run for run in self.runs}
        parents = {}
        for task in self._searches:
            with suppress(RunDeletedError):
                parents[task.id] = parent = self._task_run(task)
                show_result(parent, task)
        experiment = self.store.find_experiment(self.experiment)
        for run in self.runs:
            with suppress(RunDeletedError):
                if experiment and Tag.TEST_SET in run.tags and LOOK + run.id not in experiment.tags:
                    RunLog(self.store, run.id).note_look(run.tags[Tag.TEST_SET])
                _add_what_release_lacked(run, present)
                parent_run = parents.get(run.tags.get(Tag.TASK, ""))
                if parent_run and run.role in _NESTED and run.tags.get(PARENT) not in present:
                    RunLog(self.store, run.id).write(tags={PARENT: parent_run.id})

    @property
    def _searches(self) -> list[TaskResults]:
        return [task for task in self.tasks if task.example.role == Role.TRIAL]

    def _task_run(self, task: TaskResults) -> Run:
        # Another command may have made it since the runs were read.
        found = task.run or find_task_run(self.store, self.experiment, task.id)
        if found:
            return found
        made = start_task_run(self.store, self.experiment, task.example.tags)
        made.close(State.COMPLETE)
        return Run.of(self.store, self.store.client.get_run(made.id))


def present(store: Store, experiment: str) -> None:
    with unless_refused():
        presentation = Presentation.read(store, experiment)
        presentation.save_views()
        presentation.update_runs()


@contextmanager
def unless_refused() -> Iterator[None]:
    """No result depends on the presentation, and a store may be read-only."""
    from mlflow.exceptions import MlflowException

    try:
        yield
    except MlflowException as error:
        log.warning("The study's views in MLflow cannot be updated: %s", error.message.partition("\n")[0])


def _add_what_release_lacked(run: Run, present: dict[str, Run]) -> None:
    """Release 0.1.0 logged no dataset, and no `cv/` scores on a refit."""
    if Tag.DATA not in run.tags or Tag.DATASET in run.tags:
        return
    trial = present.get(run.tags[Tag.SOURCE_RUN]) if run.role in (Role.FINAL, Role.REFIT) else None
    run_log = RunLog(run.store, run.id)
    run_log.name_dataset(run.tags)
    run_log.write(cv_scores(trial.metrics) if trial else {}, tags={Tag.DATASET: dataset_name(run.tags)})
