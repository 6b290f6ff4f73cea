"""Nested config, addressed by dotted keys."""

import copy
from collections.abc import Mapping
from typing import Any


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in config.items():
        nested = isinstance(value, dict) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def has_key(config: Mapping[str, Any], key: str) -> bool:
    return any(it == key or it.startswith(f"{key}.") for it in flatten(config))


def updated(config: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy with these values. As in Hydra, a mapping is merged into the one that is there."""
    config = copy.deepcopy(config)
    for key, value in flatten(values).items():
        *path, last = key.split(".")
        section = config
        for name in path:
            if not isinstance(section.get(name), dict):
                section[name] = {}
            section = section[name]
        section[last] = value
    return config
