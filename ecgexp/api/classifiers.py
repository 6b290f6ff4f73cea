"""Reading recordings, and labelling their beats or each as a whole."""

import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgexp.arrays import Floats
from ecgexp.beats.channels import read_leads
from ecgexp.config.record_names import record_path
from ecgexp.dsp.guesses import check_guesses
from ecgexp.errors import EcgexpError
from ecgexp.examples.example_kinds import kind_of
from ecgexp.examples.kind import ExampleKind, FileOptions, Material
from ecgexp.examples.records import Records
from ecgexp.experiments.output_files import recording_paths
from ecgexp.extensions.trust import UntrustedCodeError
from ecgexp.inference.classifier import Classifier
from ecgexp.recordings.formats import reading
from ecgexp.recordings.recording import Recording
from ecgexp.registry.lookup import open_classifier

# Where the user chose no lead, a classifier of several leads reads its own from the same file.
_origins: WeakKeyDictionary[Recording, tuple[Path, FileOptions]] = WeakKeyDictionary()


def read_recording(
    path: Path | str,
    *,
    lead: str | int | Sequence[str | int] | None = None,
    fs: float | None = None,
    unit: str | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read an ECG from a file. The recording's `notes` tell how its lead, rate and unit were chosen.

    Args:
        path: A file in any supported format, or a database's record such as `mitdb:119`.
        lead: A name, a position from 1, or a list of them. By default MLII or II, else the first ECG lead.
        fs: The sampling rate in Hz, where the file does not say. It overrides one that does.
        unit: `mV`, `uV`, `V` or `counts`, likewise.
        encoding: That of a text file that is neither Unicode nor Windows-1252, such as `cp1251`.
    """
    file = record_path(path).expanduser()
    read = partial(reading.read_recording, fs=fs, unit=unit, encoding=encoding)
    if isinstance(lead, list | tuple) and lead:
        wanted = [str(each) for each in lead]
        return read_leads(
            lambda name: read(file, lead=name), reading.recording_leads(file, encoding=encoding), wanted, file
        )
    recording = read(file, lead=None if lead is None else str(lead))
    try:
        check_guesses(recording)
    except EcgexpError as doubt:  # Reading is not yet labelling, and the caller may want to look at it.
        warnings.warn(str(doubt), stacklevel=2)
    chosen = None if lead is None else str(lead)
    _origins[recording] = file.absolute(), FileOptions(chosen, fs, unit, encoding)
    return recording


def load_classifier(model: str | Path | None = None, *, trust_code: bool = False) -> Classifier:
    """Load a classifier. It warns if it was trained on simulated data or has no normal class.

    Args:
        model: `NAME`, `NAME@alias`, `NAME/version` or a folder. By default the shipped classifier.
        trust_code: Let a classifier from a folder run the code that it carries.
    """
    try:
        classifier = open_classifier(model, trust_code)
    except UntrustedCodeError as error:
        raise error.asking_for("trust_code=True") from None
    for caveat in kind_of(classifier.description).caveats(classifier.description):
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

    Args:
        recording: From `read_recording`, or an array of samples with a row or a column for each lead.
            For a classifier of tables, a table's path, a DataFrame, or an array with a beat in each row.
        classifier: From `load_classifier`, or a run's.
        fs: An array's sampling rate in Hz.
        beats: The R peaks as sample numbers, in place of detection.
    """
    if isinstance(kind_of_classifier(classifier), Records):
        raise EcgexpError("This classifier labels whole records, not beats. Use `label_records`.")
    kind, material = taken(recording, classifier, fs)
    labelled = kind.label(material, classifier, beats)
    table = labelled.table()
    table.attrs = labelled.summary()
    for doubt in table.attrs.get("warnings", ()):
        warnings.warn(doubt, stacklevel=2)
    return table


def label_records(
    paths: Iterable[Path | str | Recording | ArrayLike] | Path | str | Recording,
    classifier: Classifier,
    *,
    lead: str | None = None,
    fs: float | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    columns: Path | str | None = None,
) -> pd.DataFrame:
    """Return a row for each whole record, in order: `record`, `labels` and `p_<class>`, or else `value`.

    Args:
        paths: Files in any supported format, folders of them, recordings, or arrays in mV with a row or a
            column for each of the classifier's leads. A DataFrame's columns name its leads.
        classifier: One of whole records, such as `load_classifier("shipped:ptbxl")`.
        lead: The leads to read in place of the classifier's own, such as `"I"` or `"II,V1"`.
        fs: The sampling rate in Hz of arrays, and of files that do not state theirs.
        unit: `mV`, `uV` or `V`, for files that do not state theirs.
        encoding: That of text files that are neither Unicode nor Windows-1252, such as `cp1251`.
        columns: The path of a table with `record` and the columns that the model takes, such as `age`.
    """
    kind = kind_of_classifier(classifier)
    if not kind.labels_recordings:
        raise EcgexpError("This classifier labels beats, not whole records. Use `label_beats`.")
    is_one = isinstance(paths, str | Path | Recording) or getattr(paths, "ndim", 0) == 2
    records: list[Any] = []
    for given in cast(Iterable[Any], [paths] if is_one else paths):
        is_path = isinstance(given, str | Path)
        records += recording_paths([record_path(given).expanduser()], encoding) if is_path else [given]
    options = FileOptions(lead, fs, unit, encoding, len(records) > 1, Path(columns) if columns else None)
    names, outputs = [], [classifier.no_outputs()]
    for number, record in enumerate(records):
        if isinstance(record, Path):
            material = kind.read(record, classifier.description, options)
        else:
            material = taken(record, classifier, fs)[1]
        labelled = kind.label(material, classifier)
        names.append(material.name or str(number))
        outputs.append(labelled.outputs)
        for doubt in labelled.summary()["warnings"]:
            warnings.warn(f"Record {names[-1]}: {doubt}", stacklevel=2)
    answers = classifier.description.target.columns(np.concatenate(outputs))
    return pd.DataFrame({"record": names, **answers}).rename(columns={"label": "labels"})


def network_inputs(
    recording: Recording | ArrayLike, classifier: Classifier, *, fs: float | None = None
) -> dict[str, Floats]:
    """Return what the classifier's network, or an export of it, takes for each row of `label_beats`.

    For a whole record the rows are its windows, and the mean of their outputs is its answer.

    Args:
        recording: As for `label_beats`.
        classifier: The one that was exported.
        fs: An array's sampling rate in Hz.
    """
    kind, material = taken(recording, classifier, fs)
    return classifier.feed(kind.inputs(material, classifier))


def taken(
    value: Recording | ArrayLike, classifier: Classifier, fs: float | None
) -> tuple[ExampleKind, Material]:
    kind, description = kind_of_classifier(classifier), classifier.description
    origin = file_of(value)
    if description.preparation.lead_count > 1 and origin and origin[1].lead is None:
        value = kind.read(origin[0], description, origin[1])
    return kind, kind.given(value, description, fs)


def file_of(value: object) -> tuple[Path, FileOptions] | None:
    """Return where and how `read_recording` read it."""
    return _origins.get(value) if isinstance(value, Recording) else None


def kind_of_classifier(classifier: object) -> ExampleKind:
    if not isinstance(classifier, Classifier):
        raise EcgexpError("The second argument must be a classifier. Get one from `load_classifier`.")
    return kind_of(classifier.description)
