"""Nested config, addressed by dotted keys."""

import copy
import json
from collections.abc import Mapping
from typing import Any

from ecgexp.releases import ADDED_SETTINGS


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        nested = isinstance(value, dict) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def has_key(config: Mapping[str, Any], key: str) -> bool:
    return any(known == key or known.startswith(f"{key}.") for known in flatten(config))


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


def with_added_keys(config: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in what a stored config or a user's own file could not know of, but for a reader's options."""
    needed = {key: value for key, value in ADDED_SETTINGS.items() if not key.startswith("dataset.options.")}
    missing = {key: value for key, value in needed.items() if not has_key(config, key)}
    return updated(dict(config), missing)


def as_text(value: Any) -> str:
    """Write a value as it is typed on the command line."""
    if isinstance(value, list):
        return f"[{','.join(map(as_text, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def describe_params(params: Mapping[str, Any]) -> str:
    """Return `model=cnn1d lr=0.00123`: short, for a run's name."""
    shown = {
        key: f"{value:.3g}" if isinstance(value, float) else as_text(value) for key, value in params.items()
    }
    return " ".join(f"{key.rpartition('.')[2]}={value}" for key, value in shown.items())
