"""What each study of a store amounts to. It reads no run's files, so no classifier's code is run."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ecgexp.evaluation.targets import direction_of
from ecgexp.evaluation.winner import oriented
from ecgexp.tracking.deletion import local_folders
from ecgexp.tracking.liveness import is_worked_on, open_runs
from ecgexp.tracking.runs import Run, read_runs
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import tasks_of
from ecgexp.tracking.tags import USED, Role, State, Tag

if TYPE_CHECKING:
    from ecgexp.tracking.store import Experiment

INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class StudyOverview:
    name: str
    state: str
    """`running`, `interrupted`, `failed` or `complete`."""
    trials: int
    """Those that have ended, or in their absence the single runs."""
    winners: list[Run]
    """Of each task that has a cross-validated score."""
    used_s: float
    """When a command last added to it, since the epoch."""
    bytes: int | None
    """Of its files; None where a server holds them."""
    running: list[str]
    """The names of the runs that are being worked on."""

    @property
    def best(self) -> Run | None:
        """The winner with the best score, among those that have the first task's objective."""
        alike = [winner for winner in self.winners if winner.objective == self.winners[0].objective]
        return max(alike, key=lambda run: oriented(run.value or 0, direction_of(run.objective)), default=None)


def overview_of(store: Store, experiment: "Experiment") -> StudyOverview:
    runs = read_runs(store, experiment.experiment_id)
    tasks = tasks_of(experiment.name, runs)
    live = [run for run in open_runs(store, experiment.experiment_id) if is_worked_on(run)]
    jobs = [run for run in live if run.data.tags.get(Tag.ROLE) != Role.TASK]
    return StudyOverview(
        name=experiment.name,
        state=State.RUNNING.value if live else _state_at_rest(runs),
        trials=sum(trial.state != State.RUNNING for task in tasks for trial in task.trials),
        winners=[task.winner for task in tasks if task.winner and task.winner.value is not None],
        used_s=int(experiment.tags.get(USED, experiment.creation_time or 0)) / 1000,
        bytes=None if store.is_server else sum(map(_size, local_folders(store, experiment.experiment_id))),
        running=[run.info.run_name for run in jobs or live],
    )


def _state_at_rest(runs: list[Run]) -> str:
    """A task's run says how the study's last command ended. Without any, the latest run does."""
    states = {run.state for run in [run for run in runs if run.role == Role.TASK] or runs[-1:]}
    if not states or states & {State.RUNNING, State.KILLED}:
        return INTERRUPTED
    return (State.FAILED if State.FAILED in states else State.COMPLETE).value


def _size(folder: Path) -> int:
    size = 0
    for path in folder.rglob("*"):
        with suppress(OSError):  # A running study replaces files.
            size += path.stat().st_size if path.is_file() else 0
    return size
