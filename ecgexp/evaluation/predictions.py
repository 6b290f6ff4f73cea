"""Per-beat predictions: what every score, plot and comparison is computed from."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecgexp.arrays import Floats, Indices, Mask, Strings


@dataclass(frozen=True, eq=False)
class Predictions:
    classes: tuple[str, ...]
    scored: tuple[str, ...]
    """The classes that macro averages run over."""
    truth: Indices
    """Index into `classes`, shape (beats,)."""
    probabilities: Floats
    """Shape (beats, classes)."""
    beats: pd.DataFrame
    """One row per beat: database, record, patient, lead, sample (at the record's own rate), fold."""

    @property
    def predicted(self) -> Indices:
        best: Indices = self.probabilities.argmax(axis=1)
        return best

    @property
    def patients(self) -> Strings:
        return np.asarray(self.beats["patient"], dtype=str)

    def take(self, rows: Indices | Mask) -> "Predictions":
        beats = self.beats.iloc[rows].reset_index(drop=True)
        return replace(self, truth=self.truth[rows], probabilities=self.probabilities[rows], beats=beats)

    def by_recording(self) -> "Predictions":
        """Return one row per recording, with the mean of its windows' probabilities."""
        group = self.beats.groupby(["database", "record"], observed=True, sort=False).ngroup().to_numpy()
        mean = pd.DataFrame(self.probabilities).groupby(group).mean().to_numpy()
        return replace(self.take(np.unique(group, return_index=True)[1]), probabilities=mean)

    def to_frame(self) -> pd.DataFrame:
        names = np.array(self.classes)
        columns = {f"p_{name}": self.probabilities[:, i] for i, name in enumerate(self.classes)}
        return self.beats.assign(label=names[self.truth], predicted=names[self.predicted], **columns)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, scored: tuple[str, ...]) -> "Predictions":
        columns = [column for column in frame if column.startswith("p_")]
        classes = tuple(column.removeprefix("p_") for column in columns)
        truth = pd.Index(classes).get_indexer(frame["label"])
        beats = frame.drop(columns=[*columns, "label", "predicted"])
        return cls(classes, scored, truth, frame[columns].to_numpy(), beats)
