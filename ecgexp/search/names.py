"""A study's name. As in any Hydra program it may depend on other keys, as `name=${model.name}` does."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from ecgexp.config.compose import resolved
from ecgexp.config.keys import as_text
from ecgexp.errors import EcgexpError
from ecgexp.search.configs import Configs, read_configs
from ecgexp.search.space import Dimension, Point, grid


def configs_by_name(arguments: Sequence[str]) -> list[Configs]:
    """Return a study for each name that the searched values give, with that name resolved."""
    now = datetime.now()
    whole = read_configs(arguments, now)
    if not (naming := _naming(whole)):
        return [_named(whole)]
    if intervals := [dimension.key for dimension in naming if dimension.values is None]:
        raise EcgexpError(f"The name depends on {intervals[0]}, so each trial would be a study. Change it.")
    values: dict[str, dict[str, list[Any]]] = {}
    for point in grid(naming, {}):
        for key, value in point.items():
            known = values.setdefault(as_text(_name(whole, point)), {}).setdefault(key, [])
            known += [] if value in known else [value]
    parts = [read_configs(arguments, now, only) for only in values.values()]
    if not parts or any(map(_naming, parts)):
        raise EcgexpError("The name does not divide the search into studies. Give one name=.")
    return [_named(part) for part in parts]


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
