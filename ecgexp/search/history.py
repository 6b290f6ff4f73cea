"""What has happened in a task so far, as plain data. `ledger` reads it from Optuna."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple, TypedDict

from ecgexp.arrays import Floats
from ecgexp.evaluation.winner import ScoredTrial, best_first
from ecgexp.processes import Process
from ecgexp.search.space import Point, point_key


class Kind(StrEnum):
    NEW = "new"
    """A point of the space. Only these count towards `search.trials`, teach the sampler and are pruned."""
    LONGER = "longer"
    REPEAT = "repeat"
    FINALIST = "finalist"
    """A repeat on fresh folds."""
    ENSEMBLE = "ensemble"


class Status(StrEnum):
    """Of a trial or a refit. Optuna holds a trial with one of the last four as FAIL, with that `ending`."""

    RUNNING = "running"
    COMPLETE = "complete"
    PRUNED = "pruned"
    FAILED = "failed"
    INTERRUPTED = "interrupted"
    DIED = "died"
    STOPPED = "stopped"
    """It did not fit into `search.total_minutes`."""


CUT_SHORT = (Status.INTERRUPTED, Status.DIED, Status.STOPPED)
"""A trial with one of these has not had its chance."""


class Owner(TypedDict):
    """Who works on a trial or a refit."""

    token: str
    command: str
    worker: Process
    supervisor: Process
    since: float


class Heartbeat(TypedDict):
    time: float
    position: Sequence[Any] | None
    """The fields of the training's `Position`, once it has begun."""


class Cost(NamedTuple):
    """A trial's, in seconds."""

    whole: float
    steps: float
    """The part of `whole` that grows with the length of training."""
    refit: float
    slowness: float = 1
    """Seconds for each second of CPU time, where the machine has other work."""
    testing: float = 0
    """With one given fold, the trial's own weights are tested. That takes this long, and `refit` is 0."""

    def longer(self, factor: float) -> "Cost":
        whole = self.whole + (factor - 1) * self.steps
        return self._replace(whole=whole, steps=factor * self.steps, refit=self.refit * whole / self.whole)


@dataclass(frozen=True, eq=False)
class Trial:
    number: int
    point: Point
    owner: Owner
    status: Status = Status.RUNNING
    kind: Kind = Kind.NEW
    stage: int = 0
    """How often its setting has been given longer training."""
    values: Sequence[float] | None = None
    """Of the objectives, if it is complete."""
    score: float = 0
    """The first of those, signed so that higher is better."""
    cost: Cost = Cost(0, 0, 0)
    run_id: str = ""
    reason: str = ""
    needs_minutes: float = 0
    """The `search.total_minutes` that would have let a stopped trial end."""
    heartbeat: Heartbeat | None = None
    reported: Mapping[int, float] = field(default_factory=dict)
    """The objective so far, by `pruning.step_of`."""
    distributions: Mapping[str, Any] = field(default_factory=dict)
    pools_seeds: bool = True
    is_default: bool = False
    keeps_default: bool = False
    on_halves: Floats | None = None
    by_fold: Sequence[float] = ()
    """These five are as in `ScoredTrial`."""

    @property
    def scored(self) -> ScoredTrial["Trial"]:
        return ScoredTrial(
            self,
            self.point,
            self.score if self.status == Status.COMPLETE else None,
            self.kind == Kind.ENSEMBLE,
            self.pools_seeds,
            self.on_halves,
            self.by_fold,
            self.is_default,
            self.keeps_default,
        )

    @cached_property
    def key(self) -> str:
        return point_key(self.point)


@dataclass(frozen=True)
class RefitAttempt:
    """An attempt at refitting a winner. The fields are stored under these names."""

    source: str
    """The id of the winner's run."""
    owner: Owner
    state: str = Status.RUNNING
    deaths: int = 0
    tested: bool = False
    reason: str = ""
    heartbeat: Heartbeat | None = None


Job = Trial | RefitAttempt


@dataclass(frozen=True)
class Ending:
    """How a job ended."""

    status: Status
    reason: str = ""
    values: list[float] | None = None
    run_id: str | None = None
    cost: Cost | None = None
    needs_minutes: float | None = None
    tested: bool = False
    on_halves: str | None = None
    by_fold: Sequence[float] = ()
    """Both are as in the run's tags, so that Optuna and MLflow give the same winner."""


@dataclass(frozen=True)
class History:
    command: str
    """The id of the command that reads it. Some of what earlier ones gave up is worth another try."""
    trials: Sequence[Trial] = ()
    """By number."""
    refit: RefitAttempt | None = None
    """The latest."""
    deleted: frozenset[str] = frozenset()
    """The ids of finished trials' runs that have been deleted in MLflow."""

    def having(self, *statuses: Status) -> list[Trial]:
        return [trial for trial in self.trials if trial.status in statuses]

    def is_own(self, job: Job) -> bool:
        return job.owner["command"] == self.command

    @cached_property
    def finished(self) -> list[Trial]:
        return self.having(Status.COMPLETE, Status.PRUNED)

    @cached_property
    def running(self) -> list[Trial]:
        return self.having(Status.RUNNING)

    @property
    def refitting(self) -> bool:
        return self.refit is not None and self.refit.state == Status.RUNNING

    @property
    def jobs(self) -> list[Job]:
        """Those that are being worked on."""
        return [*self.running, self.refit] if self.refit and self.refitting else [*self.running]

    @cached_property
    def failed(self) -> list[Trial]:
        """Leaves out what earlier commands tried before anything had worked: the cause may be mended."""
        commands = {self.command, *(trial.owner["command"] for trial in self.finished)}
        first = self.finished[0].number if self.finished else len(self.trials)
        failed = self.having(Status.FAILED)
        return [trial for trial in failed if trial.owner["command"] in commands or trial.number > first]

    @cached_property
    def out_of_time(self) -> list[Trial]:
        """Those that this command has stopped. The next may have the time for them."""
        return [trial for trial in self.having(Status.STOPPED) if self.is_own(trial)]

    @cached_property
    def taken(self) -> set[str]:
        """The keys of the points that are not to be tried again."""
        return {trial.key for trial in (*self.finished, *self.running, *self.failed, *self.out_of_time)}

    @cached_property
    def settings(self) -> list[list[Trial]]:
        """The complete trials of each setting, the best setting first."""
        return best_first([trial.scored for trial in self.finished if trial.run_id not in self.deleted])

    @cached_property
    def ranked(self) -> list[Trial]:
        """The complete trials in the order of their settings, without ensembles."""
        return [trial for seeds in self.settings for trial in seeds if trial.kind != Kind.ENSEMBLE]

    @property
    def winner(self) -> Trial | None:
        return self.settings[0][0] if self.settings else None

    @property
    def distributions(self) -> dict[str, Any]:
        return {name: drawn for trial in self.trials for name, drawn in trial.distributions.items()}
