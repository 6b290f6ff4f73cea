"""Runs the steps of training and logs what each gives. Single runs, trials and refits share them."""

import io
import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd
import yaml

from ecgexp.config.catalog import Config
from ecgexp.config.keys import as_text, flatten
from ecgexp.config.recipes import to_recipe
from ecgexp.evaluation import plots
from ecgexp.evaluation.metrics import confusion
from ecgexp.evaluation.predictions import Predictions
from ecgexp.passwords import hide_passwords
from ecgexp.tracking import layout
from ecgexp.tracking.layout import Role, Tag
from ecgexp.tracking.outages import patiently
from ecgexp.tracking.provenance import command_line
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.store import Store
from ecgexp.training.cross_validation import Validation, cross_validate
from ecgexp.training.observer import Observer
from ecgexp.training.recipe import Recipe
from ecgexp.training.refit import predict_test_set, refit
from ecgexp.training.scoring import fold_spread, run_scores
from ecgexp.training.task import Task, load_task

_NOT_PARAMETERS = ("definitions.", "search.", "dataset.groups", "dataset.credit", "dataset.mirror")
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TrainingRun:
    log: RunLog
    recipe: Recipe
    task: Task
    title: str

    @classmethod
    def start(
        cls, store: Store, experiment: str, name: str, role: Role, config: Config, tags: Mapping[str, str]
    ) -> "TrainingRun":
        """`config` is a completed one. If its data is at fault, no run is made."""
        recipe = to_recipe(config)
        task = load_task(recipe)
        name = "[simulated] " * task.beats.simulated + name
        described = {Tag.ROLE: role, Tag.COMMAND: command_line(), **describe(recipe, task), **tags}
        run = RunLog.start(store, experiment, name, described)
        log_config(run, config)
        if task.beats.missed_share is not None:
            run.write({"missed_beats": task.beats.missed_share})
        return cls(run, recipe, task, name)

    def validate(self, observer: Observer) -> tuple[Validation, dict[str, float]]:
        """Cross-validate, and return the metrics as they were logged too."""
        found = cross_validate(self.recipe, self.task, replace(observer, measured=self.log.point))
        spread = fold_spread(found.predictions, self.task.beats.labels_recordings)
        metrics = self._log_predictions("cv", found.predictions) | {
            **{f"cv_std/{name}": value for name, value in spread.items()},
            layout.CHOSEN_EPOCH: found.epochs,
            layout.PARAMETERS: found.parameters,
            layout.TRAINING_SECONDS: found.seconds,
        }
        self.log.write(metrics)
        title = f"{self.title}\nLearning curves of the folds"
        self.log.attach({"learning_curves.png": plots.learning_curves_png(found.curves, title, found.epochs)})
        return found, metrics

    def refit_and_test(self, epochs: int, observer: Observer) -> Predictions | None:
        """Train the classifier and log it. Return its test predictions, unless `protocol.test` is off."""
        from ecgexp.tracking.pyfunc import log_classifier

        fitted = refit(self.recipe, self.task, epochs, replace(observer, measured=self.log.point))
        uri = patiently(lambda: log_classifier(fitted.classifier, self.log.id))
        size = fitted.classifier.network.count_params()
        self.log.write({layout.PARAMETERS: size, "refit_seconds": fitted.seconds}, tags={Tag.CLASSIFIER: uri})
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
        title = f"{self.title}\n{beats}, {', '.join(self.recipe.leaks()) or 'patients kept apart'}"
        self.log.attach(prediction_files(part, predictions, title))
        found = run_scores(predictions, self.task.beats.labels_recordings)
        return {f"{part}/{name}": value for name, value in found.items()}


def prediction_files(part: str, predictions: Predictions, title: str) -> dict[str, bytes]:
    table = io.BytesIO()
    predictions.to_frame().to_parquet(table, index=False)
    matrix = pd.DataFrame(confusion(predictions), predictions.classes, predictions.classes)
    picture = plots.confusion_matrix_png(predictions, title)
    return {
        f"{part}/{layout.PREDICTIONS}": table.getvalue(),
        f"{part}/confusion_matrix.csv": matrix.to_csv(index_label="true \\ predicted").encode(),
        f"{part}/confusion_matrix.png": picture,
        f"{part}/roc.png": plots.roc_png(predictions, title),
        # The run's latest result, where it is seen first.
        "confusion_matrix.png": picture,
    }


def log_config(run: RunLog, config: Config) -> None:
    flat = {key: value for key, value in flatten(config).items() if not key.startswith(_NOT_PARAMETERS)}
    flat |= {group: config[group]["name"] for group in ("dataset", "model", "protocol")}
    run.write(params={key: as_text(value) for key, value in flat.items()})
    text = yaml.dump(config, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)
    run.attach({layout.CONFIG: hide_passwords(text).encode()})


def announce(recipe: Recipe, task: Task) -> None:
    """Tell the user what is about to be trained on."""
    table, test = task.beats.table, task.split.test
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
    for note in task.missing_classes():
        log.info(note)


def describe(recipe: Recipe, task: Task) -> dict[str, str]:
    leaks = ", ".join(recipe.leaks())
    return {
        Tag.TASK: task.id,
        Tag.TASK_SETTINGS: json.dumps(recipe.task_settings()),
        Tag.OBJECTIVES: json.dumps({f"cv/{recipe.objective}": "maximize"}),
        Tag.SCORED: json.dumps(recipe.data.scheme.scored),
        Tag.PROTOCOL: recipe.protocol.name,
        Tag.PATIENTS: "shared" if recipe.protocol.unit == "beat" else "apart",
        Tag.SIMULATED: json.dumps(task.beats.simulated),
        Tag.DATA: task.beats.fingerprint,
        **({Tag.LEAKS: leaks} if leaks else {}),
    }


_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
