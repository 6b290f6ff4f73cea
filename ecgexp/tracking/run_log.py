"""One MLflow run, written in batches and through outages."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ecgexp.errors import EcgexpError, explain, is_disk_full
from ecgexp.passwords import hide_passwords
from ecgexp.tracking.liveness import has_process, open_runs, process_tag
from ecgexp.tracking.outages import OutageError, with_retries
from ecgexp.tracking.provenance import provenance
from ecgexp.tracking.store import Store, require_writable
from ecgexp.tracking.tags import LOOK, Role, State, Tag, metric_key

if TYPE_CHECKING:
    from mlflow.entities import DatasetInput

_STATUS = {
    State.COMPLETE: "FINISHED",
    State.PRUNED: "FINISHED",
    State.FAILED: "FAILED",
    State.KILLED: "KILLED",
}
# The runs of a study are closed as Optuna says.
_ON_THEIR_OWN = (Role.SINGLE, Role.REFIT, Role.GATE, Role.EVALUATION)
_FLUSH_S = 20
_LONGEST_TEXT, _LONGEST_DIGEST = 5000, 36  # The widths of MLflow's columns.


class RunDeletedError(EcgexpError):
    """Somebody has deleted the run that is being written."""


def is_from_outside(error: Exception) -> bool:
    """Tell whether a run was cut short through no fault of its own, so that it is worth carrying on."""
    return isinstance(error, OutageError | RunDeletedError) or is_disk_full(error)


class RunLog:
    def __init__(self, store: Store, run_id: str) -> None:
        self.store, self.id = store, run_id
        self._points: list[tuple[str, float, int, int]] = []
        self._flushed = time.monotonic()

    @classmethod
    def start(cls, store: Store, experiment: str, name: str, tags: Mapping[str, str]) -> "RunLog":
        from mlflow.exceptions import MlflowException

        if tags.get(Tag.ROLE) in _ON_THEIR_OWN:
            _close_killed(store, experiment)
        texts = _texts({**provenance(), **tags, **process_tag(), Tag.STATE: State.RUNNING})
        name = hide_passwords(name)[:240]
        if Tag.DATA in tags:
            texts[Tag.DATASET.value] = dataset_name(tags)
        try:
            run = with_retries(lambda: store.client.create_run(experiment, tags=texts, run_name=name))
        except MlflowException:
            require_experiment(store, experiment)
            raise
        log = cls(store, run.info.run_id)
        if Tag.DATA in tags:
            log.name_dataset(tags)
        if Tag.TEST_SET in texts:
            log.note_look(texts[Tag.TEST_SET])
        return log

    def name_dataset(self, tags: Mapping[str, str]) -> None:
        """Fill the UI's Dataset column, from the run's tags."""
        from mlflow.exceptions import MlflowException

        inputs = [_dataset_input(tags)]
        try:
            self._send(lambda: self.store.client.log_inputs(self.id, inputs))
        except MlflowException:
            # Of two workers that bring a dataset at the same moment, one fails and then finds it there.
            self._send(lambda: self.store.client.log_inputs(self.id, inputs))

    def note_look(self, test_set: str) -> None:
        """Keep the look in the experiment too, where `mlflow gc` does not take it with the run."""
        from mlflow.exceptions import MlflowException

        # A server may keep this user from tagging the experiment. The run's own tag still counts.
        with suppress(MlflowException):
            experiment = with_retries(lambda: self.store.client.get_run(self.id)).info.experiment_id
            with_retries(lambda: self.store.client.set_experiment_tag(experiment, LOOK + self.id, test_set))

    def point(self, key: str, step: int, value: float) -> None:
        self._points.append((key, value, int(time.time() * 1000), step))
        if time.monotonic() - self._flushed > _FLUSH_S:
            self.write()

    def write(
        self,
        metrics: Mapping[str, float] = {},
        params: Mapping[str, str] = {},
        tags: Mapping[str, str] = {},
    ) -> None:
        """Log these, along with the points that are waiting."""
        from mlflow.entities import Metric, Param, RunTag

        now = int(time.time() * 1000)
        points = [*self._points, *((key, float(value), now, 0) for key, value in metrics.items())]
        batch = (
            [Metric(metric_key(name), value, when, step) for name, value, when, step in points],
            [Param(*item) for item in _texts(params).items()],
            [RunTag(*item) for item in _texts(tags).items()],
        )
        self._send(lambda: self.store.client.log_batch(self.id, *batch))
        if Tag.TEST_SET in tags:
            self.note_look(tags[Tag.TEST_SET])
        self._points, self._flushed = [], time.monotonic()

    def attach(self, files: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                path = Path(folder, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            self._send(lambda: self.store.client.log_artifacts(self.id, folder))

    def close(self, state: State, reason: str = "") -> None:
        """Readers go by the state tag, so it is written first."""
        self.write(tags={Tag.STATE: state, **({Tag.REASON: reason} if reason else {})})
        self._send(lambda: self.store.client.set_terminated(self.id, _STATUS[state]))

    def reopen(self) -> None:
        self.write(tags={Tag.STATE: State.RUNNING, Tag.REASON: "", **process_tag()})
        self._send(lambda: self.store.client.update_run(self.id, "RUNNING"))

    @contextmanager
    def closing(self) -> Iterator["RunLog"]:
        """Close the run as complete, or as whatever ended it."""
        try:
            yield self
        except BaseException as error:
            failed = isinstance(error, Exception)
            state, reason = (State.FAILED, explain(error)) if failed else (State.KILLED, "Interrupted.")
            try:
                self.close(state, reason)
            except Exception as later:
                # What went wrong first is what the user has to hear, unless the deletion caused it.
                if failed and isinstance(later, RunDeletedError):
                    raise
            raise
        self.close(State.COMPLETE)

    def _send(self, call: Callable[[], object]) -> None:
        from mlflow.exceptions import MlflowException

        try:
            with_retries(call)
        except MlflowException as error:
            # The message tells of a run that has been restored since.
            if "must be in the 'active' state" in error.message or self.store.is_deleted(self.id):
                raise RunDeletedError(
                    f"Run {self.id} was deleted in MLflow while it ran. Run the same command again."
                ) from error
            raise


def _close_killed(store: Store, experiment: str) -> None:
    for run in open_runs(store, experiment):
        if run.data.tags.get(Tag.ROLE) in _ON_THEIR_OWN and has_process(run) is False:
            with suppress(RunDeletedError):
                RunLog(store, run.info.run_id).close(State.KILLED, "Its process was killed.")


def require_experiment(store: Store, experiment: str) -> None:
    """Say so if the experiment with this id has been deleted under a running command."""
    found = store.find_experiment(experiment)
    if found is None:
        raise EcgexpError(
            "The experiment was deleted for good in MLflow. Run the same command to start anew."
        )
    require_writable(found)


def dataset_name(tags: Mapping[str, str]) -> str:
    """Return the databases that the run reads, such as `mitdb+svdb`."""
    return "+".join(dict.fromkeys(text.partition(":")[0] for text in _records(tags))) or "recordings"


def _dataset_input(tags: Mapping[str, str]) -> "DatasetInput":
    """It is made from the run's tags, so that older runs can get one too."""
    from mlflow.entities import Dataset, DatasetInput, InputTag

    source = json.dumps({"tags": {"records": "; ".join(_records(tags))}})
    dataset = Dataset(dataset_name(tags), tags[Tag.DATA][:_LONGEST_DIGEST], "code", source)
    use = "evaluation" if tags.get(Tag.ROLE) == Role.EVALUATION else "training"
    return DatasetInput(dataset, [InputTag("mlflow.data.context", use)])


def _records(tags: Mapping[str, str]) -> list[str]:
    try:
        settings = json.loads(tags.get(Tag.TASK_SETTINGS, "{}"))
    except ValueError:  # A tag that was too long has been cut short.
        return []
    return [text for key in ("dataset", "protocol.test_records") for text in settings.get(key) or []]


def _texts(values: Mapping[str, str]) -> dict[str, str]:
    return {str(key): hide_passwords(str(value))[:_LONGEST_TEXT] for key, value in values.items()}
