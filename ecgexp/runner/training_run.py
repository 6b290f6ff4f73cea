"""Runs the steps of training and logs what each gives. Single runs, trials and refits share them."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ecgexp.evaluation import plots
from ecgexp.evaluation.comparison import can_answer
from ecgexp.evaluation.predictions import Predictions
from ecgexp.inference.classifier import Classifier
from ecgexp.runner.before_tuning import log_before
from ecgexp.runner.kept_weights import kept_predictor, predictor_file
from ecgexp.runner.own_files import log_files
from ecgexp.runner.resuming import Checkpoints
from ecgexp.runner.setup import Setup, ingredients
from ecgexp.tracking.contents import describe, leaks, log_config, marked, prediction_files
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.provenance import command_line
from ecgexp.tracking.repeats import halves_tag
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import Run
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import (
    CHOSEN_EPOCH,
    LEARNING_CURVES,
    PARAMETERS,
    SIGNAL_IDS,
    TRAINING_PATIENTS,
    TRAINING_SECONDS,
    Role,
    Tag,
)
from ecgexp.training.cross_validation import Validation, cross_validate
from ecgexp.training.final_fit import as_classifier, predict_test_set, refit
from ecgexp.training.observer import Observer
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task

log = logging.getLogger(__name__)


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
        name = marked(name, task.examples.simulated)
        described = {Tag.ROLE: role, Tag.COMMAND: command_line(), **describe(recipe, task), **tags}
        named = ingredients(recipe)
        if named:
            described[Tag.INGREDIENTS] = json.dumps(named)
        run = RunLog.start(store, experiment, name, described)
        log_config(run, config)
        log_files(run, recipe)
        if task.examples.missed_share is not None:
            run.write({"missed_beats": task.examples.missed_share})
        return cls(run, recipe, task, name, Checkpoints.of(store, experiment, setup))

    def validate(self, observer: Observer) -> tuple[Validation, dict[str, float]]:
        """Cross-validate, and return the metrics as they were logged too."""
        observer = replace(observer, measured=self.log.point)
        found = cross_validate(self.recipe, self.task, observer, self.checkpoints.named("folds"))
        metrics = self.log_validation(found)
        if found.predictor:
            self.log.attach(predictor_file(found.predictor))
        title = f"{self.title}\nLearning curves of the folds"
        by_step = [(curve.epochs, curve.losses) for curve in found.step_curves]
        picture = plots.learning_curves_png(found.curves, title, found.epochs, by_step)
        self.log.attach({LEARNING_CURVES: picture})
        return found, metrics

    def log_validation(self, found: Validation) -> dict[str, float]:
        spread = self.recipe.objective.fold_spread(found.predictions)
        metrics = self._log_predictions("cv", found.predictions) | {
            **{f"cv_std/{name}": value for name, value in spread.items()},
            CHOSEN_EPOCH: found.epochs,
            **found.predictions.target.diagnostics(found.predictions),
            PARAMETERS: found.parameters,
            TRAINING_SECONDS: found.seconds,
            TRAINING_PATIENTS + "cv": self.task.training_patients(range(self.recipe.protocol.fits)),
        }
        halves = self.recipe.objective.on_halves(found.predictions)
        self.log.write(metrics, tags=halves_tag(halves))
        return metrics

    def refit_and_test(self, epochs: int, observer: Observer, validated: Run | None) -> Predictions | None:
        """Make the classifier and log it. Return its test predictions, unless `protocol.test` is off.

        `validated` is the run that has scored this recipe on the folds, if one has.
        """
        from ecgexp.tracking.pyfunc import log_classifier

        kept = kept_predictor(validated, self.recipe) if validated and self.task.split.has_one_fold else None
        classifier = as_classifier(self.recipe, self.task, kept) if kept else self._refit(epochs, observer)
        if validated:
            folds = validated.example_predictions("cv")
            log_before(self.log, self.recipe, self.task, "cv", folds)
            target = classifier.description.target.tuned(folds)
            classifier = replace(classifier, description=replace(classifier.description, target=target))
        uri = with_retries(lambda: log_classifier(classifier, self.log.id))
        self.log.write({PARAMETERS: classifier.predictor.parameters}, tags={Tag.CLASSIFIER: uri})
        if not self.recipe.protocol.test:
            return None
        # Counted before it is taken, so that not even a killed run looks unseen.
        self.log.write(tags={Tag.TEST_SET: self.task.test_set})
        predictions = predict_test_set(self.recipe, self.task, classifier)
        learned = self.task.training_patients([0 if self.task.split.has_one_fold else None])
        self.log.write(self._log_predictions("test", predictions) | {TRAINING_PATIENTS + "test": learned})
        ids = {
            name: sorted(ids) for name, ids in self.task.examples.ids_of(self.task.split.test).items() if ids
        }
        self.log.attach({SIGNAL_IDS: json.dumps(ids).encode()})
        log_before(self.log, self.recipe, self.task, "test", predictions)
        return predictions

    def _refit(self, epochs: int, observer: Observer) -> Classifier:
        observer = replace(observer, measured=self.log.point)
        fitted = refit(self.recipe, self.task, epochs, observer, self.checkpoints.named(f"refit-{epochs}"))
        self.log.write({"refit_seconds": fitted.seconds})
        by_step = [(fitted.step_curve.epochs, fitted.step_curve.losses)]
        curve = plots.learning_curves_png({"loss": [fitted.losses]}, f"{self.title}\nRefit", None, by_step)
        self.log.attach({"refit_curve.png": curve})
        return fitted.classifier

    def _log_predictions(self, part: str, predictions: Predictions) -> dict[str, float]:
        """Attach the pictures and tables, and return the scores."""
        scored = f"{'Pooled out-of-fold' if part == 'cv' else 'Test'} {self.recipe.kind.noun}s"
        title = f"{self.title}\n{scored}, {', '.join(leaks(self.recipe, self.task)) or 'patients kept apart'}"
        self.log.attach(prediction_files(part, predictions, title))
        found = self.recipe.objective.all_scores(predictions)
        return {f"{part}/{name}": value for name, value in found.items()}


def announce(recipe: Recipe, task: Task) -> None:
    """Tell the user what is about to be trained on."""
    examples, held = task.examples, task.examples.take(task.split.test)
    held_out = held.size(recipe.kind.noun) if recipe.protocol.test else "not to be scored"
    log.info("%s. Held out: %s.", examples.overview(recipe.kind.noun, recipe.data.scheme.name), held_out)
    if not examples.knows_patients:
        log.warning(
            "The table names no patients, so they may be on both sides of the split, which makes scores much "
            "too high. If a column names them, set dataset.options.patient."
        )
    if examples.missed_share is not None:
        log.info("The detector missed %.2f %% of the annotated beats.", 100 * examples.missed_share)
    if task.known_patients:
        log.warning(
            "%s has learned from %d of the patients to be scored, such as %s, so the scores are not those of "
            "unseen patients. For those, use other recordings.",
            f"trainer.init={recipe.trainer.init}" if recipe.trainer.init else "One of trainer.stages",
            len(task.known_patients),
            task.known_patients[0],
        )
    if task.copies:
        log.warning(
            "%s and %s have the same recording, and lie on different sides of the split. Give them one "
            "patient, or leave one out with dataset.exclude.",
            *task.copies[0],
        )
    if task.is_of_one_patient and recipe.protocol.unit == "patient":
        log.info("There is one patient, so the split is by time, and the scores hold for that patient alone.")
    if recipe.parent and not can_answer(recipe.parent.description.target, examples.target):
        log.info("trainer.init=%s has other classes, so there is no score from before.", recipe.trainer.init)
    for note in task.missing_classes(recipe.kind.noun):
        log.info(note)
