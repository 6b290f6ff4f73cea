"""What `-m` asks for, as Hydra hands it to the sweeper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ecgexp.config.compose import PRIMARY, parse, plain_errors, start_hydra
from ecgexp.errors import EcgexpError

if TYPE_CHECKING:
    from ecgexp.search.configs import Configs


@dataclass(frozen=True)
class Sweep:
    configs: "Configs"
    launcher: Callable[[Any], Any] | None
    """Makes the Hydra launcher whose jobs are workers; None for local processes."""
    on_slurm: bool


def read_sweep(overrides: Sequence[str]) -> Sweep:
    if any(it.startswith("hydra/launcher=submitit") for it in overrides):
        _require_submitit()
    hydra = start_hydra(overrides)

    def receive(handed: Any) -> Sweep:
        from ecgexp.search.configs import read_configs

        arguments, launcher, on_slurm = handed
        return Sweep(read_configs(arguments), launcher, on_slurm)

    with plain_errors(overrides):
        sweep: Sweep = hydra.multirun(
            PRIMARY, receive, list(map(_deferred, overrides)), with_log_configuration=False
        )
    return sweep


def _deferred(override: str) -> str:
    """Hydra would try a model's setting on the default model, but leaves a sweep of one value alone."""
    parsed = parse([override])[0]
    if override.startswith(("model.", "dataset.options.")) and not parsed.is_sweep_override():
        return f"{parsed.key_or_group}=choice({parsed.get_value_element_as_str()})"
    return override


def _require_submitit() -> None:
    from importlib.util import find_spec

    if not find_spec("submitit"):
        raise EcgexpError("This launcher comes with an extra. Run: pip install 'ecgexp[cluster]'")
