"""`studies`: list a store's studies, and delete one."""

import logging
from collections.abc import Callable

from ecgexp.errors import EcgexpError
from ecgexp.registry import versions as registry
from ecgexp.tracking.deletion import erase, keep_looks
from ecgexp.tracking.inventory import StudyOverview, overview_of
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import find_study, studies
from ecgexp.tracking.tags import USED, Role, Tag
from ecgexp.wording import listed

log = logging.getLogger(__name__)


def list_studies(store: Store) -> list[StudyOverview]:
    return [overview_of(store, experiment) for experiment in studies(store)]


def delete_study(store: Store, name: str, confirm: Callable[[StudyOverview], bool]) -> StudyOverview | None:
    """Return what was deleted; None if `confirm` said no. A study in MLflow's bin can be deleted too."""
    from ecgexp.search.stored import delete_tasks

    experiment = store.client.get_experiment_by_name(name) or find_study(store, name)
    if not {Tag.FORMAT, USED} & experiment.tags.keys():
        raise EcgexpError(f"{name} is an experiment that ecgexp did not make. Delete it in MLflow.")
    store.require_write_access()
    overview = overview_of(store, experiment)
    _require_unused(store, experiment.experiment_id, overview)
    if not confirm(overview):
        return None
    with registry.exclusively(store):
        # The question may have stood for a while.
        experiment = store.client.get_experiment(experiment.experiment_id)
        _require_unused(store, experiment.experiment_id, overview_of(store, experiment))
        keep_looks(store, experiment)
        if not delete_tasks(store, experiment) and any(run.role == Role.TRIAL for run in overview.winners):
            log.warning("Optuna's database had nothing of %s. If it has one of its own, that is kept.", name)
        erase(store, experiment)
    return overview


def _require_unused(store: Store, experiment: str, overview: StudyOverview) -> None:
    if overview.running:
        raise EcgexpError(
            f"The study {overview.name} is running ({listed(overview.running, 3)}). Stop it first. "
            "A run on another machine counts as running until it has been silent for an hour."
        )
    needing = []
    for name in registry.names(store):
        for version in registry.versions(store, name):
            run = store.find_run(version.run_id) if version.run_id else None
            if run and run.info.experiment_id == experiment:
                needing.append(version)
    if needing:
        raise EcgexpError(
            f"The study {overview.name} holds the classifier of the registered version {listed(needing)}. "
            "Delete the version in MLflow's registry first (`ecgexp ui`), or keep the study."
        )
