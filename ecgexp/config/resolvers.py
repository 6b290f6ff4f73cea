"""Gives Hydra's resolvers their values once, in the process and at the time of the command."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from omegaconf import DictConfig, OmegaConf

from ecgexp.errors import EcgexpError

_RESOLVER = re.compile(r"(?<!\\)\$\{\s*(hydra|now)\s*:\s*([^${}]*)\}")
_ABSENT = object()


@dataclass(frozen=True)
class Resolvers:
    """Other interpolations wait for a trial's values. These cannot, as a worker has no Hydra."""

    hydra: DictConfig
    now: datetime

    def applied(self, value: Any) -> Any:
        """Return plain config with each `${hydra:KEY}` and `${now:PATTERN}` replaced."""
        if isinstance(value, dict):
            return {key: self.applied(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [self.applied(inner) for inner in value]
        if not isinstance(value, str):
            return value
        if whole := _RESOLVER.fullmatch(value):
            return self._value(whole)
        return _RESOLVER.sub(lambda found: str(self._value(found)), value)

    def _value(self, found: re.Match[str]) -> Any:
        resolver, argument = found[1], found[2].strip().strip("'\"")
        if resolver == "now":
            return self.now.strftime(argument)
        value = OmegaConf.select(self.hydra, argument, default=_ABSENT)
        if value is _ABSENT:
            raise EcgexpError(
                f"{found[0]} has no value: a run is no Hydra job, and has no folder but its MLflow run. "
                "`--cfg hydra` shows the keys that have one."
            )
        return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
