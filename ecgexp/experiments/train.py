"""Runs the steps of training and logs what each gives. Single runs, trials and refits share them."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ecgexp.config.catalog import Config
from ecgexp.devices import announce_device
from ecgexp.evaluation import plots
from ecgexp.evaluation.calibration import best_temperature
from ecgexp.evaluation.predictions import Predictions
from ecgexp.experiments.resuming import Checkpoints
from ecgexp.experiments.setup import Setup, ingredients
from ecgexp.tracking.contents import describe, leaks, log_config, prediction_files
from ecgexp.tracking.outages import patiently
from ecgexp.tracking.provenance import command_line
from ecgexp.tracking.repeats import halves_tag
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import Run, get_run
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import CHOSEN_EPOCH, PARAMETERS, TRAINING_SECONDS, Role, Tag
from ecgexp.training.cross_validation import Validation, cross_validate
from ecgexp.training.final_fit import predict_test_set, refit
from ecgexp.training.observer import Observer, Watch
from ecgexp.training.recipe import Recipe
from ecgexp.training.rehearsal import rehearse
from ecgexp.training.scoring import fold_spread, objective_on_halves, run_scores
from ecgexp.training.task import Task

DEFAULT_NAME = "default"
log = logging.getLogger(__name__)


def train(config: Config, tags: Mapping[str, str], watch: Watch) -> Run:
    """Cross-validate one completed config, refit it and test it, as one run."""
    setup = Setup.of(config)
    recipe = setup.recipe
    rehearse(recipe)
    announce(recipe, setup.task)
    if not recipe.architecture.estimator:
        announce_device()
    store, study = Store.open(create=True), str(config["name"] or DEFAULT_NAME)
    model, scheme = recipe.architecture.name, recipe.data.scheme.name
    name = f"{model} {config['dataset']['name']} scheme={scheme} {recipe.protocol.name} seed={recipe.seed}"
    run = TrainingRun.start(store, store.experiment(study), name, Role.SINGLE, setup, tags)
    epochs = recipe.trainer.epochs
    with run.log.closing(), run.checkpoints.until_ended():
        if recipe.protocol.folds:
            with watch(model) as observer:
                epochs = run.validate(observer)[0].epochs
        with watch(model) as observer:
            run.refit_and_test(epochs, observer)
    return Run.of(store, get_run(store, run.log.id))


@dataclass(frozen=True, eq=False)
class TrainingRun:
    log: RunLog
    recipe: Recipe
    task: Task
    title: str
    checkpoints: Checkpoints

    @classmethod
    def start(
        cls, store: Store, experiment: str, name: str, role: Role, setup: Setup, tags: Mapping[str, str]
    ) -> "TrainingRun":
        config, recipe, task = setup
        name = "[simulated] " * task.beats.simulated + name
        described = {Tag.ROLE: role, Tag.COMMAND: command_line(), **describe(recipe, task), **tags}
        if named := ingredients(recipe):
            described[Tag.INGREDIENTS] = json.dumps(named)
        run = RunLog.start(store, experiment, name, described)
        log_config(run, config)
        if task.beats.missed_share is not None:
            run.write({"missed_beats": task.beats.missed_share})
        return cls(run, recipe, task, name, Checkpoints.of(store, experiment, setup))

    def validate(self, observer: Observer) -> tuple[Validation, dict[str, float]]:
        """Cross-validate, and return the metrics as they were logged too."""
        observer = replace(observer, measured=self.log.point)
        found = cross_validate(self.recipe, self.task, observer, self.checkpoints.named("folds"))
        metrics = self.log_validation(found)
        title = f"{self.title}\nLearning curves of the folds"
        self.log.attach({"learning_curves.png": plots.learning_curves_png(found.curves, title, found.epochs)})
        return found, metrics

    def log_validation(self, found: Validation) -> dict[str, float]:
        spread = fold_spread(found.predictions, self.task.beats.labels_recordings, self.recipe.own_score)
        metrics = self._log_predictions("cv", found.predictions) | {
            **{f"cv_std/{name}": value for name, value in spread.items()},
            CHOSEN_EPOCH: found.epochs,
            "best_temperature": best_temperature(found.predictions),
            PARAMETERS: found.parameters,
            TRAINING_SECONDS: found.seconds,
        }
        halves = objective_on_halves(found.predictions, self.recipe.objective, self.recipe.own_score)
        self.log.write(metrics, tags=halves_tag(halves))
        return metrics

    def refit_and_test(self, epochs: int, observer: Observer) -> Predictions | None:
        """Train the classifier and log it. Return its test predictions, unless `protocol.test` is off."""
        from ecgexp.tracking.pyfunc import log_classifier

        observer = replace(observer, measured=self.log.point)
        fitted = refit(self.recipe, self.task, epochs, observer, self.checkpoints.named(f"refit-{epochs}"))
        uri = patiently(lambda: log_classifier(fitted.classifier, self.log.id))
        size = fitted.classifier.predictor.parameters
        self.log.write({PARAMETERS: size, "refit_seconds": fitted.seconds}, tags={Tag.CLASSIFIER: uri})
        curve = plots.learning_curves_png({"loss": [fitted.losses]}, f"{self.title}\nRefit", None)
        self.log.attach({"refit_curve.png": curve})
        if not self.recipe.protocol.test:
            return None
        # Counted before it is taken, so that not even a killed run looks unseen.
        self.log.write(tags={Tag.TEST_SET: self.task.test_set})
        predictions = predict_test_set(self.recipe, self.task, fitted.classifier)
        self.log.write(self._log_predictions("test", predictions))
        return predictions

    def _log_predictions(self, part: str, predictions: Predictions) -> dict[str, float]:
        """Attach the pictures and tables, and return the scores."""
        beats = "Pooled out-of-fold beats" if part == "cv" else "Test beats"
        title = f"{self.title}\n{beats}, {', '.join(leaks(self.recipe, self.task)) or 'patients kept apart'}"
        self.log.attach(prediction_files(part, predictions, title))
        found = run_scores(predictions, self.task.beats.labels_recordings, self.recipe.own_score)
        return {f"{part}/{name}": value for name, value in found.items()}


def _announce_table(recipe: Recipe, task: Task) -> None:
    held = f"{len(task.split.test):,} beats" if recipe.protocol.test else "not to be scored"
    classes = ", ".join(recipe.data.scheme.names)
    log.info("Classes %s, split by %s. Held out: %s.", classes, recipe.protocol.unit, held)
    if not task.beats.knows_patients:
        log.warning(
            "The table names no patients, so they may be on both sides of the split, which makes scores much "
            "too high. If a column names them, set dataset.options.patient."
        )
    for note in task.missing_classes():
        log.info(note)


def announce(recipe: Recipe, task: Task) -> None:
    """Tell the user what is about to be trained on."""
    table, test = task.beats.table, task.split.test
    if task.beats.layout:
        _announce_table(recipe, task)
        return
    leads = table.groupby("lead", observed=True)["record"].nunique().sort_values(ascending=False)
    held = table["patient"].iloc[test].nunique()
    log.info(
        "%s: %s beats of %d patients, scheme %s, lead %s. Held out: %s.",
        " and ".join(table["database"].unique()),
        f"{len(table):,}",
        table["patient"].nunique(),
        recipe.data.scheme.name,
        ", ".join(f"{lead} ({count} record{'s' * (count > 1)})" for lead, count in leads.items()),
        f"{len(test):,} beats of {held} patients" if recipe.protocol.test else "not to be scored",
    )
    if task.beats.missed_share is not None:
        log.info("The detector missed %.2f %% of the annotated beats.", 100 * task.beats.missed_share)
    if known := task.known_patients:
        log.warning(
            "%s has learned from %d of the patients to be scored, such as %s, so the scores are not those of "
            "unseen patients. For those, use other recordings.",
            f"trainer.init={recipe.trainer.init}" if recipe.trainer.init else "One of trainer.stages",
            len(known),
            known[0],
        )
    for note in task.missing_classes():
        log.info(note)
