"""Has Hydra compose a config from overrides, and puts its complaints in plain words."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgexp.config import catalog
from ecgexp.config.catalog import Config
from ecgexp.config.hydra_private import Hydra, create_config_search_path
from ecgexp.config.keys import flatten, has_key, updated
from ecgexp.config.releases import with_added_keys
from ecgexp.errors import EcgexpError

PRIMARY = "ecgexp"
GROUPS = ("dataset", "model", "trainer", "protocol", "search")


def parse(overrides: Sequence[str]) -> list[Override]:
    parser, parsed = OverridesParser.create(), []
    for text in overrides:
        try:
            parsed.append(parser.parse_override(text))
        except HydraException as error:
            cause = str(error).splitlines()[0] if "evaluating" in str(error) else "it is not key=value"
            raise EcgexpError(
                f"Cannot read {text}: {cause}. Quote a value with unusual characters, as \"key='a (b)'\"."
            ) from None
    return parsed


def start_hydra(overrides: Sequence[str]) -> Hydra:
    """Return a Hydra that knows the shipped and the user's config, and the study that `overrides` names."""
    for override in parse(overrides):
        key = override.key_or_group
        if key == "study" and override.is_sweep_override():
            raise EcgexpError("study= takes one study. Run each with a command of its own.")
        if key == "study" and override.value() is not None:
            name = str(override.value())
            study = {"name": name} | catalog.read_settings(catalog.find("studies", name, key))
            ConfigStore.instance().store(name, study, group="study", package="_global_")
        elif key in GROUPS and not override.is_sweep_override():
            catalog.find(f"conf/{key}", str(override.value()), key)
    setbase("1.3")
    search_path = create_config_search_path(None)
    for folder in catalog.folders("conf"):
        search_path.prepend("ecgexp", f"file://{folder}", anchor=SearchPathQuery(provider="schema"))
    GlobalHydra.instance().clear()
    return Hydra.create_main_hydra2("ecgexp", search_path)


def compose(overrides: Sequence[str]) -> Config:
    """Return the config as plain data, with its interpolations still in it."""
    for override in parse(overrides):
        if override.is_sweep_override():
            raise EcgexpError(
                f"{override.input_line} gives several values. Add -m to search them, or write [a,b]."
            )
    loader = start_hydra(overrides).config_loader
    with plain_errors(overrides):
        composed = loader.load_configuration(PRIMARY, list(overrides), RunMode.RUN, from_shell=False)
    config: Any = OmegaConf.to_container(composed)
    del config["hydra"]
    return with_added_keys(config)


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


def complete(config: Config) -> Config:
    """Resolve interpolations and add what the config only names, so that it can be repeated anywhere."""
    resolved: Any = config
    # A study completes hundreds of configs, and OmegaConf takes 20 ms for one.
    if "${" in str(config) or "???" in str(config):
        with plain_errors([]):
            resolved = OmegaConf.to_container(OmegaConf.create(config), resolve=True, throw_on_missing=True)
    dataset, known = resolved["dataset"], resolved.get("definitions", {})
    named = [str(it).partition(":")[0] for it in as_list(dataset["also"])]
    named += as_list(resolved["protocol"]["test_dataset"])
    scheme, datasets = known.get("scheme", {}), known.get("datasets", {})
    if scheme.get("name") != str(dataset["scheme"]):
        scheme = catalog.read_scheme(str(dataset["scheme"]))
    others = {it: datasets.get(it) or _dataset(it, Path.cwd()) for it in named if it != dataset["name"]}
    return {**resolved, "definitions": {"scheme": scheme, "datasets": others}}


def as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


@cache
def _dataset(name: str, _working_directory: Path) -> Config:
    dataset = compose([f"dataset={name}"])["dataset"]
    return {key: dataset[key] for key in ("name", "reader", "credit", "path", "mirror", "groups", "options")}


@contextmanager
def plain_errors(overrides: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        if refused := re.match(r"Could not override '([^']*)'\.\s*To append", str(error)):
            choices = [it.input_line or "" for it in parse(overrides) if _chooses_a_file(it)]
            raise unknown_key(refused[1], compose(choices)) from None
        text = re.split(r"\n\s*(?:Config search path|full_key)", str(error))[0]
        raise EcgexpError(f"The config cannot be composed: {' '.join(text.split())}") from None


def unknown_key(key: str, config: Config) -> EcgexpError:
    known = list(flatten(config))
    section, _, last = key.rpartition(".")
    siblings = [it for it in known if it.rpartition(".")[0] == section]
    close = [it for it in known if it.rpartition(".")[2] == last]
    close += difflib.get_close_matches(key, [*known, *GROUPS, "study"], n=1, cutoff=0.8)
    whose = f" of model={config['model']['name']}" if section == "model" else ""
    remedy = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(siblings or GROUPS)}."
    return EcgexpError(f"{key} is not a setting{whose}. {remedy}")


def _chooses_a_file(override: Override) -> bool:
    return override.key_or_group in (*GROUPS, "study") and not override.is_sweep_override()
