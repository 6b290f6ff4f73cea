"""Search spaces, written in Hydra's sweep syntax on the command line or in a study file."""

import json
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

from hydra.core.override_parser.types import ChoiceSweep, Glob, IntervalSweep, Override, RangeSweep
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from ecgexp.config import catalog
from ecgexp.config.compose import parse
from ecgexp.config.hydra_private import plain_value
from ecgexp.config.keys import as_text, describe_trial
from ecgexp.errors import EcgexpError

Distribution = CategoricalDistribution | FloatDistribution | IntDistribution
Point = dict[str, Any]
"""Config keys and their values."""
Condition = tuple[str, tuple[str, ...]]
"""A key, and as text the values of it that meet the condition."""


@dataclass(frozen=True)
class Dimension:
    key: str
    distribution: Distribution
    values: Sequence[Any] | None
    """None for an interval of real numbers."""
    name: str
    """For Optuna, which allows a name only one range, while a key may have one per model."""
    when: tuple[Condition, ...] = ()
    adds: bool = False
    """The key need not be in the config yet."""

    @property
    def listed(self) -> bool:
        return isinstance(self.distribution, CategoricalDistribution)

    @property
    def text(self) -> str:
        span = self.distribution
        if isinstance(span, CategoricalDistribution):
            return ",".join(sorted(map(as_text, self.values or ())))
        scale = " on a log scale" if span.log else ""
        steps = f" in steps of {span.step}" if span.step else ""
        return f"{span.low:g} to {span.high:g}{scale}{steps}"

    def holds(self, value: Any) -> bool:
        """Tell whether the sampler could have drawn this value."""
        span = self.distribution
        if isinstance(span, CategoricalDistribution):
            return as_text(value) in map(as_text, self.values or ())
        if not isinstance(value, int | float):
            return False
        return span.low <= value <= span.high if self.values is None else value in self.values

    def applies(self, point: Mapping[str, Any]) -> bool:
        return all(key in point and as_text(point[key]) in allowed for key, allowed in self.when)

    def is_ruled_out(self, partial: Mapping[str, Any]) -> bool:
        return any(key in partial and as_text(partial[key]) not in allowed for key, allowed in self.when)

    def overlaps(self, other: "Dimension") -> bool:
        """Whether both could set the same key in one trial."""
        apart = (key == k and not set(one) & set(two) for key, one in self.when for k, two in other.when)
        return self.key == other.key and not any(apart)

    def probes(self) -> list[Any]:
        """A few values that stand for all of them."""
        span = self.distribution
        if isinstance(span, CategoricalDistribution):
            return list(self.values or ())
        if self.values is not None:
            return [self.values[0], self.values[-1]]
        return [span.low + share * (span.high - span.low) for share in (math.pi / 1000, 1 - math.pi / 1000)]

    def listing(self, values: Sequence[Any]) -> "Dimension":
        """Return the dimension with these values in place of its own."""
        distribution, distinct = _choices(self.key, list(values))
        return replace(self, distribution=distribution, values=distinct)

    def to_optuna(self, value: Any) -> Any:
        return as_text(value) if self.listed else value

    def from_optuna(self, drawn: Any) -> Any:
        if self.values is None or isinstance(self.distribution, IntDistribution):
            return drawn
        if self.listed:
            return next(value for value in self.values if as_text(value) == drawn)
        return min(self.values, key=lambda value: abs(value - drawn))


@dataclass(frozen=True)
class Space:
    """What is searched within one task, as far as its data can take it."""

    dimensions: tuple[Dimension, ...]
    fixed: Point
    """The values that make the task."""
    starts: Sequence[Point] = ()
    impossible: int = 0
    """How many points of its grid are known to fail."""

    @property
    def is_finite(self) -> bool:
        intervals = [dimension for dimension in self.dimensions if dimension.values is None]
        return all(interval.is_ruled_out(self.fixed) for interval in intervals)

    def describe(self, point: Point) -> str:
        """Say what sets it apart from the default, and which task it belongs to."""
        starts = [{key: start[key] for key in start.keys() - self.fixed.keys()} for start in self.starts]
        return describe_trial(point, starts)

    def untried(self, taken: Collection[str]) -> Iterator[Point]:
        """Yield a finite space's points whose keys are not taken: the starting points, and then the grid."""
        starts = set(map(point_key, self.starts))
        others = (
            point for point in grid(self.dimensions, dict(self.fixed)) if point_key(point) not in starts
        )
        return (point for point in chain(self.starts, others) if point_key(point) not in taken)


def point_key(point: Mapping[str, Any]) -> str:
    # A mapping's whole-number keys sort as text, as they will once the point has been stored.
    return json.dumps(json.loads(json.dumps(point)), sort_keys=True)


def in_any_order(names: str) -> str:
    """Sort the values in the conditions of dimensions' names, such as `model.dropout [model=cnn2d,cnn1d]`."""
    condition = re.compile(r"(?<= \[)([\w.]+=)(\S*)(?=\])")
    return condition.sub(lambda found: found[1] + ",".join(sorted(found[2].split(","))), names)


def as_stored(dimensions: Sequence[Dimension], ranges: Mapping[str, Distribution]) -> list[Dimension]:
    """Return them as Optuna knows them, which allows each name one list, in one order.

    So the values keep the order that earlier trials gave them, and a widened dimension gets another name.
    """
    names = {in_any_order(name): name for name in ranges}
    stored = []
    for dimension in dimensions:
        for version in count(1):
            name = dimension.name if version == 1 else f"{dimension.name} #{version}"
            name = names.get(in_any_order(name), name)
            distribution = ranges.get(name, dimension.distribution)
            if _is_same_range(distribution, dimension.distribution):
                break
        stored.append(replace(dimension, name=name, distribution=distribution))
    return stored


def _is_same_range(one: Distribution, other: Distribution) -> bool:
    if isinstance(one, CategoricalDistribution) and isinstance(other, CategoricalDistribution):
        return set(one.choices) == set(other.choices)
    return one == other


def as_drawn(dimensions: Sequence[Dimension], point: Point) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return Optuna's parameters and distributions for what the sampler could have drawn of a point."""
    drawn = [
        dimension
        for dimension in dimensions
        if dimension.key in point and dimension.applies(point) and dimension.holds(point[dimension.key])
    ]
    params = {dimension.name: dimension.to_optuna(point[dimension.key]) for dimension in drawn}
    return params, {dimension.name: dimension.distribution for dimension in drawn}


def grid(dimensions: Sequence[Dimension], point: Point) -> Iterator[Point]:
    """Yield every way to add the dimensions that apply to `point`. None of them may be an interval."""
    if not dimensions:
        yield point
    elif not dimensions[0].applies(point):
        yield from grid(dimensions[1:], point)
    else:
        for value in dimensions[0].values or ():
            yield from grid(dimensions[1:], {**point, dimensions[0].key: value})


def from_file(
    space: Mapping[str, Any], when: tuple[Condition, ...] = (), prefix: str = "", folders: Sequence[str] = ()
) -> list[Dimension]:
    """Read `search.space`. What stands under a key such as `model=cnn1d` applies only with that value."""
    dimensions = []
    for key, value in space.items():
        if isinstance(value, dict) and "=" in key:
            condition = from_override(parse([key])[0], (), folders)
            allowed = tuple(map(as_text, condition.values or ()))
            dimensions += from_file(value, (*when, (condition.key, allowed)), "", folders)
        elif isinstance(value, dict):
            dimensions += from_file(value, when, f"{prefix}{key}.", folders)
        elif isinstance(value, list):
            bare = (prefix + key).lstrip("+")
            dimensions.append(_dimension(bare, _choices(key, value), when, adds=bare != prefix + key))
        else:
            dimensions.append(from_override(parse([f"{prefix}{key}={as_text(value)}"])[0], when, folders))
    return dimensions


def to_file(dimensions: Sequence[Dimension]) -> dict[str, Any]:
    """Return what `from_file` reads these dimensions from."""
    space: dict[str, Any] = {}
    for dimension in dimensions:
        section = space
        for key, allowed in dimension.when:
            section = section.setdefault(f"{key}={','.join(allowed)}", {})
        section[f"+{dimension.key}" if dimension.adds else dimension.key] = _written(dimension)
    return space


def _written(dimension: Dimension) -> list[Any] | str:
    drawn = dimension.distribution
    if isinstance(drawn, CategoricalDistribution):
        return list(dimension.values or ())
    if drawn.step and not drawn.log:
        return f"range({drawn.low},{round(drawn.high + drawn.step, 12)},{drawn.step})"
    interval = f"interval({drawn.low},{drawn.high})"
    interval = f"int({interval})" if isinstance(drawn, IntDistribution) else interval
    return f"tag(log,{interval})" if drawn.log else interval


def from_override(
    override: Override, when: tuple[Condition, ...] = (), folders: Sequence[str] = ()
) -> Dimension:
    key, sweep = override.key_or_group, override.value()
    try:
        if isinstance(sweep, IntervalSweep):
            drawn = _interval(sweep)
        elif isinstance(sweep, RangeSweep):
            drawn = _range(sweep)
        elif isinstance(sweep, Glob):
            drawn = _choices(key, sweep.filter(catalog.options(f"conf/{key}", folders)))
        elif isinstance(sweep, ChoiceSweep):
            drawn = _choices(key, [plain_value(choice) for choice in sweep.list])
        else:
            drawn = _choices(key, [sweep])
    except ValueError as error:
        raise EcgexpError(f"{override.input_line} cannot be searched: {error}") from None
    return _dimension(key, drawn, when, adds=override.is_add() or override.is_force_add())


_Drawn = tuple[Distribution, Sequence[Any] | None]


def _dimension(key: str, drawn: _Drawn, when: tuple[Condition, ...], adds: bool) -> Dimension:
    if key.partition(".")[0] in ("name", "search", "study", "hydra") or key.startswith("hydra/"):
        raise EcgexpError(f"{key} is a setting of the whole study, so it cannot be searched. Give one value.")
    name = " ".join([key, *(f"[{other}={','.join(allowed)}]" for other, allowed in when)])
    return Dimension(key, *drawn, name, when, adds)


def _choices(key: str, values: list[Any]) -> _Drawn:
    distinct = {as_text(value): value for value in values}
    if not distinct:
        raise EcgexpError(f"{key} has no values to search. List some.")
    return CategoricalDistribution(list(distinct)), tuple(distinct.values())


def _interval(sweep: IntervalSweep) -> _Drawn:
    low, high, log = sweep.start, sweep.end, "log" in sweep.tags
    if isinstance(low, int) and isinstance(high, int):
        return IntDistribution(low, high, log=log), range(low, high + 1)
    return FloatDistribution(float(low or 0), float(high or 0), log=log), None


def _range(sweep: RangeSweep) -> _Drawn:
    """A range stops short of its end. Hydra's own rounding lets range(0.1,0.4,0.1) reach 0.4."""
    values: list[Any] = [round(value, 12) for value in sweep.range() if round(value, 12) != sweep.stop]
    if not values:
        raise ValueError("the range is empty.")
    values = sorted(values)
    step = values[1] - values[0] if len(values) > 1 else 1
    if isinstance(step, int) and isinstance(values[0], int):
        return IntDistribution(values[0], values[-1], step=step), values
    return FloatDistribution(values[0], values[-1], step=round(step, 12)), values
