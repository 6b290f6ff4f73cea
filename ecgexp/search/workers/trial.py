"""Runs one trial: cross-validation, reports to the pruner, and its MLflow run."""

import json
import math
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial, TrialState

from ecgexp.config.catalog import Config
from ecgexp.config.keys import describe_params
from ecgexp.config.members import ENSEMBLE
from ecgexp.errors import EcgexpError, explain
from ecgexp.experiments.baselines import baseline_metrics
from ecgexp.experiments.ensemble import assemble, ensemble_tags
from ecgexp.experiments.setup import Setup
from ecgexp.experiments.train import TrainingRun
from ecgexp.passwords import hide_passwords
from ecgexp.search import pruning
from ecgexp.search.leaders import Kind, kind_of, point_of
from ecgexp.search.ledger import Ledger
from ecgexp.search.plan import TaskPlan
from ecgexp.search.timing import Stopwatch, Timetable, cost_of
from ecgexp.search.workers.recovery import record
from ecgexp.tracking.contents import log_config
from ecgexp.tracking.outages import patiently
from ecgexp.tracking.run_log import RunLog, is_from_outside
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import PARENT, TRAINING_SECONDS, Role, State, Tag, folds_id
from ecgexp.training.observer import END_OF_FOLD, Observer, Position

_CLOCK_S = 1.5
# Beats may have to be prepared for the linear baseline.
_BASELINES_S = 30


class _Pruned(Exception):
    pass


class _OutOfTime(Exception):
    pass


@dataclass
class Trial:
    ledger: Ledger
    store: Store
    experiment: str
    task: TaskPlan
    trial: FrozenTrial
    _log: RunLog | None = None

    def run(self, observer: Observer) -> None:
        """Whatever is wrong with the trial fails it. Only trouble with the store or the disk gets out."""
        plan, point = self.ledger.command.plan, json.loads(self.trial.user_attrs["point"])
        if is_ensemble := kind_of(self.trial) == Kind.ENSEMBLE:
            params = {**self.task.point, "model": ENSEMBLE}
        else:
            params = {it.key: point[it.key] for it in plan.configs.dimensions if it.applies(point)} | point
        config = None if is_ensemble else plan.configs.at(point)
        name = f"trial {self.trial.number} {describe_params(params)}".strip()
        tags: dict[str, str] = {
            Tag.ROLE: Role.TRIAL,
            Tag.TRIAL: str(self.trial.number),
            Tag.TASK: self.task.id,
            Tag.TASK_LABEL: self.task.label,
            Tag.PARAMS: json.dumps(params),
            Tag.OBJECTIVES: json.dumps(plan.search.objectives),
            Tag.COMMAND: self.ledger.command.line,
        }
        if parent := patiently(lambda: self.ledger.note(self.task, "run")):
            tags[PARENT] = parent
        metrics, state, reason = {}, State.COMPLETE, ""
        try:
            metrics = self._train(config, name, tags, observer) if config else self._combine(name, tags)
            if undefined := [key for key in plan.search.objectives if math.isnan(metrics.get(key, math.nan))]:
                raise EcgexpError(f"The objective {undefined[0]} is undefined for this trial.")
        except _Pruned as pruned:
            state, reason = State.PRUNED, str(pruned)
        except _OutOfTime as late:
            state, reason = State.KILLED, str(late)
        except Exception as error:
            if is_from_outside(error):
                raise
            state, reason = State.FAILED, hide_passwords(explain(error).partition("\n")[0])
            if self._log is None:
                self._log = RunLog.start(self.store, self.experiment, name, {**self.task.tags, **tags})
                if config:
                    log_config(self._log, config)
            self._log.attach({"error.txt": hide_passwords(traceback.format_exc()).encode()})
        log = self._log
        assert log is not None
        self.ledger.atomically(lambda: self._end(log, state, reason, metrics))

    def _start(self, setup: Setup, name: str, tags: dict[str, str]) -> TrainingRun:
        run = TrainingRun.start(self.store, self.experiment, name, Role.TRIAL, setup, tags)
        self._log = run.log
        return run

    def _train(self, config: Config, name: str, tags: dict[str, str], observer: Observer) -> dict[str, float]:
        setup = Setup.of(config)
        recipe = setup.recipe
        watch = Stopwatch(
            recipe.protocol.folds, bool(recipe.trainer.steps_per_epoch and not recipe.architecture.estimator)
        )
        run = self._start(setup, name, tags)
        with run.checkpoints.until_ended():
            metrics = self._validate(run, replace(observer, moved=self._timed(watch, observer.moved)))
        cost = watch.total(metrics[TRAINING_SECONDS])
        self._annotate(cost=cost)
        table = self._timetable()
        if (not table or table.fits(cost, cost.whole - _BASELINES_S)) and self.ledger.atomically(
            self._takes_baselines
        ):
            run.log.write(baseline_metrics(setup))
        return metrics

    def _combine(self, name: str, tags: dict[str, str]) -> dict[str, float]:
        status = patiently(lambda: self.ledger.status(self.task))
        plan, table = self.ledger.command.plan, status.timetable
        ranked = [trial for seeds in status.settings for trial in seeds if kind_of(trial) != Kind.ENSEMBLE]
        trials = {trial.user_attrs["run_id"]: trial for trial in ranked}
        found = assemble(
            self.store,
            list(trials),
            lambda run_id: plan.configs.at(point_of(trials[run_id], self.task.point)),
            plan.search.ensemble or 1,
            lambda run_ids: not table or table.can_refit([cost_of(trials[run_id]) for run_id in run_ids]),
        )
        tags = tags | ensemble_tags(found)
        if found and found.choice.pays:
            return self._start(found.setup, name, tags).log_validation(found.validation)
        self._log = RunLog.start(self.store, self.experiment, name, {**self.task.tags, **tags})
        raise _Pruned("No ensemble gains on patients left out of its choice.")

    def _timed(self, watch: Stopwatch, moved: Callable[[Position], None]) -> Callable[[Position], None]:
        due = 0.0

        def timed(position: Position) -> None:
            nonlocal due
            moved(position)
            watch.moved(position)
            if watch.stepping and time.monotonic() > due:
                due = time.monotonic() + _CLOCK_S
                self._require_time(watch)

        return timed

    def _require_time(self, watch: Stopwatch) -> None:
        table, command = self._timetable(), self.ledger.command
        if table and table.stops(watch, kind_of(self.trial) == Kind.NEW):
            cost = watch.projected(at_least=False) or watch.total(0)
            before = time.time() - command.started - watch.elapsed
            self._annotate(
                needs_minutes=(before + len(command.plan.tasks) * (cost.whole + table.ending([cost]))) / 60
            )
            raise _OutOfTime(
                f"It would take about {cost.whole:.0f} s, which search.total_minutes does not allow."
            )

    def _timetable(self) -> Timetable | None:
        if not self.ledger.command.plan.search.total_minutes:
            return None
        return patiently(lambda: self.ledger.status(self.task)).timetable

    def _annotate(self, **attrs: object) -> None:
        with suppress(UpdateFinishedTrialError):  # It was taken for dead.
            patiently(lambda: self.ledger.annotate(self.trial, attrs))

    def _validate(self, run: TrainingRun, observer: Observer) -> dict[str, float]:
        if run.task.id != folds_id(self.task.id):
            raise EcgexpError("This trial would be scored on other beats or folds than the rest of its task.")
        search = self.ledger.command.plan.search

        def reached(fold: int, epoch: int, value: float) -> None:
            if not patiently(lambda: self._report(pruning.step_of(fold, epoch), value)):
                raise _Pruned("Taken for dead.")
            if search.pruner in (None, "none") or kind_of(self.trial) != Kind.NEW:
                return
            trials = patiently(lambda: self.ledger.trials(self.task))
            others = [it for it in trials if it.number != self.trial.number and kind_of(it) == Kind.NEW]
            if value < (
                bar := pruning.bar(str(search.pruner), others, fold, epoch, run.recipe.trainer.epochs)
            ):
                run.log.write({"pruned_at_value": value})
                place = (
                    f"after fold {fold + 1}" if epoch == END_OF_FOLD else f"in fold {fold + 1}, epoch {epoch}"
                )
                raise _Pruned(f"{value:.3f} was below {bar:.3f} {place}.")

        return run.validate(replace(observer, reached=reached))[1]

    def _takes_baselines(self) -> bool:
        """They are the same for all of a task's trials, so the first to come this far scores them."""
        holder = self.ledger.note(self.task, "baselines")
        if holder is not None and self.ledger.trials(self.task)[holder].state != TrialState.FAIL:
            return bool(holder == self.trial.number)
        self.ledger.set_note(self.task, "baselines", self.trial.number)
        return True

    def _report(self, step: int, value: float) -> bool:
        try:
            self.ledger.report(self.trial, step, value)
        except UpdateFinishedTrialError:
            return False
        return True

    def _end(self, log: RunLog, state: State, reason: str, metrics: dict[str, float]) -> None:
        if self.ledger.holds(self.trial):
            log.close(state, reason)
            record(self.ledger, self.trial, log.id, state, reason, metrics)
