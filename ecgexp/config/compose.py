"""Has Hydra compose a config from overrides, and puts its complaints in plain words."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.types import RunMode
from hydra.version import setbase
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgexp.config import catalog, limits
from ecgexp.config.catalog import Config
from ecgexp.config.hydra_private import Hydra, before_each_file, create_config_search_path
from ecgexp.config.keys import flatten, has_key, updated, with_added_keys
from ecgexp.config.resolvers import Resolvers
from ecgexp.errors import EcgexpError

PRIMARY = "ecgexp"
GROUPS = ("dataset", "model", "trainer", "protocol", "search")
CONFIG_DIR, CONFIG_NAME = FLAGS = ("--config-dir=", "--config-name=")
"""Hydra's flags that decide what is composed. Written so, they travel among the overrides."""


def parse(overrides: Sequence[str]) -> list[Override]:
    parser, parsed = OverridesParser.create(), []
    for text in without_flags(overrides):
        limits.check_nesting(text)
        try:
            parsed.append(parser.parse_override(text))
        except HydraException as error:
            cause = str(error).splitlines()[0] if "evaluating" in str(error) else "it is not key=value"
            raise EcgexpError(
                f"Cannot read {text}: {cause}. Quote a value with unusual characters, as \"key='a (b)'\"."
            ) from None
        limits.check_range(parsed[-1])
    return parsed


def flag_values(overrides: Sequence[str], flag: str) -> list[str]:
    return [text.removeprefix(flag) for text in overrides if text.startswith(flag)]


def without_flags(overrides: Sequence[str]) -> list[str]:
    return [text for text in overrides if not text.startswith(FLAGS)]


def primary(overrides: Sequence[str]) -> str:
    """Return the name of the config that composing starts from."""
    return [PRIMARY, *flag_values(overrides, CONFIG_NAME)][-1]


def start_hydra(overrides: Sequence[str]) -> Hydra:
    """Return a Hydra that knows the shipped and the user's config, and the study that `overrides` names."""
    extra = [str(Path(folder).expanduser().absolute()) for folder in flag_values(overrides, CONFIG_DIR)]
    if missing := [folder for folder in extra if not Path(folder).is_dir()]:
        raise EcgexpError(f"--config-dir {missing[0]} is no folder. Name the one that holds your YAML files.")
    setbase("1.3")
    search_path = create_config_search_path(None)
    for folder in catalog.folders("conf", extra):
        provider = "command-line" if str(folder) in extra else "ecgexp"
        search_path.prepend(provider, f"file://{folder}", anchor=SearchPathQuery(provider="schema"))
    GlobalHydra.instance().clear()
    ConfigStore.instance().repo.pop("study", None)
    hydra = Hydra.create_main_hydra2("ecgexp", search_path)
    before_each_file(catalog.check_own_file)
    for override in parse(overrides):
        key = override.key_or_group
        if key == "study" and override.is_sweep_override():
            raise EcgexpError("study= takes one study. Run each with a command of its own.")
        if not _chooses_a_file(override) or (key == "study" and override.value() is None):
            continue
        name, kind = str(override.value()), "studies" if key == "study" else f"conf/{key}"
        if name not in catalog.options(kind, extra) and _is_on_search_path(hydra, key, name, overrides):
            continue
        path = catalog.find(kind, name, key, extra)
        if key == "study":
            path = _for_examples(path, hydra, overrides)
            study = {"name": name} | catalog.read_settings(path)
            ConfigStore.instance().store(name, study, group="study", package="_global_")
    return hydra


def _for_examples(study: Path, hydra: Hydra, overrides: Sequence[str]) -> Path:
    """A study may have a file of its own for a kind of example, such as `records/auto.yaml`."""
    name, chosen = primary(overrides), []
    for override in parse(overrides):
        if override.key_or_group == "dataset" and override.is_sweep_override():
            chosen.append(f"dataset={next(override.sweep_string_iterator())}")
        elif override.key_or_group in ("dataset", "dataset.examples") and not override.is_sweep_override():
            chosen.append(override.input_line or "")
    if not any(study.parent.glob(f"*/{study.name}")) or (not chosen and name == PRIMARY):
        return study
    with plain_errors([]):
        composed = hydra.config_loader.load_configuration(name, chosen, RunMode.RUN, from_shell=False)
    own = study.parent / str(composed.dataset.get("examples")) / study.name
    return own if own.is_file() else study


def _is_on_search_path(hydra: Hydra, group: str, name: str, overrides: Sequence[str]) -> bool:
    """`hydra.searchpath` may name folders and packages that only Hydra knows of."""
    with plain_errors([]):
        known = hydra.config_loader.get_group_options(
            group, config_name=primary(overrides), overrides=without_flags(overrides)
        )
    return name in known and not name.startswith("_")


def load(overrides: Sequence[str]) -> DictConfig:
    """Return what Hydra composes, with its own `hydra` section."""
    for override in parse(overrides):
        if override.is_sweep_override():
            raise EcgexpError(
                f"{override.input_line} gives several values. Add -m to search them, or write [a,b]."
            )
    loader, name = start_hydra(overrides).config_loader, primary(overrides)
    with plain_errors(overrides):
        composed = loader.load_configuration(name, without_flags(overrides), RunMode.RUN, from_shell=False)
    if missing := [group for group in GROUPS if not isinstance(composed.get(group), DictConfig)]:
        raise EcgexpError(
            f"The config {name} has no {missing[0]} section. Begin it with `defaults: [ecgexp, _self_]`."
        )
    return composed


def compose(overrides: Sequence[str], now: datetime | None = None) -> Config:
    """Return the config as plain data. Interpolations of its own keys are still in it."""
    return as_plain(load(overrides), now or datetime.now())


def as_plain(composed: DictConfig, now: datetime) -> Config:
    config: Any = OmegaConf.to_container(composed)
    sources = config.pop("hydra")["runtime"]["config_sources"]
    limits.check_interpolations(config)
    with plain_errors([]):
        config = with_added_keys(Resolvers(composed.hydra, now).applied(config))
    added = [source for source in sources if source["schema"] == "file" and source["provider"] != "ecgexp"]
    if added:  # `complete` looks in them too, which a worker does far from the command line.
        folders = [str(Path(source["path"]).absolute()) for source in added]
        config["definitions"] = {**config.get("definitions", {}), "folders": folders}
    return dict(config)


def extra_folders(config: Config) -> tuple[str, ...]:
    """Return those of `--config-dir` and `hydra.searchpath`, until the config is completed."""
    return tuple(config.get("definitions", {}).get("folders", ()))


def asks_for_multirun(overrides: Sequence[str]) -> bool:
    """Whether `hydra.mode=MULTIRUN` stands in for -m, on the command line or in a file."""
    if not (adds_files(overrides) or any("hydra.mode" in text for text in overrides)):
        return False
    try:
        return bool(load(choice_of_files(overrides)).hydra.mode == RunMode.MULTIRUN)
    except EcgexpError:
        return False  # Composing the whole of it names the mistake.


def adds_files(overrides: Sequence[str]) -> bool:
    """Whether more is read than the shipped primary config and a file of each group."""
    keys = (text.partition("=")[0].lstrip("+") for text in choice_of_files(overrides))
    others = [key for key in keys if key not in GROUPS and not key.startswith("hydra")]
    return bool(others) or Path("conf", f"{PRIMARY}.yaml").is_file()


def choice_of_files(overrides: Sequence[str]) -> list[str]:
    """Return the overrides that decide which files are read, and Hydra's own settings."""
    fixed = [override for override in parse(overrides) if not override.is_sweep_override()]
    # A group of the user's own, as in +experiment=long, has no dot in its name.
    kept = [
        override.input_line or ""
        for override in fixed
        if override.is_hydra_override()
        or _chooses_a_file(override)
        or (override.is_add() and "." not in override.key_or_group)
    ]
    return [*(text for text in overrides if text.startswith(FLAGS)), *kept]


def overridden(config: Config, overrides: Sequence[str]) -> Config:
    """Change single values of a config that is already composed."""
    if missing := [group for group in GROUPS if not isinstance(config.get(group), dict)]:
        raise EcgexpError(f"This is not the config of a run: it has no {missing[0]} section.")
    config = with_added_keys(config)
    for override in parse(overrides):
        key = override.key_or_group
        if key in (*GROUPS, "study") or override.is_sweep_override():
            raise EcgexpError(
                f"{override.input_line} changes more than one value. Use `ecgexp train` for that."
            )
        if not has_key(config, key):
            raise unknown_key(key, config)
        config = updated(config, {key: override.value()})
    return config


def resolved(config: Config, key: str | None = None) -> Any:
    """Return the config, or the value of one of its top keys, with the interpolations resolved."""
    value = config[key] if key else config
    # A study resolves hundreds of configs, and OmegaConf takes 20 ms for one.
    if "${" not in str(value) and "???" not in str(value):
        return value
    limits.check_interpolations(config)
    with plain_errors([]):
        whole = OmegaConf.create(config)
        node = whole[key] if key else whole
        if not OmegaConf.is_config(node):
            return node
        return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)


def complete(config: Config) -> Config:
    """Resolve interpolations and add what the config only names, so that it can be repeated anywhere."""
    # Late, so that a mistyped key is named at once.
    from ecgexp.evaluation.targets import TARGETS, OneClass
    from ecgexp.examples.example_kinds import configured_kind

    config, extra = resolved(config), extra_folders(config)
    limits.check_sizes(config)
    settings, own_scheme = configured_kind(config["dataset"]).complete(config)
    config = updated(config, settings)
    dataset, known = config["dataset"], config.get("definitions", {})
    named = [str(other).partition(":")[0] for other in as_list(dataset["also"])]
    named += as_list(config["protocol"]["test_dataset"])
    scheme, datasets = own_scheme or known.get("scheme", {}), known.get("datasets", {})
    if scheme.get("name") != str(dataset["scheme"]):
        scheme = catalog.read_scheme(str(dataset["scheme"]), extra)
    others = {
        name: datasets.get(name) or _other_dataset(name, dataset, extra)
        for name in named
        if name != dataset["name"]
    }
    if config["search"]["objective"] == "auto":
        config["search"]["objective"] = TARGETS.get(scheme.get("predicts", ""), OneClass).headline[0]
    return {**config, "definitions": {"scheme": scheme, "datasets": others}}


def as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _other_dataset(name: str, main: Config, extra: tuple[str, ...]) -> Config:
    """A name that no file of `conf/dataset/` has may be the path of a user's folder."""
    if name not in catalog.options("conf/dataset", extra) and Path(name).expanduser().is_dir():
        kind = "records" if main.get("examples") == "records" else "folder"
        return _dataset(kind, extra, Path.cwd()) | {"name": name, "path": name}
    found = _dataset(name, extra, Path.cwd())
    # Two folders of one name would pass for one database, and share the records that are named alike.
    is_folder = found["name"] in ("folder", "records")
    shares_name = found["name"] == main["name"] or len(as_list(main["also"])) > 1
    return found | {"name": name} if is_folder and shares_name else found


@cache
def _dataset(name: str, extra: tuple[str, ...], _working_directory: Path) -> Config:
    dataset = compose([*(CONFIG_DIR + folder for folder in extra), f"dataset={name}"])["dataset"]
    return {key: dataset[key] for key in ("name", "reader", "credit", "path", "mirror", "groups", "options")}


@contextmanager
def plain_errors(overrides: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        if refused := re.match(r"Could not override '([^']*)'\.\s*To append", str(error)):
            if refused[1].startswith("hydra."):
                raise unknown_hydra_key(refused[1]) from None
            raise unknown_key(refused[1], compose(choice_of_files(overrides))) from None
        text = re.split(r"\n\s*(?:Config search path|full_key)", str(error))[0]
        raise EcgexpError(f"The config cannot be composed: {' '.join(text.split())}") from None


def unknown_key(key: str, config: Config) -> EcgexpError:
    known = list(flatten(config))
    section, _, last = key.rpartition(".")
    siblings = [name for name in known if name.rpartition(".")[0] == section]
    close = [name for name in known if name.rpartition(".")[2] == last]
    close += difflib.get_close_matches(key, [*known, *GROUPS, "study"], n=1, cutoff=0.8)
    whose = f" of model={config['model']['name']}" if section == "model" else ""
    remedy = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(siblings or GROUPS)}."
    return EcgexpError(f"{key} is not a setting{whose}. {remedy}")


def unknown_hydra_key(key: str) -> EcgexpError:
    if key.startswith("hydra.sweeper.params."):
        return EcgexpError(f"{key} is not in the config. Write +{key} to add it.")
    if key.startswith(("hydra.sweeper.", "hydra/sweeper")):
        return EcgexpError(
            f"{key} does not apply: ecgexp has its own Optuna sweeper. It takes hydra.sweeper.params, and "
            "search.trials, search.sampler, search.objective and search.workers."
        )
    return EcgexpError(f"{key} is not a setting of Hydra. `--cfg hydra` shows them.")


def _chooses_a_file(override: Override) -> bool:
    return override.key_or_group in (*GROUPS, "study") and not override.is_sweep_override()
