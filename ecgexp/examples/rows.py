"""An example is a row of a table of beats that are already cut: `dataset=table`."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.arrays import Columns
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.scheme import Scheme, class_names
from ecgexp.beats.selection import Selection
from ecgexp.errors import EcgexpError
from ecgexp.examples.example_set import ExampleSet, Reading, chosen_records
from ecgexp.examples.kind import Completion, Config, ExampleKind, FileOptions, split_unit, target_columns
from ecgexp.examples.row_set import load_row_set, rows_of
from ecgexp.inference.classifier import Classifier, Description
from ecgexp.inference.labelled import Labelled
from ecgexp.messages import log_once
from ecgexp.recordings.databases.database import Database, Source
from ecgexp.recordings.databases.table import TEST, TRAIN, Table
from ecgexp.recordings.recording import Recording
from ecgexp.recordings.tables.cells import Cells, NoTableError, frame_cells, read_cells
from ecgexp.recordings.tables.columns import BeatTable, table_to_label

_OWN_LABELS = "labels"
"""The scheme in which each of the table's labels is a class."""
_NEED_RECORDINGS: Config = {
    "dataset.lead": None,
    "dataset.leads": None,
    "dataset.positions": "annotations",
    "dataset.min_gap": 0,
    "dataset.drop_ends": False,
    "dataset.beats_per_record": None,
    "dataset.filter.highpass": None,
    "dataset.filter.lowpass": None,
    "dataset.signal": "ecg",
    "dataset.window.before": 0,
    "dataset.window.span": "fixed",
    "model.context": [],
    "trainer.augment.rhythms": 0,
    "trainer.augment.recorded_noise": 0,
    "trainer.stages.rhythm": None,
    "trainer.stages.screen": None,
    "trainer.stages.fibrillation": None,
    "dataset.noise": 0,
}
"""What cut beats cannot be given, each with the value that does nothing and that the run logs."""
_BY_BEAT = {"record_robust": "beat_zscore", "record_minmax": "beat_minmax"}
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class LabelledRows(Labelled):
    found: BeatTable

    def columns(self) -> Columns:
        columns = {"row": np.arange(len(self.outputs)), **super().columns()}
        if self.found.labels:
            scheme, given = self.description.scheme, np.array(self.found.labels)
            known = scheme.label(given)
            columns["given_label"] = np.where(known >= 0, np.array(scheme.names)[known], given)
        return columns

    def summary(self) -> dict[str, Any]:
        return {"beats": len(self.outputs), "counts": self.counts(), "notes": [self.found.note]}

    def lines(self) -> dict[str, str]:
        counts = ", ".join(f"{count:,} of class {name}" for name, count in self.counts().items())
        return {"Beats": f"{len(self.outputs):,}: {counts}"}


class Rows(ExampleKind):
    name = "rows"
    learns_from = "a table of cut beats"
    usage = "a list of beats, each a list of samples as in a row of the training table"
    flags = ()
    unused = (
        (*_NEED_RECORDINGS, "dataset.fs", "dataset.filter", "dataset.window", "dataset.threshold"),
        "a table's beats are already cut. Choose a database of recordings, such as dataset=mitdb.",
    )
    mistakes_caption = "Kinds of mistake take turns. Each trace is a row of the table, as the model saw it."
    reader = f"{Table.__module__}.{Table.__name__}"

    def complete(self, config: Config) -> Completion:
        """The file gives the classes, the beats' length and the split."""
        dataset, protocol = config["dataset"], config["protocol"]
        if not dataset["path"]:
            return Completion({}, {"name": dataset["scheme"]})  # A search may still give the path.
        path = str(dataset["path"])
        table = Table(Source(dataset["name"], self.reader, path=path, options=dataset["options"]))
        files = [rows_of(table, record) for record in table.records()]
        names_patients = bool(files[0].layout.patient)
        if protocol["unit"] == "patient" and not names_patients:
            raise EcgexpError(
                f"protocol={protocol['name']} keeps patients apart, and {path} names none. "
                "Name their column with dataset.options.patient, or leave the protocol out to split by beat."
            )
        settings = _NEED_RECORDINGS | split_unit(config, "patient" if names_patients else "beat")
        settings["dataset.window.after"] = files[0].windows.shape[1] - 1
        if dataset["scaling"] in _BY_BEAT:
            asked, used = dataset["scaling"], _BY_BEAT[dataset["scaling"]]
            change = f"A table has no records to scale by, so dataset.scaling={asked} becomes {used}."
            log_once(logging.WARNING, change)
            settings["dataset.scaling"] = used
        if TEST in table.records():
            settings["protocol.test_records"] = TEST
        labels = {symbol for rows in files for symbol in rows.symbols}
        return Completion(settings, _scheme(labels, path) if dataset["scheme"] == _OWN_LABELS else None)

    def check(self, config: Config) -> None:
        if not config["dataset"]["path"]:
            raise EcgexpError("dataset=table needs dataset.path=FILE, with a beat in each row.")

    def unsuited(self, preparation: Preparation) -> str | None:
        reason = "takes a beat with its neighbours, and a table's rows have none"
        return reason if preparation.neighbours else None

    def load(self, selections: Sequence[Selection], reading: Reading, scheme: Scheme) -> ExampleSet:
        return load_row_set(chosen_records(selections), reading, scheme, self.target(scheme))

    def first_inputs(self, selection: Selection, reading: Reading, count: int) -> Inputs:
        windows = rows_of(Table(selection.source), TRAIN).windows
        return reading.preparation.already_cut(np.array(windows[:count]))

    def read(self, path: Path, description: Description, options: FileOptions) -> BeatTable:
        table = self._table(path, description, options.encoding)
        log.info("%s: %s.", path, table.note)
        return table

    def given(self, value: Any, description: Description, fs: float | None) -> BeatTable:
        """Take a path, a DataFrame, or an array with a beat in each row."""
        if isinstance(value, Recording) or fs is not None:
            raise EcgexpError(_why_no_recordings(description))
        return self._table(value, description, None)

    def require_database(self, database: Database) -> None:
        raise EcgexpError(
            "This classifier learned from a table, and cannot label a database's recordings. To score on a "
            "table, train with dataset.options.test=FILE."
        )

    def label(self, material: BeatTable, classifier: Classifier, beats: Any = None) -> Labelled:
        if beats is not None:
            raise EcgexpError(_why_no_recordings(classifier.description))
        outputs = classifier.apply(self.inputs(material, classifier))
        return LabelledRows(classifier.description, outputs, material)

    def inputs(self, material: BeatTable, classifier: Classifier, most: int | None = None) -> Inputs:
        step = len(material.windows) // most + 1 if most else 1
        return classifier.description.preparation.already_cut(material.windows[::step])

    def answer(self, request: Any, classifier: Classifier) -> Any:
        rows = request["rows"] if isinstance(request, Mapping) and "rows" in request else request
        return self.label(self.given(rows, classifier.description, None), classifier).table()

    def columns(self, classifier: Classifier) -> dict[str, str]:
        return {"row": "int64", **target_columns(classifier)}

    def takes(self, description: Description) -> str:
        return f"rows of {description.preparation.window.length} samples"

    def why_not(self, flag: str, description: Description) -> str:
        return f"--{flag} is for recordings. {_why_no_recordings(description)}"

    def training_note(self, description: Description) -> str:
        return "Trained on beats that were already cut, so it labels only tables."

    def limits(self, description: Description) -> list[str]:
        return [_why_no_recordings(description)]

    def _table(self, value: Any, description: Description, encoding: str | None) -> BeatTable:
        assert description.table is not None
        symbols = [*chain(*description.scheme.classes.values())]
        try:
            cells = _cells(value, encoding)
            return table_to_label(cells, description.preparation.window.length, description.table, symbols)
        except NoTableError as error:
            cause = str(error).partition(". ")[0].removesuffix(".")
            raise EcgexpError(f"{cause}. {_why_no_recordings(description)}") from None


def _why_no_recordings(description: Description) -> str:
    length = description.preparation.window.length
    return (
        f"This classifier learned from a table, and labels only rows of {length} "
        "samples like it. It cannot label a recording, because a table does not say at what rate its "
        "beats were sampled, or how they were cut and filtered. For recordings, train on a database "
        "such as dataset=mitdb, or use the shipped classifier."
    )


def _cells(table: Any, encoding: str | None) -> Cells:
    import pandas as pd

    if isinstance(table, str | Path):
        path = Path(table).expanduser()
        if not path.exists():
            raise EcgexpError(f"There is no table {path}. Check the path.")
        return read_cells(path, encoding)
    if isinstance(table, pd.DataFrame):
        return frame_cells(table, "the table")
    try:
        rows = np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise NoTableError("The input is not rows of numbers, all of one length.") from None
    rows = np.atleast_2d(rows[..., 0] if rows.ndim == 3 and rows.shape[2] == 1 else rows)
    if rows.ndim != 2 or not len(rows) or rows.shape[1] > 10_000:
        raise NoTableError(f"The input has shape {np.shape(table)}, and not a beat in each row.")
    return frame_cells(pd.DataFrame(rows), "the array", has_header=False)


def _scheme(labels: Iterable[str], path: str) -> Config:
    classes = class_names(labels)
    if len(classes) < 2:
        raise EcgexpError(
            f"Every beat of {path} has the label {next(iter(classes.values()))[0]}. Add beats of another "
            "class, or set dataset.options.label to the right column."
        )
    normal = next((name for name in classes if name.casefold() in ("n", "normal")), None)
    return {"name": _OWN_LABELS, "classes": classes, "normal": normal}
