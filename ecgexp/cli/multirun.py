"""`ecgexp train -m`: a Hydra multirun, whose sweeper hands the study to its workers."""

import logging
import signal
from typing import Any

from ecgexp.config.compose import PRIMARY, parse, plain_errors, start_hydra
from ecgexp.errors import EcgexpError

log = logging.getLogger(__name__)


def multirun(overrides: list[str]) -> None:
    if any(it.startswith("hydra/launcher=submitit") for it in overrides):
        _require_submitit()
    hydra = start_hydra(overrides)

    def run_study(sweep: Any) -> None:
        from ecgexp.search.configs import read_configs

        arguments, launcher, on_slurm = sweep
        # A mistyped key is named before the slow imports.
        configs = read_configs(arguments)
        from ecgexp.cli.study_progress import StudyProgress
        from ecgexp.reports.study import print_study
        from ecgexp.search.plan import make_plan
        from ecgexp.search.supervisor import Supervisor

        plan = make_plan(configs)
        supervisor = Supervisor(plan, launcher, on_slurm)
        # A shell starts background jobs deaf to SIGINT, and this one would replace the workers that obey it.
        stops = (signal.SIGINT, signal.SIGTERM)
        previous = {it: signal.signal(it, signal.default_int_handler) for it in stops}
        try:
            with StudyProgress(plan) as progress:
                standings = supervisor.run(progress.update)
        except KeyboardInterrupt:
            log.info("Finished trials are kept. Run the same command to carry on.")
            raise
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
        if any(it.winner for it in standings):
            print_study(supervisor.store, plan.name)
        for standing in standings:
            if standing.problem:
                raise EcgexpError(": ".join(filter(None, [standing.task.label, standing.problem])))

    with plain_errors(overrides):
        hydra.multirun(PRIMARY, run_study, list(map(_deferred, overrides)), with_log_configuration=False)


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
