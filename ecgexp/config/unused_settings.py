"""Finds the settings that change nothing beside the others, so that none is ignored in silence."""

import logging
from collections.abc import Collection, Iterator, Sequence

from ecgexp.config import catalog
from ecgexp.config.catalog import Config
from ecgexp.config.compose import CONFIG_DIR, GROUPS, adds_files, complete, compose, extra_folders, parse
from ecgexp.config.keys import flatten

INHERITED_SETTINGS = ("fs", "filter", "signal", "scaling", "window")
"""The dataset's keys that fine-tuning takes from its starting point, along with the model."""
_STUDY_SETTINGS = (
    *("trials", "minutes", "total_minutes", "sampler", "pruner", "second_objective", "workers"),
    *("max_failures", "refit", "repeats", "space", "start", "longer", "ensemble"),
)
_HYDRA_SWEEPS = ("hydra/launcher", "hydra.launcher", "hydra.sweeper")
_STUDY_KEYS = (*_HYDRA_SWEEPS, *(f"search.{key}" for key in _STUDY_SETTINGS))
_HYDRA_FOLDERS = ("hydra.run.dir", "hydra.job.chdir", "hydra.output_subdir")
_Unused = tuple[Sequence[str], str]
"""Keys or whole sections, and why they have no effect, with what would give them one."""
log = logging.getLogger(__name__)


def run_config(overrides: Sequence[str]) -> Config:
    """Return the completed config of a single run, and warn of what it will not use."""
    composed = compose(overrides)
    config, typed_in = complete(composed), typed_keys(overrides)
    for key in typed_in:
        if _is_among(key, _STUDY_KEYS):
            log.warning("%s has no effect on a single run. Add -m to run a study.", key)
    warn_of_unused([config], typed_in, filed_keys(overrides, composed))
    return config


def typed_keys(overrides: Sequence[str]) -> list[str]:
    """Return the keys that the overrides give a value. Switching a setting off asks for nothing."""
    keys = []
    for override in parse(overrides):
        value = True if override.is_sweep_override() else override.value()
        given = flatten({override.key_or_group: value})
        keys += [key for key, inner in given.items() if inner not in (None, []) and not override.is_delete()]
    return keys


def filed_keys(overrides: Sequence[str], config: Config) -> list[str]:
    """Return the keys that a study, or another file on top of the groups, has changed in `config`."""
    if not adds_files(overrides):
        return []
    folders = extra_folders(config)
    names = {group: config[group].get("name") for group in GROUPS}
    choices = [
        f"{key}={name}" for key, name in names.items() if name in catalog.options(f"conf/{key}", folders)
    ]
    defaults = flatten(compose([*(CONFIG_DIR + folder for folder in folders), *choices]))
    changed = (key for key, value in flatten(config).items() if defaults.get(key, value) != value)
    return [key for key in changed if flatten(config)[key] not in (None, [])]


def warn_of_unused(configs: Sequence[Config], asked: Collection[str], filed: Collection[str]) -> None:
    """`configs` stand for the trials. Of `filed` keys only those that no trial uses are named."""
    unused = [list(_unused(config)) for config in configs]
    found: dict[tuple[bool, str], list[str]] = {}
    for key in dict.fromkeys([*asked, *filed]):
        reasons = [next((why for keys, why in each if _is_among(key, keys)), None) for each in unused]
        # One cap is meant to serve a sweep over schemes, with and without a normal class.
        if any(reasons) and (all(reasons) or (key in asked and key != "dataset.normal_cap")):
            found.setdefault((all(reasons), next(filter(None, reasons))), []).append(key)
    for (everywhere, reason), keys in found.items():
        verb, where = "has" if len(keys) == 1 else "have", "" if everywhere else " on some trials"
        log.warning("%s %s no effect%s: %s", ", ".join(keys), verb, where, reason)


def _is_among(key: str, keys: Sequence[str]) -> bool:
    return any(f"{key}.".startswith(f"{section}.") for section in keys)


def _unused(config: Config) -> Iterator[_Unused]:
    """Where a key comes twice, the first reason counts."""
    # Late, so that a mistyped key is named at once.
    from ecgexp.examples.example_kinds import configured_kind

    yield _HYDRA_FOLDERS, "results go to the MLflow store. Set MLFLOW_TRACKING_URI to choose another."
    yield configured_kind(config["dataset"]).unused
    yield from _unused_by_learner(config)
    yield from _unused_by_trainer(config)
    yield from _unused_by_data(config)


def _unused_by_learner(config: Config) -> Iterator[_Unused]:
    from ecgexp.training.learners import configured_learner
    from ecgexp.training.learners.learner import EPOCH_KEYS

    model, learner, init = config["model"], configured_learner(config), config["trainer"]["init"]
    if "members" in learner.own_keys:
        yield ["model", "trainer"], "each member of an ensemble has its own. Repeat one of their runs."
    elif init:
        inherited = (f"dataset.{key}" for key in INHERITED_SETTINGS)
        keys = ["model", "trainer.precision", "dataset.crop", "trainer.stages.rhythm", *inherited]
        yield keys, f"trainer.init={init} brings its own network and preparation. Set trainer.init=null."
    elif not learner.trains_in_epochs:
        why = f"model={model['name']} is no neural network. Choose one that is, such as model=cnn1d."
        yield EPOCH_KEYS, why
    if model.get("input") not in ("image", "spectrogram"):
        yield ["model.image_size"], "no image is drawn. Choose a 2D model, such as model=cnn2d."


def _unused_by_trainer(config: Config) -> Iterator[_Unused]:
    trainer, augment = config["trainer"], config["trainer"]["augment"]
    if trainer["optimizer"] != "adamw":
        why = f"{trainer['optimizer']} decays no weights. Set trainer.optimizer=adamw."
        yield ["trainer.weight_decay"], why
    if trainer["balance"] != "class_weights":
        yield ["trainer.weight_power"], "classes are not weighted. Set trainer.balance=class_weights."
    if trainer["patience"]:
        yield ["trainer.pick_epoch"], "early stopping chooses the epoch. Set trainer.patience=null."
    if not augment["rhythms"]:
        yield ["trainer.augment.patterns"], "no series are rearranged. Set trainer.augment.rhythms."
    if not (augment["copies"] or augment["crops"]):
        yield ["trainer.augment.before_split"], "no beat is multiplied. Set trainer.augment.copies or .crops."


def _unused_by_data(config: Config) -> Iterator[_Unused]:
    dataset, protocol, scheme = config["dataset"], config["protocol"], config["definitions"]["scheme"]
    if dataset["signal"] == "intervals":
        keys = ["dataset.fs", "dataset.filter", "dataset.scaling", "dataset.window.span"]
        keys += ["dataset.lead"] if dataset["positions"] == "annotations" else []
        yield keys, "the model sees only beat times. Choose one of the signal, such as model=context_net."
    if dataset["positions"] != "threshold":
        yield ["dataset.threshold"], "no threshold finds the beats. Set dataset.positions=threshold."
    if not (dataset["filter"].get("highpass") or dataset["filter"].get("lowpass")):
        yield ["dataset.filter.order"], "nothing is filtered. Set dataset.filter.highpass or .lowpass."
    if not scheme.get("normal"):
        yield ["dataset.normal_cap"], f"scheme {scheme['name']} has no normal class. Use dataset.caps."
    if not (dataset["caps"] or dataset["normal_cap"]):
        yield ["dataset.cap_before_split"], "no class is capped. Set dataset.normal_cap or dataset.caps."
    if dataset["records"] not in ("all", ["all"]):
        yield ["protocol.train_records"], "dataset.records names the records. Set dataset.records=all."
    if protocol["outer"]:
        yield ["protocol.test_size"], "each outer fold is the test set in turn. Set protocol.outer=null."
    if protocol["outer"] == "database":
        why = "each database is the test set in turn. Choose their records with dataset.records and .also."
        yield ["protocol.test_records", "protocol.test_dataset"], why
    if protocol["test_records"] or protocol["test_dataset"]:
        why = "the test set is named. Set protocol.test_records and .test_dataset to null."
        yield ["protocol.test_size"], why
    else:
        yield ["protocol.shared_patients"], "the test set is drawn at random. Set protocol.test_records."
