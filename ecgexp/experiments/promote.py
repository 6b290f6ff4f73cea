"""From a study or a run to a registered version."""

from collections.abc import Sequence

from filelock import FileLock

from ecgexp.beats.scheme import Scheme
from ecgexp.config.typed import typed
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import require_measure
from ecgexp.registry.gate import Floor
from ecgexp.registry.promotion import Promotion, submit
from ecgexp.registry.versions import require_name
from ecgexp.reports.model_card import model_card
from ecgexp.reports.progress import watching
from ecgexp.runner.own_files import logged_files
from ecgexp.runner.refit import refit_trial
from ecgexp.tracking.runs import Run, get_run, logged_config, usable_refit
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import find_result
from ecgexp.tracking.tags import Role, State


def promote(result: str, name: str, task: str | None, floors: Sequence[str], force: bool) -> Promotion:
    """Take a study's winner, or the run with this id, through the gate. A floor reads `sensitivity/V=0.9`."""
    require_name(name)
    parsed = [Floor.parse(text) for text in floors]
    store = Store.open()
    store.require_write_access()
    holder = _with_classifier(find_result(store, result, task), parsed)
    return submit(holder, name, parsed, force, model_card)


def _with_classifier(run: Run, floors: Sequence[Floor]) -> Run:
    """Return the run that holds this one's classifier, refitting a trial if need be."""
    if run.role in (Role.GATE, Role.EVALUATION):
        raise EcgexpError(f"Run {run.id} trained nothing. Choose a study, or a run of `ecgexp train`.")
    if run.state != State.COMPLETE:
        raise EcgexpError(f"Run {run.id} is {run.state}. Choose a complete one.")
    # Before a refit spends time, and a look at the test set, on a command that is mistyped.
    for floor in floors:
        scheme = typed(Scheme, logged_config(run.store, run.id)["definitions"]["scheme"], "scheme")
        require_measure(floor.measure, run.kind.target(scheme))
    if run.has_classifier():
        return run
    if run.role != Role.TRIAL:
        raise EcgexpError(
            f"The classifier of run {run.id} has been deleted in MLflow. Promote its study or trial, or "
            f"train it again with `ecgexp repeat {run.id}`."
        )
    # A second command waits here, and then finds the first one's refit.
    with FileLock(run.store.folder / "locks" / f"refit-{run.id}.lock"):
        refit = usable_refit(run.store, run.experiment, run.id)
        if refit:
            return refit
        with logged_files(run, only_missing=True), watching(f"trial {run.number}") as observer:
            return Run.of(run.store, get_run(run.store, refit_trial(run.store, run.id, observer)))
