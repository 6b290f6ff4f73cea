"""A study may go on with more values than it began with, and keeps the trials that it has."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.distributions import CategoricalDistribution

from ecgexp.config.compose import GROUPS
from ecgexp.config.keys import as_text
from ecgexp.search.space import Dimension, Point, in_any_order, point_key

SEARCHED = "searched"
"""In a study's definition, the names of its dimensions. Every other label is a key with its conditions."""
_RANGE = re.compile(r"(\S+) to (\S+)(?: on a log scale)?(?: in steps of (\S+))?")
_CONDITION = re.compile(r" \[([\w./]+)=(\S*)\]")


def widened(
    stored: Mapping[str, str], given: Mapping[str, str], dimensions: Sequence[Dimension]
) -> dict[str, str]:
    """Return the `stored` definition with whatever `given` only widens taken over from it."""
    named = {in_any_order(dimension.name): dimension for dimension in dimensions}
    implied = formerly_fixed(stored, dimensions)
    regrouped = stored[SEARCHED] != given[SEARCHED]
    found: dict[str, str] = {}
    for label, text in {**stored, **implied}.items():
        for new in _successors(label, stored, given) if regrouped else [label]:
            if new in named and _covers(named[new], text):
                found.setdefault(new, given[new])
            else:
                found[new] = text
    before, now = _searched_keys(stored), _searched_keys(given)
    explained = {*map(_key, implied), *(dimension.key for dimension in dimensions if dimension.when)}
    if before <= now and now - before <= explained:
        found[SEARCHED] = given[SEARCHED]
    return found


def formerly_fixed(stored: Mapping[str, str], dimensions: Sequence[Dimension]) -> dict[str, str]:
    """Return the values that the earlier trials had of the keys that are now searched, by their labels."""
    keys, searched = {dimension.key for dimension in dimensions}, _searched(stored)
    files = {group: stored[f"{group}.name"] for group in GROUPS if f"{group}.name" in stored}
    known = {**files, **stored}
    return {label: text for label, text in known.items() if _key(label) in keys and label not in searched}


def completed(point: Point, dimensions: Sequence[Dimension], implied: Mapping[str, str]) -> Point:
    """Return a point that was stored as JSON as the space has it now. `implied` is from `formerly_fixed`."""
    point = dict(point)
    for dimension in dimensions:
        key = dimension.key
        if not dimension.applies(point):
            continue
        if key not in point:
            texts = (text for label, text in implied.items() if _key(label) == key and _meets(point, label))
            text = next(texts, None)
            if text is not None:
                listed = {as_text(value): value for value in dimension.probes()}
                point[key] = listed.get(text, _parsed(text))
        elif dimension.listed and isinstance(point[key], dict | list):
            # JSON has turned a mapping's whole-number keys into text.
            listed = {point_key({key: value}): value for value in dimension.probes()}
            point[key] = listed.get(point_key({key: point[key]}), point[key])
    return point


def _covers(dimension: Dimension, text: str) -> bool:
    """Tell whether it holds all that `text` stands for: one value, or another dimension's `text`."""
    span, earlier = dimension.distribution, _RANGE.fullmatch(text)
    if earlier:
        low, high, step = (_parsed(number or "0") for number in earlier.groups())
        if dimension.values is None and not isinstance(span, CategoricalDistribution):
            # The text holds six digits.
            return bool(float(f"{span.low:g}") <= low and high <= float(f"{span.high:g}"))
        steps = range(round((high - low) / step) + 1) if step else ()
        return bool(step) and all(dimension.holds(round(low + count * step, 12)) for count in steps)
    if not dimension.listed:
        return all(dimension.holds(_parsed(value)) for value in text.split(","))
    # A value may hold commas itself, but both lists are sorted.
    left = f"{text},"
    for value in sorted(map(as_text, dimension.probes())):
        left = left.removeprefix(f"{value},")
    return not left


def _successors(label: str, stored: Mapping[str, str], given: Mapping[str, str]) -> list[str]:
    """Return the labels that it goes by now: with a second model, `model.l2` is `model.l2 [model=cnn1d]`."""
    candidates = _searched(given) if label in _searched(stored) else list(given)
    if label in candidates:
        # A key that one model has is searched under its plain name.
        return [label, *{_key(label)} & {*_searched(given)} - {*stored, label}]
    fixed = {group: {stored[f"{group}.name"]} for group in GROUPS if f"{group}.name" in stored}
    before = fixed | _conditions(label)
    alike = [
        new
        for new in candidates
        if _key(new) == _key(label)
        if all(allowed & before.get(key, allowed) for key, allowed in _conditions(new).items())
    ]
    return alike or [label]


def _searched(definition: Mapping[str, str]) -> list[str]:
    return [name for name in definition[SEARCHED].split(", ") if name != "nothing"]


def _searched_keys(definition: Mapping[str, str]) -> set[str]:
    return set(map(_key, _searched(definition)))


def _key(label: str) -> str:
    return label.partition(" [")[0]


def _conditions(label: str) -> dict[str, set[str]]:
    return {key: set(values.split(",")) for key, values in _CONDITION.findall(label)}


def _meets(point: Point, label: str) -> bool:
    return all(as_text(point.get(key)) in allowed for key, allowed in _conditions(label).items())


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
