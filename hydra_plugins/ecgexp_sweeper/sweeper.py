"""The sweeper that `hydra/sweeper=ecgexp` names."""

from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf


class OptunaSweeper(Sweeper):
    """A launcher's batches wait for their slowest job, so here a job is a worker that pulls trials.

    The task function runs the study. It gets the sweep's arguments, the sweeper's settings, a way to make
    the configured launcher (None for local processes), and whether that launcher is Slurm's.
    """

    def __init__(self, **_settings: Any) -> None:
        """They are handed on as they were written, before Hydra resolved them."""

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self._context, self._run_study, self._config = hydra_context, task_function, config

    def sweep(self, arguments: list[str]) -> Any:
        def launcher(job: TaskFunction) -> Any:
            # A launcher writes both of these to disk, and a study file may hold a password.
            self._config.search.storage = None
            ConfigStore.instance().repo.pop("study", None)
            plugins = Plugins.instance()
            return plugins.instantiate_launcher(
                hydra_context=self._context, task_function=job, config=self._config
            )

        kind = self._config.hydra.launcher._target_.rpartition(".")[2]
        settings = OmegaConf.to_container(self._config.hydra.sweeper)
        return self._run_study(
            (arguments, settings, None if kind == "BasicLauncher" else launcher, kind == "SlurmLauncher")
        )


ConfigStore.instance().store(
    group="hydra/sweeper",
    name="ecgexp",
    node={"_target_": f"{__name__}.OptunaSweeper", "params": None},
    provider="ecgexp",
)
