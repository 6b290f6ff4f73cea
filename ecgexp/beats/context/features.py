"""The contexts that `model.context` can name, and a user's own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.context.families import family_features
from ecgexp.beats.context.lookalikes import lookalike_features
from ecgexp.beats.context.peaks import peak_features
from ecgexp.beats.context.rhythm import rhythm_features
from ecgexp.beats.context.series import Series
from ecgexp.beats.context.template import template_difference, template_features
from ecgexp.beats.context.timing import timing_features
from ecgexp.beats.context.whole import whole_features
from ecgexp.extensions.parts import ExtensionPoint, Part


class Context(NamedTuple):
    channels: Floats | None = None
    """Shape (beats, samples, k), appended to the network's `beat` input."""
    features: Floats | None = None
    """Shape (beats, m), appended to its `context` input."""


def intervals(series: Series) -> Context:
    """Return the log of the RR intervals before and after each beat, over the median interval."""
    times_s = series.times_s
    between = np.pad(np.diff(times_s), 1, mode="edge").clip(0.1) if len(times_s) > 1 else np.ones(2)
    relative = np.log(between / np.median(between)).clip(-1.5, 1.5)
    return Context(features=np.column_stack([relative[:-1], relative[1:]]))


def rhythm(series: Series) -> Context:
    return Context(features=_table(rhythm_features(series)))


def template(series: Series) -> Context:
    return Context(template_difference(series)[..., None], _table(template_features(series)))


def lookalikes(series: Series) -> Context:
    return Context(features=_table(lookalike_features(series)))


def families(series: Series) -> Context:
    return Context(features=_table(family_features(series)))


def timing(series: Series) -> Context:
    return Context(features=_table(timing_features(series.times_s)))


def peaks(series: Series) -> Context:
    return Context(features=_table(peak_features(series)))


def whole(series: Series) -> Context:
    return Context(features=np.tile(whole_features(series).clip(-6, 6), (len(series.times_s), 1)))


def _table(features: dict[str, Floats]) -> Floats:
    # An artefact a thousand times the size of a beat must not count a thousand times.
    return np.column_stack(list(features.values())).clip(-6, 6)


# Saved classifiers name these, so what a name computes must never change.
CONTEXTS: dict[str, Callable[[Series], Context]] = {
    "intervals": intervals,
    "rhythm": rhythm,
    "template": template,
    "lookalikes": lookalikes,
    "families": families,
    "timing": timing,
    "peaks": peaks,
    "whole": whole,
}
OF_TIMES = ("intervals", "timing")
"""Those that need no signal."""

FEATURES = ExtensionPoint(
    "model.context", "features(signal, fs, peaks), and return an array of shape (beats, features)"
)


def own_context(part: Part, signal: Floats, fs: float, peaks: Indices) -> Context:
    # Copies, which the function may change as it likes.
    returned = FEATURES.call(part, signal.astype(np.float64), fs, peaks.copy())
    return Context(features=FEATURES.numbers(part, returned, (len(peaks), None)))
