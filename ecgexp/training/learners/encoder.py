"""A frozen encoder's outputs are the same in every epoch, fold and trial, so they are kept on disk."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.beats.cache import Arrays, cached
from ecgexp.beats.preparation import Inputs
from ecgexp.digests import digest
from ecgexp.extensions.parts import code_paths
from ecgexp.extensions.snapshots import fingerprints
from ecgexp.inference.classifier import RHYTHM, inference_batch
from ecgexp.inference.predictors.predictor import Feed, named_inputs
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task

_MOST_BYTES = 4e9
_KEYS = "window_digests"
log = logging.getLogger(__name__)


class Encoder:
    """Outputs are looked up by a window's content, so one that was changed or made up is computed anew."""

    def __init__(self, compute: Callable[[Feed], Feed], weights: Callable[[], Sequence[Floats]]) -> None:
        """`compute` returns arrays with a row for each example. `weights` returns the frozen layers'."""
        self._compute, self._weights = compute, weights
        self.forget()

    def __call__(self, feed: Feed) -> Feed:
        if not self.remembers:
            return self._compute(feed)
        rows = np.array([self._rows.get(key, -1) for key in _window_digests(feed)])
        found, missing = {name: values[rows] for name, values in self._outputs.items()}, rows < 0
        if missing.any():
            computed = self._compute({name: values[missing] for name, values in feed.items()})
            for name, values in computed.items():
                found[name][missing] = values
        return found

    @property
    def remembers(self) -> bool:
        return bool(self._rows)

    def forget(self) -> None:
        self._rows: dict[bytes, int] = {}
        self._outputs: Arrays = {}

    def remember(self, recipe: Recipe, task: Task, some: Feed, on_batch: Callable[[], None]) -> None:
        """Take the outputs for all windows outside the test set from the cache, computing them if need be."""
        examples, stage = task.examples, recipe.stages.get(RHYTHM)
        places, probed = examples.places(task.split.development), self._compute(_with_noise(some))
        most_windows = _MOST_BYTES // sum(values[:1].nbytes for values in probed.values())
        count = examples.stored.window_count(places)
        if count > most_windows:
            log.warning("The frozen layers' outputs are too large to keep. Pool them within those layers.")
            return

        def make(_facts: dict[str, Any]) -> Iterator[Arrays]:
            log.info("Computing the frozen layers' outputs for %s windows.", f"{count:,}")
            size = inference_batch(recipe.architecture.rendering)
            for inputs, _ in examples.stored.every(places, size):
                feed = named_inputs(Inputs(recipe.rendered(inputs.beat), inputs.context))
                keys = np.frombuffer(b"".join(_window_digests(feed)), np.uint8).reshape(len(inputs.beat), -1)
                yield {_KEYS: keys, **self._compute(feed)}
                on_batch()

        # Which of the model's settings are the encoder's is unknown, so what they do to it is measured.
        behaviour = [list(probed), *probed.values(), *self._weights()]
        code = fingerprints(code_paths(recipe.architecture.builder))
        windows = [examples.fingerprint, places, asdict(recipe.preparation), stage and stage.digest]
        arrays, _ = cached(digest("encoded", code, *behaviour, *windows), make)
        self._rows = {key.tobytes(): row for row, key in enumerate(arrays.pop(_KEYS))}
        self._outputs = arrays


def _window_digests(feed: Feed) -> list[bytes]:
    rows = np.hstack([values.reshape(len(values), -1) for values in feed.values()], dtype=np.float32)
    return [hashlib.sha256(row).digest()[:16] for row in np.ascontiguousarray(rows)]


def _with_noise(feed: Feed) -> Feed:
    """Add two loud examples, which show a setting that only acts on extremes."""
    rng = np.random.default_rng(0)
    loud = {
        name: 10 * rng.standard_normal((2, *values.shape[1:]), np.float32) for name, values in feed.items()
    }
    return {name: np.concatenate([values, loud[name]]) for name, values in feed.items()}
