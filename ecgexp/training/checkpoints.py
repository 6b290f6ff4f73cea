"""Where training stands, on disk, so that a run that was killed carries on as if it had not been."""

import json
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.writing import replacing

State = dict[str, Any]
"""JSON, with arrays anywhere in it."""
INTERVAL_S = 120
_ARRAY = "__array__"


class Checkpoint:
    """One without a path keeps nothing."""

    def __init__(self, path: Path | None = None) -> None:
        self._path, self._saved = path, time.monotonic()

    @property
    def due(self) -> bool:
        return self._path is not None and time.monotonic() - self._saved >= INTERVAL_S

    def load(self) -> State:
        """Return nothing if the file is missing or damaged: training then starts afresh."""
        if self._path is None:
            return {}
        try:
            with self._path.open("rb") as file, np.load(file) as arrays:
                state: State = json.loads(
                    arrays["state"].tobytes(),
                    object_hook=lambda value: arrays[value[_ARRAY]] if _ARRAY in value else value,
                )
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return {}
        return state

    def save(self, state: State) -> None:
        if self._path is None:
            return
        arrays: dict[str, Any] = {}

        def set_aside(array: Any) -> dict[str, str]:
            name = str(len(arrays))
            arrays[name] = array
            return {_ARRAY: name}

        text = json.dumps(state, default=set_aside).encode()
        with replacing(self._path) as scratch, scratch.open("wb") as file:
            np.savez(file, state=np.frombuffer(text, np.uint8), **arrays)
        self._saved = time.monotonic()
