"""The config of every point of a search space."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from ecgexp.config import catalog
from ecgexp.config.catalog import Config
from ecgexp.config.compose import (
    GROUPS,
    as_plain,
    complete,
    compose,
    extra_folders,
    load,
    parse,
    resolved,
    unknown_key,
)
from ecgexp.config.keys import as_text, describe_params, flatten, has_key, updated
from ecgexp.config.nesting import OUTER_FOLD, is_nested, nesting_overrides
from ecgexp.config.resolvers import Resolvers
from ecgexp.config.typed import typed
from ecgexp.errors import EcgexpError
from ecgexp.search.settings import Search
from ecgexp.search.space import Dimension, Point, from_file, from_override, grid, point_key


@dataclass(frozen=True)
class Configs:
    """Composed once, so that editing a file does not change a study that is running."""

    bases: dict[str, tuple[Point, Config]]
    """For each choice of files, such as `model=cnn1d`, what Hydra composed."""
    dimensions: tuple[Dimension, ...]
    """Each comes after those that it depends on."""
    search: Search
    from_file: bool
    arguments: tuple[str, ...] = ()
    """What was asked for, less any database URL."""

    @property
    def first(self) -> Config:
        return next(iter(self.bases.values()))[1]

    @property
    def groups(self) -> set[str]:
        """The keys that choose a file: ecgexp's, and any of the user's own that are searched."""
        return {*GROUPS, *next(iter(self.bases.values()))[0]}

    def at(self, point: Mapping[str, Any]) -> Config:
        return complete(self.unresolved(point))

    def unresolved(self, point: Mapping[str, Any]) -> Config:
        files = {key: value for key, value in point.items() if key in self.groups}
        values = {key: value for key, value in point.items() if key not in self.groups}
        return updated(self.bases[point_key(files)][1], values)


def configs_by_name(arguments: Sequence[str]) -> list[Configs]:
    """Return a study for each name that the searched values give, as `name=${model.name}` does."""
    now = datetime.now()
    whole = read_configs(arguments, now)
    naming = _naming(whole)
    if not naming:
        return [_named(whole)]
    if intervals := [dimension.key for dimension in naming if dimension.values is None]:
        raise EcgexpError(f"The name depends on {intervals[0]}, so each trial would be a study. Change it.")
    values: dict[str, dict[str, list[Any]]] = {}
    for point in grid(naming, {}):
        for key, value in point.items():
            known = values.setdefault(as_text(_name(whole, point)), {}).setdefault(key, [])
            if value not in known:
                known.append(value)
    parts = [read_configs(arguments, now, only) for only in values.values()]
    if not parts or any(map(_naming, parts)):
        raise EcgexpError("The name does not divide the search into studies. Give one name=.")
    return [_named(part) for part in parts]


def read_configs(
    arguments: Sequence[str], now: datetime | None = None, only: Mapping[str, Sequence[Any]] | None = None
) -> Configs:
    """`only` narrows searched keys to some of their values."""
    now, only = now or datetime.now(), only or {}
    sweeps = [override for override in parse(arguments) if override.is_sweep_override()]
    fixed = [text for text in arguments if text not in {override.input_line for override in sweeps}]
    composed = load(fixed)
    common, resolvers = as_plain(composed, now), Resolvers(composed.hydra, now)
    folders, search = extra_folders(common), typed(Search, resolved(common, "search"), "search")
    if search.storage:
        # Workers get it from the environment, because a launcher writes all else to disk.
        os.environ.setdefault("ECGEXP_STORAGE", search.storage)
    # The command line has the last word on a key.
    given = {override.key_or_group for override in parse(arguments)}
    if is_nested(common) and OUTER_FOLD not in given:
        return read_configs([*arguments, *nesting_overrides(common)], now, only)
    space = from_file(search.space or {}, folders=folders)
    filed = [dimension for dimension in space if dimension.key not in given]
    dimensions = []
    for dimension in (*filed, *(from_override(override, (), folders) for override in sweeps)):
        narrowed = dimension.key in only or dimension.listed
        values = only.get(dimension.key) or dimension.values or ()
        dimensions.append(dimension.listing(resolvers.applied(list(values))) if narrowed else dimension)
    keys = {dimension.key for dimension in dimensions}
    groups = {*GROUPS, *(key for key in keys if catalog.options(f"conf/{key}", folders))}
    dimensions.sort(key=lambda dimension: (dimension.key not in groups, len(dimension.when)))

    choosing = [dimension for dimension in dimensions if dimension.key in groups and not dimension.when]
    alone = next((dimension for dimension in choosing if len(only.get(dimension.key, ())) == 1), None)
    if alone:
        # As if it had been typed so: the study then also resumes with that one value.
        lists = {override.input_line for override in sweeps if override.key_or_group == alone.key}
        others = [text for text in arguments if text not in lists]
        return read_configs([*others, _choice(alone, only[alone.key][0])], now, only)
    bases = {}
    for files in grid(choosing, {}):
        chosen = [_choice(dimension, files[dimension.key]) for dimension in choosing]
        config = compose([*fixed, *chosen], now) if chosen else copy.deepcopy(common)
        config["search"] |= {"space": None, "storage": None}
        bases[point_key(files)] = (files, config)

    searched: list[Dimension] = []
    for dimension in dimensions:
        values = dimension.values or ()
        if len(values) == 1 and not dimension.when and dimension.key not in groups:
            for key, (files, config) in _holders(dimension, bases).items():
                bases[key] = (files, updated(config, {dimension.key: values[0]}))
        elif placed := _with_conditions(dimension, searched, bases):
            if any(placed.overlaps(other) for other in searched):
                raise EcgexpError(
                    f"{placed.key} is searched twice. Give it once, or under conditions that exclude "
                    "each other."
                )
            searched.append(placed)
    shared = common["search"] | {"space": None, "storage": None}
    for key, (files, config) in bases.items():
        if config["search"] != shared:
            raise EcgexpError(
                f"{describe_params(files)} changes search settings, which hold for a whole study. "
                "Run it with a command of its own."
            )
        # Every trial sets these, and the base has to be whole without them.
        flat = flatten(config)
        lacking = [dimension for dimension in searched if flat.get(dimension.key) == "???"]
        bases[key] = (files, updated(config, {dimension.key: dimension.probes()[0] for dimension in lacking}))
    asked = tuple(text for text in arguments if "search.storage" not in text)
    if search.objective == "auto":
        search = replace(search, objective=complete(next(iter(bases.values()))[1])["search"]["objective"])
    return Configs(bases, tuple(searched), replace(search, storage=None), bool(filed), asked)


def _choice(dimension: Dimension, name: Any) -> str:
    return f"{'+' if dimension.adds else ''}{dimension.key}={name}"


def _holders(dimension: Dimension, bases: dict[str, tuple[Point, Config]]) -> dict[str, tuple[Point, Config]]:
    """Return the bases that have the dimension's key."""
    key = dimension.key
    if dimension.adds or key.startswith("dataset.caps."):
        return dict(bases)
    if holders := {name: base for name, base in bases.items() if has_key(base[1], key)}:
        return holders
    error = unknown_key(key, next(iter(bases.values()))[1])
    raise EcgexpError(f"{error} To search an argument of your own code that no file sets, write +{key}.")


def _with_conditions(
    dimension: Dimension, earlier: list[Dimension], bases: dict[str, tuple[Point, Config]]
) -> Dimension | None:
    """Settle conditions on keys that are not searched, and tie a model's own key to that model."""
    if dimension.key in GROUPS and dimension.when:
        raise EcgexpError(
            f"search.space: {dimension.key} chooses a file, so it cannot stand under a condition."
        )
    config, when = next(iter(bases.values()))[1], []
    for key, allowed in dimension.when:
        for name in allowed if key in GROUPS else ():
            catalog.find(f"conf/{key}", name, key, extra_folders(config))
        drawn = [as_text(value) for other in earlier if other.key == key for value in other.values or ()]
        if drawn:
            when.append((key, allowed))
        elif key in GROUPS or key in flatten(config):
            drawn = [as_text(config[key].get("name") if key in GROUPS else flatten(config)[key])]
        else:
            raise unknown_key(key, config)
        if not set(drawn) & set(allowed):
            return None
    holders, group = _holders(dimension, bases), dimension.key.partition(".")[0]
    if len(holders) < len(bases):
        chosen = next(iter(holders.values()))[0]
        group = group if group in chosen else next(iter(chosen))
        when.append((group, tuple(dict.fromkeys(as_text(files[group]) for files, _ in holders.values()))))
    from ecgexp.training.learners import configured_learner  # Slow, so after a mistyped key is refused.
    from ecgexp.training.learners.learner import EPOCH_KEYS

    networks = [
        files
        for files, base in bases.values()
        if "model" in files and configured_learner(base).trains_in_epochs
    ]
    if dimension.key in EPOCH_KEYS and 0 < len(networks) < len(bases):
        # An estimator would be fitted again for every value, with the same result.
        when.append(("model", tuple(dict.fromkeys(as_text(files["model"]) for files in networks))))
    return replace(dimension, when=tuple(dict.fromkeys(when)))


def _naming(configs: Configs) -> list[Dimension]:
    """Return the dimensions on which the name depends."""
    written = {str(config["name"]) for _, config in configs.bases.values()}
    if len(written) == 1 and "${" not in written.pop():
        return []
    return [
        dimension
        for dimension in configs.dimensions
        if len({as_text(_name(configs, {dimension.key: value})) for value in dimension.probes()}) > 1
    ]


def _name(configs: Configs, point: Point) -> Any:
    first: Point = {}
    for dimension in configs.dimensions:
        if dimension.applies(first):
            first[dimension.key] = point.get(dimension.key, dimension.probes()[0])
    return resolved(configs.unresolved(first | point), "name")


def _named(configs: Configs) -> Configs:
    name = _name(configs, {})
    bases = {key: (files, {**config, "name": name}) for key, (files, config) in configs.bases.items()}
    return replace(configs, bases=bases)
