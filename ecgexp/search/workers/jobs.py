"""Runs one job, a trial or a refit, and says how it ended. Only trouble with the store or disk gets out."""

import json
import math
import time
import traceback
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ecgexp.config.catalog import Config
from ecgexp.config.members import ENSEMBLE
from ecgexp.errors import EcgexpError, explain
from ecgexp.extensions.parts import own_traceback
from ecgexp.passwords import hide_passwords
from ecgexp.runner.assembly import assemble, ensemble_tags
from ecgexp.runner.baseline_scores import baseline_metrics
from ecgexp.runner.refit import refit_default, refit_trial
from ecgexp.runner.setup import Setup
from ecgexp.runner.training_run import TrainingRun
from ecgexp.runtime import FRAMEWORKS
from ecgexp.search.history import Cost, Ending, Job, Kind, RefitAttempt, Status, Trial
from ecgexp.search.ledger import Ledger
from ecgexp.search.mlflow_log import INTERRUPTED, task_tags
from ecgexp.search.pruning import Pruned, Pruner, thin_folds
from ecgexp.search.schedule import further_seeds, timetable
from ecgexp.search.time_budget import OutOfTime, Stopwatch, TimeLimit, Timetable
from ecgexp.search.workers.recovery import note_deletions, saved_refit
from ecgexp.tracking.contents import log_config
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.run_log import RunDeletedError, RunLog, is_from_outside
from ecgexp.tracking.runs import get_run
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import OWN_TRACEBACK, PARENT, TRAINING_SECONDS, Role, Tag, folds_id
from ecgexp.training.learners import frameworks, learner_class
from ecgexp.training.observer import Observer, Position

# Beats may have to be prepared for the linear baseline.
_BASELINES_S = 30


def run_job(ledger: Ledger, store: Store, job: Job, observer: Observer) -> Ending:
    if isinstance(job, RefitAttempt):
        return _run_refit(ledger, store, job, observer)
    run = _TrialRun(ledger, store, job)
    try:
        ending = run.run(observer)
    except RunDeletedError:
        ending = Ending(Status.INTERRUPTED, "Its run was deleted in MLflow while it ran; it is tried again.")
    return replace(ending, run_id=run.log.id if run.log else None)


def _run_refit(ledger: Ledger, store: Store, refit: RefitAttempt, observer: Observer) -> Ending:
    ending = Ending(Status.INTERRUPTED, INTERRUPTED)
    try:
        # First, since the winner's refit is what marks the job as done.
        refit_default(store, refit.source, observer, ledger.task.place)
        seeds = _further_seeds(ledger, store, refit.source)
        refit_trial(store, refit.source, observer, Role.FINAL, ledger.rules.tests, ledger.task.place, seeds)
    except Exception as error:
        if is_from_outside(error) and not isinstance(error, RunDeletedError):
            raise
        # After a deletion the job is given back, for this winner or the next best.
        if isinstance(error, RunDeletedError) or store.is_deleted(refit.source):
            ledger.storage.atomically(partial(note_deletions, [ledger], store))
        else:
            ending = Ending(Status.FAILED, hide_passwords(explain(error)))
    return saved_refit(ledger, store, refit) or ending


def _further_seeds(ledger: Ledger, store: Store, winner: str) -> int:
    if not ledger.rules.search.refit_models:
        return 0
    members = json.loads(get_run(store, winner).data.tags.get(Tag.MEMBERS, "[]"))
    run_ids = [member["run_id"] for member in members] or [winner]
    return further_seeds(with_retries(ledger.history), ledger.rules, run_ids, time.time())


def _error_files(error: Exception) -> dict[str, bytes]:
    texts = {"error.txt": "".join(traceback.format_exception(error)), OWN_TRACEBACK: own_traceback(error)}
    return {name: hide_passwords(text).encode() for name, text in texts.items() if text}


class _TrialRun:
    def __init__(self, ledger: Ledger, store: Store, trial: Trial) -> None:
        self._ledger, self._store, self._trial = ledger, store, trial
        self._search, self._configs = ledger.rules.search, ledger.command.plan.configs
        self.log: RunLog | None = None
        self._by_fold: list[float] = []
        point = trial.point
        if trial.kind == Kind.ENSEMBLE:
            params = {**ledger.task.point, "model": ENSEMBLE}
        else:
            searched = [dimension.key for dimension in self._configs.dimensions if dimension.applies(point)]
            params = {key: point[key] for key in searched} | point
        self._name = f"trial {trial.number} {ledger.rules.space.describe(params)}".strip()
        self._tags = task_tags(ledger.command, ledger.task)
        self._tags |= {Tag.ROLE: Role.TRIAL, Tag.TRIAL: str(trial.number), Tag.PARAMS: json.dumps(params)}
        if trial.is_default:
            self._tags[Tag.DEFAULT] = "true"
        if trial.keeps_default:
            self._tags[Tag.KEEPS_DEFAULT] = "true"
        if parent := with_retries(ledger.notes).get("run"):
            self._tags[PARENT] = parent

    def run(self, observer: Observer) -> Ending:
        """Whatever is wrong with the trial fails it."""
        config = None if self._trial.kind == Kind.ENSEMBLE else self._configs.at(self._trial.point)
        metrics: dict[str, float] = {}
        try:
            return self._train(config, observer) if config else self._assemble()
        except Pruned as pruned:
            ending = Ending(Status.PRUNED, str(pruned), by_fold=self._by_fold)
            if pruned.value is not None:
                metrics["pruned_at_value"] = pruned.value
        except OutOfTime as late:
            rules = self._ledger.rules
            needed = late.began - rules.started + rules.tasks * late.seconds
            ending = Ending(Status.STOPPED, str(late), cost=late.cost, needs_minutes=needed / 60)
        except Exception as error:
            if is_from_outside(error):
                raise
            ending = Ending(Status.FAILED, hide_passwords(explain(error).partition("\n")[0]))
            self._opened(config).attach(_error_files(error))
        # This also sends the curves that are waiting, and notices if the run has been deleted.
        self._opened(config).write(metrics, tags={Tag.REASON: ending.reason, **self._by_fold_tag})
        return ending

    def _train(self, config: Config, observer: Observer) -> Ending:
        setup, ledger, trial = Setup.of(config), self._ledger, self._trial
        recipe = setup.recipe
        for framework in frameworks(recipe):
            FRAMEWORKS[framework]()  # Before the clock starts.
        fixed_steps = bool(recipe.trainer.steps_per_epoch and learner_class(recipe).trains_in_epochs)
        watch = Stopwatch(recipe.protocol.fits, fixed_steps, recipe.protocol.repeats)
        limit = TimeLimit(watch, self._timetable, trial.kind == Kind.NEW, trial.is_default)
        thin = thin_folds(setup.task) if self._search.pruner != "none" else ()
        report = partial(ledger.report, trial)
        pruner = Pruner(self._search, trial, recipe.trainer.epochs, report, thin, self._by_fold)

        def moved(position: Position) -> None:
            observer.moved(position)
            limit.moved(position)

        has_fresh_folds = trial.kind == Kind.FINALIST
        if has_fresh_folds:
            self._tags[Tag.FRESH_FOLDS] = setup.task.id
        run = self._start(setup)
        if not has_fresh_folds and run.task.id != folds_id(ledger.task.id):
            raise EcgexpError("This trial would be scored on other beats or folds than the rest of its task.")
        with run.checkpoints.until_ended():
            _, metrics = run.validate(replace(observer, moved=moved, reached=pruner.reached))
        cost, table = watch.total(metrics[TRAINING_SECONDS]), self._timetable()
        has_time = table is None or table.fits(cost, cost.whole - _BASELINES_S)
        if (
            has_time
            and not has_fresh_folds
            and ledger.storage.atomically(partial(ledger.takes_baselines, trial))
        ):
            run.log.write(baseline_metrics(setup))
        if self._by_fold:
            run.log.write(tags=self._by_fold_tag)
        return self._complete(metrics, cost)

    def _assemble(self) -> Ending:
        ranked = with_retries(self._ledger.history).ranked
        trials = {trial.run_id: trial for trial in ranked if trial.kind != Kind.FINALIST}

        def can_refit(run_ids: Sequence[str]) -> bool:
            table = self._timetable()
            return table is None or table.can_refit([trials[run_id].cost for run_id in run_ids])

        found = assemble(
            self._store,
            list(trials),
            lambda run_id: self._configs.at(trials[run_id].point),
            self._search.ensemble or 1,
            can_refit,
            equal=self._search.ensemble_weights == "equal",
        )
        self._tags |= ensemble_tags(found)
        if not (found and found.choice.pays):
            raise Pruned("No ensemble gains on patients left out of its choice.")
        return self._complete(self._start(found.setup).log_validation(found.validation))

    def _complete(self, metrics: dict[str, float], cost: Cost | None = None) -> Ending:
        for key in self._search.objectives:
            if math.isnan(metrics.get(key, math.nan)):
                raise EcgexpError(f"The objective {key} is undefined for this trial.")
        values, halves = [metrics[key] for key in self._search.objectives], None
        if self._trial.keeps_default and self.log:
            halves = get_run(self._store, self.log.id).data.tags[Tag.HALVES]
        return Ending(Status.COMPLETE, values=values, cost=cost, on_halves=halves, by_fold=self._by_fold)

    @property
    def _by_fold_tag(self) -> dict[str, str]:
        return {Tag.BY_FOLD: json.dumps(self._by_fold)} if self._by_fold else {}

    def _start(self, setup: Setup) -> TrainingRun:
        experiment = self._ledger.command.experiment
        run = TrainingRun.start(self._store, experiment, self._name, Role.TRIAL, setup, self._tags)
        self.log = run.log
        return run

    def _opened(self, config: Config | None) -> RunLog:
        """Return the trial's run. One that ends before it trains has yet to get it."""
        if self.log is None:
            tags = self._ledger.task.tags | self._tags
            self.log = RunLog.start(self._store, self._ledger.command.experiment, self._name, tags)
            if config:
                log_config(self.log, config)
        return self.log

    def _timetable(self) -> Timetable | None:
        if not self._search.total_minutes:
            return None
        return timetable(with_retries(self._ledger.history), self._ledger.rules, time.time())
