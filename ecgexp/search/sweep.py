"""What `-m` asks for, as Hydra hands it to the sweeper."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig

from ecgexp.config.compose import (
    FLAGS,
    adds_files,
    choice_of_files,
    load,
    parse,
    plain_errors,
    primary,
    start_hydra,
    unknown_hydra_key,
    without_flags,
)
from ecgexp.config.keys import as_text, flatten
from ecgexp.errors import EcgexpError

if TYPE_CHECKING:
    from ecgexp.search.configs import Configs

SWEEPER = "hydra/sweeper=ecgexp"


@dataclass(frozen=True)
class Sweep:
    configs: "Configs"
    launcher: Callable[[Any], Any] | None
    """Makes the Hydra launcher whose jobs are workers; None for local processes."""
    on_slurm: bool
    started: float
    """From when `search.total_minutes` counts."""


def read_sweep(overrides: Sequence[str]) -> Sweep:
    first, *others = read_sweeps(overrides)
    if others:
        names = ", ".join(str(sweep.configs.first["name"]) for sweep in (first, *others))
        raise EcgexpError(
            f"The name depends on what is searched, which makes the studies {names}. Run each alone."
        )
    return first


def read_sweeps(overrides: Sequence[str]) -> list[Sweep]:
    """Return a sweep for each name, which is one unless `name` depends on what is searched."""
    started = time.time()
    if any(text.startswith("hydra/launcher=submitit") for text in overrides):
        _require_submitit()
    overrides = with_own_sweeper(overrides)
    own = [override.input_line or "" for override in parse(overrides) if override.is_hydra_override()]
    flags = [text for text in overrides if text.startswith(FLAGS)]

    def receive(handed: Any) -> list[Sweep]:
        from ecgexp.search.configs import configs_by_name

        arguments, settings, launcher, on_slurm = handed
        arguments = [*flags, *own, *_params(settings, arguments), *arguments]
        return [Sweep(configs, launcher, on_slurm, started) for configs in configs_by_name(arguments)]

    # Hydra resolves the sweeper's settings as it makes it, and they may hold ${hydra:...}.
    if adds_files(overrides) or any("${" in text for text in own):
        HydraConfig.instance().set_config(load(choice_of_files(overrides)))
    try:
        hydra, arguments = start_hydra(overrides), list(map(_deferred, without_flags(overrides)))
        with plain_errors(overrides):
            sweeps: list[Sweep] = hydra.multirun(
                primary(overrides), receive, arguments, with_log_configuration=False
            )
    finally:
        HydraConfig.instance().cfg = None  # A launcher would write it to disk, with any password.
    return sweeps


def with_own_sweeper(overrides: Sequence[str]) -> list[str]:
    """A config of the user's own may name no sweeper. Hydra's basic one is a grid."""
    chosen = [SWEEPER, *(text for text in overrides if text.startswith("hydra/sweeper="))][-1]
    if chosen not in (SWEEPER, "hydra/sweeper=basic"):
        raise unknown_hydra_key(chosen)
    others = [text for text in overrides if not text.startswith("hydra/sweeper=")]
    return [SWEEPER, *others] if chosen == SWEEPER else [SWEEPER, "search.sampler=grid", *others]


def _params(settings: dict[str, Any], arguments: Sequence[str]) -> list[str]:
    """Return `hydra.sweeper.params` as overrides. The command line has the last word on a key."""
    if unknown := [key for key in settings if key not in ("_target_", "params")]:
        raise unknown_hydra_key(f"hydra.sweeper.{unknown[0]}")
    params = settings.get("params") or {}
    if not isinstance(params, dict):
        raise EcgexpError("hydra.sweeper.params is no mapping. Write it like {trainer.lr: '1e-3,3e-3'}.")
    given = {override.key_or_group for override in parse(arguments)}
    texts = [f"{key}={as_text(value)}" for key, value in flatten(params).items()]
    return [_deferred(text) for text in texts if parse([text])[0].key_or_group not in given]


def _deferred(override: str) -> str:
    """Hydra would try a model's setting on the default model, but leaves a sweep of one value alone."""
    parsed = parse([override])[0]
    if override.startswith(("model.", "dataset.options.")) and not parsed.is_sweep_override():
        return f"{parsed.key_or_group}=choice({parsed.get_value_element_as_str()})"
    return override


def _require_submitit() -> None:
    from importlib.util import find_spec

    if not find_spec("submitit"):
        raise EcgexpError(
            "This launcher comes with an extra. In ecgexp's folder, run: pip install '.[cluster]'"
        )
