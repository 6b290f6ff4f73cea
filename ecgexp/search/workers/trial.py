"""Runs one trial: cross-validation, reports to the pruner, and its MLflow run."""

import json
import math
import traceback
from dataclasses import dataclass, replace

from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial, TrialState

from ecgexp.config.keys import describe_params
from ecgexp.errors import EcgexpError, explain, is_disk_full
from ecgexp.experiments.baselines import baseline_metrics
from ecgexp.experiments.setup import Setup
from ecgexp.experiments.train import TrainingRun
from ecgexp.passwords import hide_passwords
from ecgexp.search import pruning
from ecgexp.search.leaders import Kind, kind_of
from ecgexp.search.ledger import Ledger
from ecgexp.search.plan import TaskPlan
from ecgexp.search.workers.recovery import record
from ecgexp.tracking.contents import log_config
from ecgexp.tracking.outages import OutageError, patiently
from ecgexp.tracking.run_log import RunDeletedError, RunLog
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import PARENT, Role, State, Tag, folds_id
from ecgexp.training.observer import END_OF_FOLD, Observer


class _Pruned(Exception):
    pass


@dataclass
class Trial:
    ledger: Ledger
    store: Store
    experiment: str
    task: TaskPlan
    trial: FrozenTrial

    def run(self, observer: Observer) -> None:
        """Whatever is wrong with the trial fails it. Only trouble with the store or the disk gets out."""
        plan, point = self.ledger.command.plan, json.loads(self.trial.user_attrs["point"])
        config = plan.configs.at(point)
        params = {it.key: point[it.key] for it in plan.configs.dimensions if it.applies(point)} | point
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
        log, metrics, state, reason = None, {}, State.COMPLETE, ""
        try:
            setup = Setup.of(config)
            run = TrainingRun.start(self.store, self.experiment, name, Role.TRIAL, setup, tags)
            log = run.log
            with run.checkpoints.until_ended():
                metrics = self._validate(run, observer)
            if self.ledger.atomically(self._takes_baselines):
                log.write(baseline_metrics(setup))
        except _Pruned as pruned:
            state, reason = State.PRUNED, str(pruned)
        except Exception as error:
            if isinstance(error, OutageError | RunDeletedError) or is_disk_full(error):
                raise
            state, reason = State.FAILED, hide_passwords(explain(error).partition("\n")[0])
            if log is None:
                log = RunLog.start(self.store, self.experiment, name, {**self.task.tags, **tags})
                log_config(log, config)
            log.attach({"error.txt": hide_passwords(traceback.format_exc()).encode()})
        assert log is not None
        self.ledger.atomically(lambda: self._end(log, state, reason, metrics))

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

        _, metrics = run.validate(replace(observer, reached=reached))
        if undefined := [key for key in search.objectives if math.isnan(metrics.get(key, math.nan))]:
            raise EcgexpError(f"The objective {undefined[0]} is undefined for this trial.")
        return metrics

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
