"""The points of `search.start`, fitted to the command line and to the data."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ecgexp.config.compose import parse, unknown_key
from ecgexp.config.keys import as_text, describe_params, flatten, has_key
from ecgexp.config.translate import WindowTooShortError
from ecgexp.errors import EcgexpError
from ecgexp.runner.setup import recipe_of
from ecgexp.search.configs import Configs
from ecgexp.search.space import Dimension, Point, point_key
from ecgexp.training.suitability import KEYS, unsuited

log = logging.getLogger(__name__)


def suited(configs: Configs, dimensions: Sequence[Dimension], task: Point) -> tuple[Dimension, ...]:
    """Drop the listed values that the data cannot take, unless the user typed them or no other is left."""
    if not configs.search.start:
        return tuple(dimensions)
    found, typed = [], _typed(configs)
    for dimension in dimensions:
        key, fitting = dimension.key, []
        if key in KEYS and dimension.listed and key not in typed:
            base = _filled(configs, dimensions, task, {})
            for value in dimension.values or ():
                if reason := unsuited(key, recipe_of(configs.at(base | {key: value}), check_window=False)):
                    log.info("%s=%s is left out. %s", key, as_text(value), reason)
                else:
                    fitting.append(value)
        found.append(replace(dimension, values=tuple(fitting) or dimension.values))
    return tuple(found)


def starting_points(configs: Configs, dimensions: Sequence[Dimension], task: Point) -> list[Point]:
    """`dimensions` are those searched within the task."""
    points: dict[str, Point] = {}
    for listed in configs.search.start or ():
        start = flatten(listed)
        wanted = _allowed(configs, dimensions, task, start)
        if wanted is None:
            continue
        point = _filled(configs, dimensions, task, wanted)
        if reason := _problem(configs, dimensions, task, point):
            log.info("The starting point %s is left out. %s", describe_params(start), reason)
        else:
            points[point_key(point)] = point
    return list(points.values())


def _typed(configs: Configs) -> set[str]:
    return {override.key_or_group for override in parse(configs.arguments)}


def _allowed(configs: Configs, dimensions: Sequence[Dimension], task: Point, start: Point) -> Point | None:
    """Return the values that the command line leaves it; None if it is for another model or task."""
    typed, wanted = _typed(configs), {}
    for key, value in start.items():
        ranges = [dimension for dimension in dimensions if dimension.key == key]
        inside = any(dimension.holds(value) for dimension in ranges)
        if key in task or (key in configs.groups and not ranges):
            if as_text(value) == as_text(task.get(key, configs.first.get(key, {}).get("name"))):
                continue
            if key in task or key in typed:
                return None
        if key in configs.groups and not inside:
            if key in typed:
                return None
            raise EcgexpError(f"search.start has {key}={value}. List that under search.space too.")
        if key.partition(".")[0] in ("name", "search"):
            raise EcgexpError(f"search.start: {key} is a setting of the whole study. Take it out.")
        # A listed value that is not among the dimension's may have been dropped for this data.
        whole = [dimension for dimension in configs.dimensions if dimension.key == key]
        dropped = key in KEYS and any(dimension.holds(value) for dimension in whole)
        overridden = any(f"{key}.".startswith(f"{name}.") for name in typed - configs.groups)
        if inside or not (dropped or overridden):
            wanted[key] = value
    return wanted


def _filled(
    configs: Configs, dimensions: Sequence[Dimension], task: Point, wanted: Mapping[str, Any]
) -> Point:
    """A searched key that is not named keeps its configured value, or else takes the first of its range."""
    point = dict(task)
    for dimension in (dimension for dimension in dimensions if dimension.key in configs.groups):
        value = wanted.get(dimension.key, dimension.probes()[0])
        point[dimension.key] = dimension.from_optuna(as_text(value))
    config = configs.at(point)
    own = flatten(config)
    for dimension in dimensions:
        key = dimension.key
        if key not in point and dimension.applies(point):
            keeps = key in own and dimension.holds(own[key])
            point[key] = wanted.get(key, own[key] if keeps else dimension.probes()[0])
    for key in wanted.keys() - point.keys():
        if not (has_key(config, key) or key.startswith("dataset.caps.")):
            raise EcgexpError(f"search.start: {unknown_key(key, config)}")
    return point | {key: value for key, value in wanted.items() if key not in point}


def _problem(configs: Configs, dimensions: Sequence[Dimension], task: Point, point: Point) -> str | None:
    try:
        recipe = recipe_of(configs.at(point))
    except WindowTooShortError as error:
        return str(error)
    plain = recipe_of(configs.at(_filled(configs, dimensions, task, {})), check_window=False)
    if recipe.task_settings() != plain.task_settings():
        raise EcgexpError(
            f"search.start: {describe_params(point)} would be scored on other beats or folds than the other "
            "trials. Sweep that setting under search.space, which makes a task of each value."
        )
    return next(filter(None, (unsuited(key, recipe) for key in KEYS if key in point)), None)
