"""Nested config, addressed by dotted keys."""

import copy
import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ecgexp.releases import ADDED_SETTINGS

Points = Sequence[Mapping[str, Any]]
FEW_SETTINGS = 4
"""So many fit into a line, or into a table as a column each."""
_TOP_KEYS = ("name", "seed")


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
    _merge(config, values)
    return config


def _merge(config: dict[Any, Any], values: Mapping[Any, Any]) -> None:
    """A mapping's whole-number keys, such as those of class weights, stay numbers."""
    for key, value in values.items():
        section = config
        *path, last = key.split(".") if isinstance(key, str) else [key]
        for name in path:
            section = _section(section, name)
        if isinstance(value, dict) and value:
            _merge(_section(section, last), value)
        else:
            section[_as_in(section, last)] = value


def _section(config: dict[Any, Any], name: Any) -> dict[Any, Any]:
    name = _as_in(config, name)
    if not isinstance(config.get(name), dict):
        config[name] = {}
    section: dict[Any, Any] = config[name]
    return section


def _as_in(config: dict[Any, Any], name: Any) -> Any:
    """In a dotted key, a number is text."""
    return name if name in config else next((key for key in config if str(key) == name), name)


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


def rounded(value: float) -> str:
    """Three digits. `1.0` keeps its point, since an estimator may take `1` for something else."""
    text = f"{value:.3g}"
    return f"{text}.0" if text.lstrip("-").isdigit() else text


def short_names(keys: Collection[str]) -> dict[str, str]:
    """Return each key's last part, or the whole key where that part would be taken for another key."""
    lasts = Counter([*(key.rpartition(".")[2] for key in keys), *_TOP_KEYS])
    return {key: key.rpartition(".")[2] if lasts[key.rpartition(".")[2]] == 1 else key for key in keys}


def describe_params(params: Mapping[str, Any], most: int | None = None) -> str:
    """Return `model=cnn1d lr=0.00123`: short, for a run's name."""
    names = short_names(params)
    shown = [
        f"{names[key]}={rounded(value) if isinstance(value, float) else as_text(value)}"
        for key, value in params.items()
    ]
    left_out = len(shown[most:]) if most else 0
    return " ".join(shown[:most]) + (f" and {left_out} more" if left_out else "")


def describe_trial(params: Mapping[str, Any], known: Points, most: int | None = FEW_SETTINGS) -> str:
    """Say what sets a trial apart: all of a few settings, and of many those that differ from the default's.

    `known` are the study's starting points or its trials, the default first.
    """
    if len(params) <= FEW_SETTINGS or not known:
        return describe_params(params, most)
    # Another model brings settings of its own, which its first trial stands for.
    same_model = next((point for point in known if point.get("model") == params.get("model")), {})
    usual = {**known[0], **{key: value for key, value in same_model.items() if key.startswith("model.")}}
    own = {
        key: value
        for key, value in params.items()
        if key not in usual or as_text(usual[key]) != as_text(value)
    }
    # What no other trial sets, such as a longer training, says most.
    order = sorted(own, key=lambda key: (key != "model", key in usual or key.startswith("model.")))
    return describe_params({key: own[key] for key in order}, most) or "default"
