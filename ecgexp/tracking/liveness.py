"""Tells the runs that are being worked on from those whose process was killed before it could close them."""

import json
import time
from typing import TYPE_CHECKING

from ecgexp.processes import is_alive, this_process
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import State, Tag

if TYPE_CHECKING:
    from ecgexp.tracking.store import Run

_SILENCE_S = 3600


def process_tag() -> dict[str, str]:
    return {Tag.PROCESS: json.dumps(this_process())}


def open_runs(store: Store, experiment: str) -> list["Run"]:
    return with_retries(lambda: store.runs(experiment, {Tag.STATE: State.RUNNING}))


def has_process(run: "Run") -> bool | None:
    """Return None for a run of another machine, or of a release that did not name its process."""
    try:
        return is_alive(json.loads(run.data.tags[Tag.PROCESS]))
    except (ValueError, LookupError, TypeError):
        return None


def is_worked_on(run: "Run") -> bool:
    """An open run whose process cannot be asked counts for an hour after it last logged."""
    alive = has_process(run)
    if alive is not None:
        return alive
    heard = max([run.info.start_time, *(metric.timestamp for metric in run.data.to_proto().metrics)])
    return bool(time.time() - heard / 1000 < _SILENCE_S)
