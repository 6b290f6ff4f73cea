"""The config of every point of a search space."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from omegaconf import MISSING

from ecgexp.config import catalog
from ecgexp.config.catalog import Config
from ecgexp.config.compose import GROUPS, complete, compose, parse, unknown_key
from ecgexp.config.keys import as_text, flatten, has_key, updated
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

    @property
    def first(self) -> Config:
        return next(iter(self.bases.values()))[1]

    def at(self, point: Mapping[str, Any]) -> Config:
        files = {key: value for key, value in point.items() if key in GROUPS}
        values = {key: value for key, value in point.items() if key not in GROUPS}
        return complete(updated(self.bases[point_key(files)][1], values))


def read_configs(arguments: Sequence[str]) -> Configs:
    overrides = [it for it in parse(arguments) if not it.is_hydra_override()]
    fixed = [it.input_line or "" for it in overrides if not it.is_sweep_override()]
    typed_in = [from_override(it) for it in overrides if it.is_sweep_override()]
    # A value that the model's file leaves open may still come from the search.
    search = typed(Search, complete(_without_open_values(compose(fixed)))["search"], "search")
    if search.storage:
        # Workers get it from the environment, because a launcher writes all else to disk.
        os.environ.setdefault("ECGEXP_STORAGE", search.storage)
    # The command line has the last word on a key.
    given = {it.key_or_group for it in overrides}
    filed = [it for it in from_file(search.space or {}) if it.key not in given]
    dimensions = sorted([*filed, *typed_in], key=lambda it: (it.key not in GROUPS, len(it.when)))

    bases = {}
    for files in grid([it for it in dimensions if it.key in GROUPS and not it.when], {}):
        config = compose([*fixed, *(f"{group}={name}" for group, name in files.items())])
        config["search"] |= {"space": None, "storage": None}
        bases[point_key(files)] = (files, config)

    searched: list[Dimension] = []
    for dimension in dimensions:
        values = dimension.values or ()
        if len(values) == 1 and not dimension.when and dimension.key not in GROUPS:
            for key, (files, config) in _holders(dimension, bases).items():
                bases[key] = (files, updated(config, {dimension.key: values[0]}))
        elif placed := _with_conditions(dimension, searched, bases):
            if any(placed.overlaps(it) for it in searched):
                raise EcgexpError(
                    f"{placed.key} is searched twice. Give it once, or under conditions that exclude "
                    "each other."
                )
            searched.append(placed)
            for key, (files, config) in bases.items():
                if flatten(config).get(placed.key) == MISSING:
                    bases[key] = (files, updated(config, {placed.key: placed.probes()[0]}))
    return Configs(bases, tuple(searched), replace(search, storage=None), from_file=bool(filed))


def _without_open_values(config: Config) -> Config:
    return updated(config, {key: None for key, value in flatten(config).items() if value == MISSING})


def _holders(dimension: Dimension, bases: dict[str, tuple[Point, Config]]) -> dict[str, tuple[Point, Config]]:
    """Return the bases that have the dimension's key."""
    key = dimension.key
    if dimension.adds or key.startswith("dataset.caps."):
        return dict(bases)
    if holders := {name: base for name, base in bases.items() if has_key(base[1], key)}:
        return holders
    raise unknown_key(key, next(iter(bases.values()))[1])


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
            catalog.find(f"conf/{key}", name, key)
        if drawn := [as_text(value) for it in earlier if it.key == key for value in it.values or ()]:
            when.append((key, allowed))
        elif key in GROUPS or key in flatten(config):
            drawn = [as_text(config[key].get("name") if key in GROUPS else flatten(config)[key])]
        else:
            raise unknown_key(key, config)
        if not set(drawn) & set(allowed):
            return None
    holders, group = _holders(dimension, bases), dimension.key.partition(".")[0]
    if len(holders) < len(bases):
        when.append((group, tuple(dict.fromkeys(as_text(files[group]) for files, _ in holders.values()))))
    return replace(dimension, when=tuple(when))
