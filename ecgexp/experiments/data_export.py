"""Writes prepared beats with their labels, patients and folds, for tools other than ecgexp."""

from collections.abc import Callable, Iterator
from itertools import chain, product
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from ecgexp.arrays import Indices
from ecgexp.config.catalog import Config
from ecgexp.csv_files import write_csv
from ecgexp.errors import EcgexpError
from ecgexp.examples.example_set import chosen_records
from ecgexp.experiments.prepared import PreparedBeats, prepared_task
from ecgexp.runner.setup import recipe_of
from ecgexp.writing import replacing

_CELLS = 1 << 22


def export_task(config: Config, path: Path) -> PreparedBeats:
    """The path's ending chooses the format: `.npz`, `.parquet` or `.csv`."""
    beats = prepared_task(config)
    if path.exists() and any(map(path.samefile, _inputs(config))):
        raise EcgexpError(f"{path} is among the files that the beats come from. Choose another --out.")
    with replacing(path) as scratch:
        _WRITERS[path.suffix.lower()](beats, scratch)
    return beats


def _inputs(config: Config) -> Iterator[Path]:
    recipe = recipe_of(config)
    for database, record in chosen_records(recipe.used_selections):
        yield from recipe.reading.files(database, record)


def _write_npz(beats: PreparedBeats, path: Path) -> None:
    """No array holds objects, so the file loads without pickle."""
    names = {f"{name}s": np.asarray(beats.table[name], dtype=str) for name in ("database", "record", "lead")}
    with path.open("wb") as file:
        np.savez(
            file,
            allow_pickle=False,
            windows=beats.windows,
            context=beats.context,
            labels=beats.labels,
            classes=np.array(beats.classes),
            patients=beats.patients,
            folds=_folds(beats),
            test=beats.test,
            samples=beats.table["sample"].to_numpy(),
            fs=beats.fs,
            **names,
        )


def _write_parquet(beats: PreparedBeats, path: Path) -> None:
    pieces = (pa.Table.from_pandas(frame, preserve_index=False) for frame in _pieces(beats))
    first = next(pieces)
    with pyarrow.parquet.ParquetWriter(path, first.schema) as writer:
        for piece in chain([first], pieces):
            writer.write_table(piece)


def _write_csv(beats: PreparedBeats, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, (dict(frame) for frame in _pieces(beats)))


def _pieces(beats: PreparedBeats) -> Iterator[pd.DataFrame]:
    """Yield rows of the flat table, a few million cells at a time."""
    about = beats.table.astype(dict.fromkeys(["database", "record", "patient", "lead"], str))
    is_test = np.isin(np.arange(len(about)), beats.test)
    about = about.assign(
        label=np.array(beats.classes)[beats.labels],
        split=np.where(is_test, "test", "train"),
        fold=_folds(beats),
    )
    titles, rows = _titles(beats), max(_CELLS // beats.windows[0].size, 1)
    for start in range(0, len(about), rows):
        windows, context = beats.windows[start : start + rows], beats.context[start : start + rows]
        # A channel's samples stay together.
        flat = [
            windows.swapaxes(-1, -2).reshape(len(windows), -1),
            context.reshape(len(context), context[0].size),
        ]
        numbers = pd.DataFrame(np.hstack(flat), columns=titles)
        yield pd.concat([about.iloc[start : start + rows].reset_index(drop=True), numbers], axis=1)


def _titles(beats: PreparedBeats) -> list[str]:
    *steps, samples, channels = beats.windows.shape[1:]
    by_step = [f"step{step}_" for step in range(steps[0])] if steps else [""]
    by_channel = [f"channel{channel}_" for channel in range(channels)] if channels > 1 else [""]
    return [
        *(
            f"{step}{channel}x{sample}"
            for step, channel, sample in product(by_step, by_channel, range(samples))
        ),
        *(f"{step}context{feature}" for step, feature in product(by_step, range(beats.context.shape[-1]))),
    ]


def _folds(beats: PreparedBeats) -> Indices:
    """Return the fold, from 0, in which each beat is scored, or -1."""
    folds = np.full(len(beats.labels), -1)
    for number, (_, validation) in enumerate(beats.folds):
        folds[validation] = number
    return folds


_WRITERS: dict[str, Callable[[PreparedBeats, Path], None]] = {
    ".npz": _write_npz,
    ".parquet": _write_parquet,
    ".csv": _write_csv,
}
