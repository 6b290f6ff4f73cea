"""Checks a study before anything is trained, and divides it into tasks."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, product
from typing import Any

from ecgexp.config.keys import as_text, describe_params
from ecgexp.config.limits import MAX_GRID, MAX_TASKS
from ecgexp.config.translate import WindowTooShortError
from ecgexp.digests import digest
from ecgexp.errors import EcgexpError
from ecgexp.extensions.snapshots import FrozenCode
from ecgexp.runner.resolution import announce_resolution
from ecgexp.runner.setup import ingredients, recipe_of
from ecgexp.runner.training_run import announce
from ecgexp.search.configs import Configs
from ecgexp.search.definition import definition
from ecgexp.search.settings import COSTS, Search
from ecgexp.search.space import Dimension, Point, Space, grid, point_key
from ecgexp.search.starts import starting_points, suited
from ecgexp.search.task_ids import TaskPlan, content_of, with_ids
from ecgexp.tracking.contents import describe
from ecgexp.training.dry_run import dry_run_all
from ecgexp.training.learners import frameworks, learner_class
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import load_task

DEFAULT_TRIALS = 20
_CHECKED_POINTS = 300
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    name: str
    configs: Configs
    dimensions: tuple[Dimension, ...]
    """Those that are searched within a task."""
    tasks: tuple[TaskPlan, ...]
    search: Search
    """With the sampler, the pruner and a sampled search's budget settled."""
    definition: dict[str, str]
    code: FrozenCode
    spaces: dict[str, Space]
    """By the task's point."""
    frameworks: tuple[str, ...] = ()
    _lengths: dict[str, tuple[str, int] | None] = field(default_factory=dict, compare=False, repr=False)

    def space(self, task: TaskPlan) -> Space:
        return self.spaces[point_key(task.point)]

    def length_of(self, point: Point) -> tuple[str, int] | None:
        """Return the key that sets how long this point trains, and its value. An estimator has none."""
        known = point_key(point)
        if known not in self._lengths:
            recipe = recipe_of(self.configs.at(point))
            steps, epochs = recipe.trainer.steps_per_epoch, recipe.trainer.epochs
            length = ("trainer.steps_per_epoch", steps) if steps else ("trainer.epochs", epochs)
            self._lengths[known] = length if learner_class(recipe).trains_in_epochs else None
        return self._lengths[known]


def make_plan(configs: Configs) -> Plan:
    dividing = _task_dimensions(configs)
    within = tuple(dimension for dimension in configs.dimensions if dimension not in dividing)
    search = _settle(configs, within)
    tasks: dict[str, TaskPlan] = {}
    checked: list[Recipe] = []
    spaces = {}
    for point in grid(dividing, {}):
        own = suited(configs, within, point)
        starts = starting_points(configs, own, point)
        points = chain(starts, grid(own, point) if search.sampler == "grid" else _probes(own, point))
        recipes, impossible = _check(configs, search, list(islice(points, _CHECKED_POINTS)))
        if next(points, None):  # A large grid's first points need not show every part.
            recipes += _check(configs, search, _probes(own, point))[0]
        checked += recipes
        spaces[point_key(point)] = Space(own, point, starts, impossible if search.sampler == "grid" else 0)
        recipe = recipes[0]
        task, source = load_task(recipe), recipe.data.selections[0].source
        place = {"dataset.path": source.path, "dataset.mirror": source.mirror}
        new = TaskPlan(task.id, point, describe(recipe, task), content_of(recipe, task, point), place)
        # Different settings can give one task, such as two caps that no class reaches.
        first = tasks.setdefault(digest(new.id, new.content), new)
        if first is new:
            announce(recipe, task)
            if [other.id for other in tasks.values()].count(new.id) == 1:
                announce_resolution(recipe, task)
        else:
            log.warning("%s gives the same beats and folds as %s, so they run once.", new.label, first.label)
    dry_run_all(checked)
    fixed = definition(configs, dividing)
    name = as_text(configs.first["name"] or f"sweep-{digest(fixed)[:6]}")
    # Not part of the name, so that the same command after an edit is refused and does not start afresh.
    fixed |= ingredients(*checked)
    code = FrozenCode.of(chain.from_iterable(recipe.code() for recipe in checked))
    return Plan(
        name,
        configs,
        within,
        with_ids(list(tasks.values())),
        search,
        fixed,
        code,
        spaces,
        frameworks(*checked),
    )


def _settle(configs: Configs, dimensions: Sequence[Dimension]) -> Search:
    search = configs.search
    if search.sampler == "auto":
        listed = all(dimension.listed for dimension in dimensions) and not (configs.from_file and dimensions)
        search = replace(search, sampler="grid" if listed else "tpe")
    is_grid = search.sampler == "grid"
    intervals = [dimension.key for dimension in dimensions if dimension.values is None]
    if is_grid and intervals:
        raise EcgexpError(f"A grid cannot cover the interval of {intervals[0]}. List values, or use tpe.")
    if is_grid and not search.trials and _has_more_points(dimensions, MAX_GRID):
        raise EcgexpError(
            f"The grid has more than {MAX_GRID:,} points, which is the limit. Set search.trials."
        )
    if search.pruner == "auto":
        search = replace(search, pruner="none" if is_grid or search.second_objective else "median")
    usual = None if is_grid or search.total_minutes else DEFAULT_TRIALS
    if search.longer == "fill":
        if not search.total_minutes or search.repeats > 1 or search.finalists:
            raise EcgexpError(
                "search.longer=fill gives all of search.total_minutes to longer training. Set that, and list "
                "seeds under search.start in place of search.repeats or search.finalists."
            )
        usual = len(search.start or ()) or (None if is_grid else DEFAULT_TRIALS)
    return replace(search, trials=search.trials or usual)


def _has_more_points(dimensions: Sequence[Dimension], limit: int) -> bool:
    return next(islice(grid(dimensions, {}), limit, None), None) is not None


def _task_dimensions(configs: Configs) -> list[Dimension]:
    """Find the dimensions that change the task. One may do so only for some value of another."""
    found: list[Dimension] = []
    while dimension := _next_to_change_task(configs, found):
        if dimension.values is None:
            raise EcgexpError(
                f"{dimension.key} decides which beats are scored, so each value is a task of its own. "
                "List the values in place of an interval."
            )
        needed = {key for key, _ in dimension.when}
        found = [other for other in configs.dimensions if other in (*found, dimension) or other.key in needed]
        if _has_more_points(found, MAX_TASKS):
            raise EcgexpError(
                f"Each value of {dimension.key} is a task of its own, and the limit is {MAX_TASKS:,} tasks. "
                "List fewer."
            )
    return found


def _next_to_change_task(configs: Configs, found: list[Dimension]) -> Dimension | None:
    rest = [dimension for dimension in configs.dimensions if dimension not in found]
    for task, dimension in product(grid(found, {}), rest):
        if _changes_task(configs, dimension, rest, task):
            return dimension
    return None


def _changes_task(configs: Configs, dimension: Dimension, rest: Sequence[Dimension], task: Point) -> bool:
    settings = set()
    for point in _varying(dimension, rest, task):
        try:
            settings.add(digest(recipe_of(configs.at(point), check_window=False).task_settings()))
        except EcgexpError as error:
            if dimension.values is None and "integer" in str(error):
                raise EcgexpError(f"{dimension.key} takes whole numbers. Write int(interval(a,b)).") from None
            raise
    return len(settings) > 1


def _varying(dimension: Dimension, dimensions: Sequence[Dimension], task: Point) -> Iterator[Point]:
    """Yield points that differ in `dimension` alone, or in what depends on it."""
    for value in dimension.probes():
        point = dict(task)
        for other in dimensions:
            if other.applies(point):
                point[other.key] = value if other is dimension else _enabling(other, dimension)
        yield point


def _enabling(other: Dimension, dimension: Dimension) -> Any:
    """Return a value of `other` with which `dimension` applies."""
    conditions = [allowed for key, allowed in dimension.when if key == other.key]
    values = other.values if conditions and other.values else ()
    suitable = (value for value in values if all(as_text(value) in allowed for allowed in conditions))
    return next(suitable, other.probes()[-1])


def _probes(dimensions: Sequence[Dimension], task: Point) -> list[Point]:
    return [point for dimension in dimensions for point in _varying(dimension, dimensions, task)] or [task]


def _check(configs: Configs, search: Search, points: list[Point]) -> tuple[list[Recipe], int]:
    """Return the recipes that can be trained, and the number of points that cannot."""
    recipes, problems = [], []
    for point in points:
        try:
            recipes.append(recipe_of(configs.at(point)))
        except WindowTooShortError as error:
            problems.append((point, error))
    if not recipes:
        raise problems[0][1]
    if problems:
        log.warning("Some trials will fail, such as %s. %s", describe_params(problems[0][0]), problems[0][1])
    if not recipes[0].protocol.folds:
        raise EcgexpError("A study scores its trials on folds. Set protocol.folds to 2 or more, or drop -m.")
    known = [*COSTS, *recipes[0].target.score_names()]
    if search.second_objective and search.second_objective.removeprefix("cv/") not in known:
        raise EcgexpError(
            f"search.second_objective={search.second_objective} is no score. Use one of {', '.join(known)}."
        )
    return recipes, len(problems)
