"""`train` and `repeat`: one run, from a config or from a logged run."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ecgexp.config.catalog import Config, read_settings
from ecgexp.config.compose import complete, overridden
from ecgexp.devices import announce_device
from ecgexp.reports.progress import watching
from ecgexp.runner.own_files import logged_files
from ecgexp.runner.setup import Setup
from ecgexp.runner.training_run import TrainingRun, announce
from ecgexp.tracking.runs import Run, find_run, get_run, logged_config
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, Tag
from ecgexp.training.dry_run import dry_run
from ecgexp.training.learners import frameworks

DEFAULT_NAME = "default"


def train(config: Config, tags: Mapping[str, str] | None = None) -> Run:
    """Cross-validate one completed config, refit it and test it, as one run."""
    setup = Setup.of(config)
    recipe = setup.recipe
    dry_run(recipe)
    announce(recipe, setup.task)
    if frameworks(recipe):
        announce_device(frameworks(recipe))
    store, study = Store.open(create=True), str(config["name"] or DEFAULT_NAME)
    model, scheme = recipe.architecture.name, recipe.data.scheme.name
    name = f"{model} {config['dataset']['name']} scheme={scheme} {recipe.protocol.name} seed={recipe.seed}"
    run = TrainingRun.start(store, store.experiment(study), name, Role.SINGLE, setup, tags or {})
    epochs, validated = recipe.trainer.epochs, None
    with run.log.closing(), run.checkpoints.until_ended():
        if recipe.protocol.folds:
            with watching(model) as observer:
                epochs = run.validate(observer)[0].epochs
            validated = Run.of(store, get_run(store, run.log.id))
        with watching(model) as observer:
            run.refit_and_test(epochs, observer, validated)
    return Run.of(store, get_run(store, run.log.id))


def repeat(source: str, overrides: Sequence[str]) -> Run:
    """`source` is a run's id or the path of its config."""
    if Path(source).is_file():
        return train(complete(overridden(read_settings(Path(source)), overrides)))
    store = Store.open()
    original = find_run(store, source) or Run.of(store, get_run(store, source))
    config = logged_config(store, original.id)
    config["protocol"]["test"] &= original.tags.get(Tag.ROLE) != Role.TRIAL
    with logged_files(original):
        return train(complete(overridden(config, overrides)), {Tag.SOURCE_RUN: original.id})
