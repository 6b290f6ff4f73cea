"""From a study or a run to a registered version."""

from collections.abc import Callable, Sequence

from ecgexp.errors import EcgexpError
from ecgexp.experiments.refit import refit_trial
from ecgexp.registry.gate import Floor, require_measure
from ecgexp.registry.promotion import Promotion, submit
from ecgexp.registry.versions import require_name
from ecgexp.tracking.runs import Run, get_run, logged_config, usable_refit
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import find_result
from ecgexp.tracking.tags import Role, State
from ecgexp.training.observer import Watch


def promote(
    result: str,
    name: str,
    *,
    task: str | None,
    floors: Sequence[str],
    force: bool,
    watch: Watch,
    write_card: Callable[[Promotion], str],
) -> Promotion:
    """Take a study's winner, or the run with this id, through the gate. A floor reads `sensitivity/V=0.9`."""
    require_name(name)
    parsed = [Floor.parse(text) for text in floors]
    holder = _with_classifier(find_result(Store.open(), result, task), parsed, watch)
    return submit(holder, name, parsed, force, write_card)


def _with_classifier(run: Run, floors: Sequence[Floor], watch: Watch) -> Run:
    """Return the run that holds this one's classifier, refitting a trial if need be."""
    if run.role in (Role.GATE, Role.EVALUATION):
        raise EcgexpError(f"Run {run.id} trained nothing. Choose a study, or a run of `ecgexp train`.")
    if run.state != State.COMPLETE:
        raise EcgexpError(f"Run {run.id} is {run.state}. Choose a complete one.")
    # Before a refit spends time, and a look at the test set, on a command that is mistyped.
    for floor in floors:
        require_measure(
            floor.measure, tuple(logged_config(run.store, run.id)["definitions"]["scheme"]["classes"])
        )
    if run.has_classifier():
        return run
    if run.role != Role.TRIAL:
        raise EcgexpError(
            f"The classifier of run {run.id} has been deleted in MLflow. Promote its study or trial, or "
            f"train it again with `ecgexp repeat {run.id}`."
        )
    if refit := usable_refit(run.store, run.experiment, run.id):
        return refit
    with watch(f"trial {run.number}") as observer:
        return Run.of(run.store, get_run(run.store, refit_trial(run.store, run.id, observer)))
