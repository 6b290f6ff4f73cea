"""A task's beats as plain arrays, for use outside ecgexp."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgexp.arrays import Floats, Indices, Strings
from ecgexp.config.catalog import Config
from ecgexp.errors import EcgexpError
from ecgexp.examples.example_kinds import configured_kind
from ecgexp.runner.setup import Setup


@dataclass(frozen=True, eq=False, repr=False)
class PreparedBeats:
    """Prepared beats with their split. Nothing is balanced or augmented."""

    windows: Floats
    """Shape (beats, samples, channels); for sequences (beats, steps, samples, channels)."""
    context: Floats
    """Shape (beats, features); there are none unless `model.context` names some."""
    labels: Indices
    """Indices into `classes`."""
    patients: Strings
    """Such as `mitdb/201`."""
    classes: tuple[str, ...]
    """The scheme's."""
    folds: list[tuple[Indices, Indices]]
    """The training and the validation beats of each fold, as scikit-learn's `cv=` takes them."""
    test: Indices
    """The beats that no fold touches."""
    table: pd.DataFrame
    """Each beat's database, record, patient, lead and sample."""
    fs: float
    """The windows' sampling rate in Hz. NaN for a table, which does not state it."""

    def __repr__(self) -> str:
        counts = np.bincount(self.labels, minlength=len(self.classes))
        classes = ", ".join(f"{name} {count:,}" for name, count in zip(self.classes, counts, strict=True))
        return (
            f"<Beats: {len(self.labels):,} of {len(set(self.patients))} patients ({classes}); windows "
            f"{self.windows.shape[1:]}, {self.context.shape[-1]} features; "
            f"{len(self.folds)} folds, {len(self.test):,} test beats>"
        )


def prepared_task(config: Config) -> PreparedBeats:
    """Return the beats, folds and test set that training with this completed config would use."""
    if configured_kind(config["dataset"]).noun != "beat":
        raise EcgexpError(
            f"dataset={config['dataset']['name']} holds whole records, and only beats can be exported or "
            "loaded as arrays. Choose a database of beats, or give `train` your own model."
        )
    _, recipe, task = Setup.of(config)
    beats, split = task.examples, task.split
    windows, context = beats.inputs(np.arange(len(beats)))
    scored, fold_of = split.scored()
    folds = [(task.training_rows(fold), scored[fold_of == fold]) for fold in range(recipe.protocol.fits)]
    patients = np.asarray(beats.table["patient"], dtype=str)
    classes, table = beats.target.names, beats.table
    return PreparedBeats(windows, context, beats.truth, patients, classes, folds, split.test, table, beats.fs)
