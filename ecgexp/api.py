"""The public Python interface, which `ecgexp` itself offers. See docs/python.md."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError as EcgexpError
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelling import as_recording, find_beats, label_recording
from ecgexp.inference.summary import caveats, summarise
from ecgexp.recordings.formats.reading import read_recording as read_recording
from ecgexp.recordings.recording import Recording
from ecgexp.registry.lookup import open_classifier
from ecgexp.runtime import keep_libraries_quiet

keep_libraries_quiet()


def load_classifier(model: str | Path | None = None) -> Classifier:
    """Load NAME, NAME@alias or NAME/version from the registry, a folder, or the shipped classifier."""
    classifier = open_classifier(model)
    for caveat in caveats(classifier.description):
        warnings.warn(caveat, stacklevel=2)
    return classifier


def label_beats(
    recording: Recording | ArrayLike,
    classifier: Classifier,
    *,
    fs: float | None = None,
    beats: ArrayLike | None = None,
) -> pd.DataFrame:
    """Return the table that `ecgexp predict` writes, with its summary in `attrs`.

    `recording` may be an array of one lead, sampled at `fs` Hz. `beats` gives the R peaks as sample
    numbers, in place of detection.
    """
    labelling = label_recording(_recording(recording, classifier, fs), classifier, beats)
    table = labelling.table()
    table.attrs = summarise(labelling)
    return table


def network_inputs(
    recording: Recording | ArrayLike, classifier: Classifier, *, fs: float | None = None
) -> dict[str, Floats]:
    """Return what the classifier's network, or an export of it, takes for each detected beat."""
    recording = _recording(recording, classifier, fs)
    found = find_beats(recording)
    stretches = classifier.description.preparation.prepare(found.signal, recording.fs, found.beats)
    feeds = [classifier.feed(stretch) for stretch in stretches]
    return {name: np.concatenate([feed[name] for feed in feeds]) for name in feeds[0]}


def study_results(name: str) -> pd.DataFrame:
    """Return a row per trial of a study, ranked within each task, from the store that the commands use."""
    from ecgexp.reports.study import study_rows
    from ecgexp.tracking.store import Store

    return pd.DataFrame(study_rows(Store.open(), name))


def _recording(recording: Recording | ArrayLike, classifier: object, fs: float | None) -> Recording:
    if not isinstance(classifier, Classifier):
        raise EcgexpError("The second argument must be a classifier. Get one from `load_classifier`.")
    if isinstance(recording, str | Path):
        raise EcgexpError(f"{recording} is a path, not a recording. Read it with `read_recording` first.")
    if not isinstance(recording, Recording):
        return as_recording(recording, fs)
    if fs not in (None, recording.fs):
        raise EcgexpError(f"This recording was read at {recording.fs:g} Hz. Give fs to `read_recording`.")
    return recording
