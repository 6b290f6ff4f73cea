"""Warns of a study's settings that change nothing, since a search over one trains equal trials."""

import random
from contextlib import suppress

from ecgexp.config.compose import choice_of_files, complete, compose
from ecgexp.config.unused_settings import filed_keys, typed_keys, warn_of_unused
from ecgexp.errors import EcgexpError
from ecgexp.search.configs import Configs
from ecgexp.search.space import Point, point_key

_DRAWS = 60


def warn_of_unused_settings(configs: Configs) -> None:
    trials = [(point, configs.at(point)) for point in _some_points(configs)]
    # A key under a condition is held only against the trials that set it.
    conditional = dict.fromkeys(dimension.key for dimension in configs.dimensions if dimension.when)
    for key in conditional:
        warn_of_unused([config for point, config in trials if key in point], [key], [])
    typed, searched = typed_keys(configs.arguments), [dimension.key for dimension in configs.dimensions]
    # A portfolio mixes kinds of model on purpose, so its own keys are named only if no trial uses them.
    given = typed if configs.search.start else [*typed, *searched]
    asked, swept = ([key for key in keys if key not in conditional] for keys in (given, searched))
    tried = [config for _, config in trials]
    warn_of_unused(tried, asked, swept)
    filed = [key for key in filed_keys(configs.arguments, configs.first) if key not in (*typed, *searched)]
    if filed:
        # A file may also hold settings for its single run, if it has one.
        with suppress(EcgexpError):
            tried.append(complete(compose(choice_of_files(configs.arguments))))
        warn_of_unused(tried, [], filed)


def _some_points(configs: Configs) -> list[Point]:
    rng, points = random.Random(0), {}
    for _ in range(_DRAWS):
        point: Point = {}
        for dimension in configs.dimensions:
            if dimension.applies(point):
                point[dimension.key] = rng.choice(dimension.probes())
        points[point_key(point)] = point
    return list(points.values())
