"""How large and how nested settings may be. More is refused before it takes time or memory."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import yaml
from hydra.core.override_parser.types import Override, RangeSweep

from ecgexp.config.keys import flatten
from ecgexp.errors import EcgexpError

MAX_FILE_BYTES = 4 * 2**20
MAX_DEPTH = 32
MAX_VALUES = 200_000  # Of one file or config, with its aliases or interpolations written out.
MAX_RANGE = 1_000_000
MAX_GRID = 100_000
MAX_TASKS = 1000
_CHARACTERS_OF_A_VALUE = 100
_MOST = {
    "dataset.window.before": 100_000,
    "dataset.window.after": 100_000,
    "dataset.crop": 3600,
    "model.image_size": 4096,
    "protocol.folds": 100_000,
    "protocol.repeats": 1000,
    "search.repeats": 10_000,
    "search.workers": 10_000,
    "trainer.augment.copies": 10_000,
    "trainer.augment.patterns": 10_000,
    "trainer.augment.rhythms": 10_000,
    "trainer.augment.zero_bursts": 10_000,
}
# A user's own parts may mean anything by these names.
_MOST_IF_SHIPPED = {
    "model.builder": {
        **dict.fromkeys(["model.filters", "model.dense", "model.units", "model.kernel"], 100_000),
        "model.blocks": 1000,
    },
    "dataset.reader": {"dataset.options.patients": 100_000, "dataset.options.minutes": 100_000},
}
# The parser in C is fast, but refuses some files that the one in Python goes on to read.
_LOADERS = (getattr(yaml, "CSafeLoader", yaml.SafeLoader), yaml.SafeLoader)
_REFERENCE = re.compile(r"\$\{\s*(?:oc\.select:)?\s*(\.*)([\w.\[\]-]+)")
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")


def check_file(path: Path) -> None:
    """Count a YAML file's values as it is parsed, which builds nothing. Its reader names what is not YAML."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise EcgexpError(
            f"{path} is larger than {MAX_FILE_BYTES // 2**20} MB, the limit for settings. Shorten it."
        )
    for loader in _LOADERS:
        with suppress(yaml.YAMLError):
            return _count_values(path, yaml.parse(path.read_bytes(), loader))


def _count_values(path: Path, events: Iterable[yaml.Event]) -> None:
    values, depth = 0, 0
    anchored: dict[str | None, tuple[int, int]] = {}
    # Each open list or mapping's anchor, and the values and the greatest depth before it.
    opened: list[tuple[str | None, int, int]] = []
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values, depth))
            values, depth = values + 1, len(opened)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, deepest = opened.pop()
            anchored[anchor] = values - before, depth - len(opened)
            depth = max(depth, deepest)
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = _weight(event.value), 0
            values += _weight(event.value)
            depth = max(depth, _nesting(event.value) if "${" in event.value else 0)
        elif isinstance(event, yaml.AliasEvent):
            # An alias of what is still open never ends.
            endless = any(anchor == event.anchor for anchor, _, _ in opened)
            size, levels = (MAX_VALUES, 0) if endless else anchored.get(event.anchor, (1, 0))
            values, depth = values + size, max(depth, len(opened) + levels)
        _require_within(str(path), values, depth)


def check_interpolations(config: dict[str, Any]) -> None:
    """Like an alias, `${key}` can multiply a config. Count what it would become."""
    sizes: dict[tuple[str, ...], int] = {}

    def size_of(path: tuple[str, ...], depth: int) -> int:
        if path not in sizes:
            sizes[path] = 0  # OmegaConf names a circle better.
            _require_within(".".join(path), 0, depth // 2)
            value = _value_at(config, path)
            if isinstance(value, dict | list):
                own, keys = 1, value if isinstance(value, dict) else range(len(value))
                parts = [(*path, str(key)) for key in keys]
            else:
                own, references = _weight(str(value)), _REFERENCE.findall(str(value))
                parts = [(*path[: -len(dots)], *re.findall(r"[\w-]+", name)) for dots, name in references]
            sizes[path] = own + sum(size_of(part, depth + 1) for part in parts)
        return sizes[path]

    _require_within("The config", size_of((), 0), 0)


def check_nesting(override: str) -> None:
    key = override.partition("=")[0]
    brackets = override if "${" in override else _QUOTED.sub("", override)
    _require_within(key[:60], 0, max(_nesting(brackets), key.count(".")))


def check_range(override: Override) -> None:
    sweep = override.value() if override.is_sweep_override() else None
    if isinstance(sweep, RangeSweep) and sweep.start is not None and sweep.stop is not None:
        count = (sweep.stop - sweep.start) / sweep.step if sweep.step else float("inf")
        if not count <= MAX_RANGE:
            raise EcgexpError(
                f"{override.input_line} has more than {MAX_RANGE:,} values, the limit for a range. "
                "Take a larger step, or sample from int(interval(LOW,HIGH))."
            )


def check_sizes(config: Mapping[str, Any]) -> None:
    """Refuse the numbers that decide how much is allocated, if they can only be a slip."""
    flat, most = flatten(config), dict(_MOST)
    for part, limits in _MOST_IF_SHIPPED.items():
        if str(flat.get(part)).startswith("ecgexp."):
            most |= limits
    for key, limit in most.items():
        values = flat[key] if isinstance(flat.get(key), list) else [flat.get(key)]
        for value in values:
            if isinstance(value, int | float) and value > limit:
                raise EcgexpError(f"{key}={value} is past the limit of {limit:,}. Give a smaller value.")


def _value_at(value: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        if isinstance(value, list):
            value = value[int(key)] if key.isdecimal() and int(key) < len(value) else None
        else:
            value = value.get(key) if isinstance(value, dict) else None
    return value


def _nesting(text: str) -> int:
    return max(accumulate((character in "[{(") - (character in "]})") for character in text), default=0)


def _weight(text: str) -> int:
    return 1 + len(text) // _CHARACTERS_OF_A_VALUE


def _require_within(what: str, values: int, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise EcgexpError(f"{what} is nested more than {MAX_DEPTH} deep, the limit for settings. Flatten it.")
    if values > MAX_VALUES:
        raise EcgexpError(
            f"{what} has more than {MAX_VALUES:,} values with its aliases and interpolations written out. "
            "That is the limit for settings, so shorten it."
        )
