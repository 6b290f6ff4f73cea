"""The sweeper that `hydra/sweeper=ecgexp` names."""

from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class OptunaSweeper(Sweeper):
    """Launches workers that pull trials from Optuna, because a launcher's batches wait for their slowest job.

    Its task function is given the sweep's arguments and a way to make the configured launcher, or None if
    that is Hydra's basic one, and runs the study.
    """

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self._context, self._run_study, self._config = hydra_context, task_function, config

    def sweep(self, arguments: list[str]) -> Any:
        def launcher(job: TaskFunction) -> Any:
            plugins = Plugins.instance()
            return plugins.instantiate_launcher(
                hydra_context=self._context, task_function=job, config=self._config
            )

        basic = self._config.hydra.launcher._target_.endswith(".BasicLauncher")
        return self._run_study((arguments, None if basic else launcher))


ConfigStore.instance().store(
    group="hydra/sweeper", name="ecgexp", node={"_target_": f"{__name__}.OptunaSweeper"}, provider="ecgexp"
)
