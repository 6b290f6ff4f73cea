"""One MLflow run, written in batches and through outages."""

import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ecgexp.errors import explain
from ecgexp.passwords import hide_passwords
from ecgexp.tracking.outages import patiently
from ecgexp.tracking.provenance import provenance
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import State, Tag

_STATUS = {
    State.COMPLETE: "FINISHED",
    State.PRUNED: "FINISHED",
    State.FAILED: "FAILED",
    State.KILLED: "KILLED",
}
_FLUSH_S = 20
_LONGEST_TEXT = 5000


class RunLog:
    def __init__(self, store: Store, run_id: str) -> None:
        self.store, self.id = store, run_id
        self._points: list[tuple[str, float, int, int]] = []
        self._flushed = time.monotonic()

    @classmethod
    def start(cls, store: Store, experiment: str, name: str, tags: Mapping[str, str]) -> "RunLog":
        texts = _texts({**provenance(), **tags, Tag.STATE: State.RUNNING})
        run = patiently(
            lambda: store.client.create_run(experiment, tags=texts, run_name=hide_passwords(name)[:240])
        )
        return cls(store, run.info.run_id)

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
            [Metric(*point) for point in points],
            [Param(*item) for item in _texts(params).items()],
            [RunTag(*item) for item in _texts(tags).items()],
        )
        patiently(lambda: self.store.client.log_batch(self.id, *batch))
        self._points, self._flushed = [], time.monotonic()

    def attach(self, files: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                path = Path(folder, name)
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(content)
            patiently(lambda: self.store.client.log_artifacts(self.id, folder))

    def close(self, state: State, reason: str = "") -> None:
        """Once the state tag is written, the run counts as having ended so."""
        self.write(tags={Tag.STATE: state, **({Tag.REASON: reason} if reason else {})})
        patiently(lambda: self.store.client.set_terminated(self.id, _STATUS[state]))

    @contextmanager
    def closing(self) -> Iterator["RunLog"]:
        """Close the run as complete, or as whatever ended it."""
        try:
            yield self
        except BaseException as error:
            # What went wrong first is what the user has to hear.
            with suppress(Exception):
                failed = isinstance(error, Exception)
                self.close(
                    State.FAILED if failed else State.KILLED, explain(error) if failed else "Interrupted."
                )
            raise
        self.close(State.COMPLETE)


def _texts(values: Mapping[str, str]) -> dict[str, str]:
    return {str(key): hide_passwords(str(value))[:_LONGEST_TEXT] for key, value in values.items()}
