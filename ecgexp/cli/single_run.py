"""Trains one configuration and prints its scores, for `train` and `repeat`."""

from collections.abc import Mapping

from ecgexp.cli.progress import watching
from ecgexp.config.catalog import Config
from ecgexp.config.recipes import to_recipe
from ecgexp.evaluation.intervals import estimates, support
from ecgexp.evaluation.predictions import Predictions
from ecgexp.reports import phrases
from ecgexp.reports.score_tables import class_rows
from ecgexp.reports.terminal import print_table
from ecgexp.tracking.layout import Role
from ecgexp.tracking.logged import Run
from ecgexp.tracking.refits import get_run
from ecgexp.tracking.store import Store
from ecgexp.tracking.training_runs import TrainingRun, announce
from ecgexp.training.task import load_task

DEFAULT_NAME = "default"


def train_once(config: Config, tags: Mapping[str, str]) -> None:
    recipe = to_recipe(config)
    announce(recipe, load_task(recipe))
    store, study = Store.open(create=True), str(config["name"] or DEFAULT_NAME)
    model, scheme = recipe.architecture.name, recipe.data.scheme.name
    name = f"{model} {config['dataset']['name']} scheme={scheme} {recipe.protocol.name} seed={recipe.seed}"
    run = TrainingRun.start(store, store.experiment(study), name, Role.SINGLE, config, tags)
    epochs, validation = recipe.trainer.epochs, None
    with run.log.closing():
        if recipe.protocol.folds:
            with watching(model) as observer:
                validation, _ = run.validate(observer)
            epochs = validation.epochs
        with watching(model) as observer:
            tested = run.refit_and_test(epochs, observer)

    if validation:
        _print_scores(
            f"Cross-validation, pooled over the folds, at epoch {epochs}", validation.predictions, run
        )
    if tested:
        _print_scores("Test set", tested, run)
        print(phrases.looks(store.looks(run.task.test_set)))
    for caveat in phrases.run_caveats(Run.of(store, get_run(store, run.log.id))):
        print(caveat)
    print(f"Run {run.log.id} in {study}. Register it with: ecgexp promote {run.log.id} --as NAME")


def _print_scores(heading: str, predictions: Predictions, run: TrainingRun) -> None:
    found, counts = estimates(predictions), support(predictions)
    print(f"\n{heading}: accuracy {phrases.with_limits(found['accuracy'])}, with 95 % intervals by patient")
    print_table(class_rows(found, counts))
    for note in phrases.thin_evidence(counts):
        print(note)
    if run.task.beats.labels_recordings:
        score = estimates(predictions.by_recording())["macro_f1"]
        print(f"Challenge score, by recording: {phrases.with_limits(score)}")
