"""What is predicted, and a model's predictions of it. Every score, plot and comparison starts from these."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ecgexp.arrays import Columns, Floats, Indices, Mask, Strings
from ecgexp.evaluation.intervals import Estimate, Support
from ecgexp.models.heads import Head
from ecgexp.wording import listed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


Truth = NDArray[Any]
"""The right answers, with a row for each example. Only the `Target` knows what a row holds."""
REPEAT = "repeat"
"""With `protocol.repeats`, a column of out-of-fold predictions: each example has a row in each repeat."""


@dataclass(frozen=True)
class Target(ABC):
    """What a model predicts. To add a kind, subclass this in `targets/`, and list it there."""

    names: tuple[str, ...]
    """Of the model's outputs, such as its classes."""
    scored: tuple[str, ...]
    """Those that macro averages run over."""

    kind: ClassVar[str]
    """Its name in runs and saved classifiers."""
    headline: ClassVar[tuple[str, ...]]
    """The scores to show first. The first is the default objective."""
    measures: ClassVar[dict[str, str]]
    """The scores that tables show for each output, with their headings."""
    heading: ClassVar[str]
    """What tables call an output."""

    unskilled: ClassVar[str]
    """What `without_skill` does, in words."""
    errors: ClassVar[tuple[str, ...]] = ()
    """The scores of which less is better."""

    # Training

    @property
    @abstractmethod
    def head(self) -> Head:
        """The last layer, which also decides what a learner minimises."""

    @abstractmethod
    def encode(self, truth: Truth) -> Floats:
        """Return the outputs of a perfect model, shape (examples, outputs), float32."""

    @abstractmethod
    def loss(self, truth: Truth, outputs: Floats) -> float:
        """Return the mean loss, for learning curves and early stopping."""

    @abstractmethod
    def strata(self, truth: Truth) -> Mask:
        """Mark the groups that splits should share out fairly, shape (examples, groups)."""

    def present(self, truth: Truth) -> Mask:
        """Mark the outputs that each example is evidence for, shape (examples, outputs)."""
        return np.asarray(self.encode(truth) != 0)

    def missing(self, truth: Truth) -> list[str]:
        """Return the outputs that training would need examples of, and has none."""
        counts = dict(zip(self.names, self.present(truth).sum(axis=0), strict=True))
        return [name for name in self.scored if not counts[name]]

    def start(self, truth: Truth) -> tuple[Floats, float]:
        """Return the logits that a new network should start from, and by how much they should vary."""
        return np.zeros(len(self.names)), 1.0

    def positive_weights(self, truth: Truth, power: float) -> Floats | None:
        """Return how much each output's positives weigh, if outputs are balanced apart and not by example."""
        return None

    def tuned(self, predictions: "Predictions") -> Self:
        """Return the target with whatever it chooses on out-of-fold predictions, such as thresholds."""
        return self

    def only(self, outputs: Sequence[int]) -> Self:
        """Return the target of a model that has just these outputs."""
        return replace(self, names=tuple(self.names[number] for number in outputs))

    # Scores

    @abstractmethod
    def decisions(self, outputs: Floats) -> Truth:
        """Return the model's answers, in the form of the truth."""

    @abstractmethod
    def score_names(self) -> list[str]: ...

    @abstractmethod
    def scores(self, predictions: "Predictions", needed: str | None = None) -> dict[str, float]:
        """Return every score, or at least the `needed` one. What is undefined is NaN."""

    @abstractmethod
    def by_patient(self, predictions: "Predictions") -> "PatientScores": ...

    @abstractmethod
    def without_skill(self, truth: Truth) -> Floats:
        """Return the outputs of a model that knows only this truth, shape (outputs,)."""

    def by_recording(self, predictions: "Predictions") -> "Predictions":
        """Return one row for each recording, where several rows share a recording's one answer."""
        return predictions

    def diagnostics(self, predictions: "Predictions") -> dict[str, float]:
        """Return what else is worth logging of out-of-fold predictions."""
        return {}

    # Output

    @abstractmethod
    def columns(self, outputs: Floats) -> Columns:
        """Return what `predict` writes of these outputs."""

    def findings(self, outputs: Floats) -> dict[str, str]:
        """Say what one example's outputs amount to, by the name of each output that matters."""
        given = self.present(self.decisions(outputs[None]))[0]
        order = [number for number in np.argsort(-outputs) if given[number]]
        return {self.names[number]: f"probability {outputs[number]:.2f}" for number in order}

    @abstractmethod
    def stored_columns(self, truth: Truth, outputs: Floats) -> Columns:
        """Return what a run keeps of its predictions."""

    @classmethod
    @abstractmethod
    def from_stored(cls, frame: "pd.DataFrame", scored: tuple[str, ...]) -> tuple[Self, Truth, Floats]:
        """Return the target, the truth and the outputs that gave these `stored_columns`."""

    @abstractmethod
    def files(self, predictions: "Predictions", title: str) -> dict[str, bytes]:
        """Return the pictures and tables that every run logs. The first is the one to show first."""

    @abstractmethod
    def pictures(self, predictions: "Predictions", remark: str) -> dict[str, "Figure"]:
        """Return the report's pictures, by their titles."""

    def patient_rows(self, predictions: "Predictions") -> list[list[str]]:
        """Return headings and a row for each patient, worst first, if that says anything."""
        return []

    def mistakes(self, predictions: "Predictions") -> Indices:
        """Return the rows whose signals the report should draw."""
        return np.empty(0, np.intp)

    def purpose(self, examples: str) -> str:
        """Say what a model does with `examples`, such as `the beats of one ECG lead`."""
        return f"labels {examples} as {listed(self.names, 12)}"

    def notes(self) -> list[str]:
        """Return what a reader of the scores has to know of how they came about."""
        unscored = [name for name in self.names if name not in self.scored]
        return [f"The macro average leaves out {listed(unscored, 12)}."] if unscored else []

    def score_name(self, measure: str, output: str) -> str:
        return f"{measure}/{output}"

    def main_scores(self) -> list[str]:
        """Return the `headline`, and its first score for each output."""
        return [*self.headline, *self.output_scores(self.names)]

    @classmethod
    def output_scores(cls, names: Sequence[str]) -> list[str]:
        """Return the scores that the first of `headline` is the mean of, such as `f1/V`."""
        measure = cls.headline[0]
        if not measure.startswith("macro_"):
            return []
        return [f"{measure.removeprefix('macro_')}/{name}" for name in names]

    def settings(self) -> dict[str, Any]:
        """Return it as plain data."""
        return {"kind": self.kind, **asdict(self)}

    def _probabilities(self, outputs: Floats) -> Columns:
        return {f"p_{name}": column for name, column in zip(self.names, outputs.T, strict=True)}


class PatientScores(ABC):
    """Predictions in the form in which patients can be resampled. A `needed` score spares the others."""

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The scores that it gives."""

    @abstractmethod
    def estimates(self, needed: str | None = None) -> dict[str, Estimate]: ...

    @abstractmethod
    def minus(self, other: Self, needed: str | None = None) -> dict[str, Estimate]:
        """Return the differences, paired by patient, from another model on the same examples."""

    @abstractmethod
    def on_subsets(self, subsets: Mask, needed: str) -> Floats:
        """Return a score for each row of `subsets`, whose columns are the patients in alphabetical order."""

    @abstractmethod
    def with_seeds(self, others: Sequence[Self]) -> Self:
        """Return what scores as these repeats of one setting do on average."""


@dataclass(frozen=True, eq=False)
class Predictions:
    target: Target
    truth: Truth
    outputs: Floats
    """Shape (examples, outputs), such as each class's probability."""
    table: "pd.DataFrame"
    """One row per example: database, record, patient, lead, sample (at the record's own rate), fold."""

    def __len__(self) -> int:
        return len(self.truth)

    @property
    def repeats(self) -> int:
        return int(self.table[REPEAT].nunique()) if REPEAT in self.table else 1

    @property
    def examples(self) -> int:
        """How many different ones it holds."""
        return len(self) // self.repeats

    @property
    def predicted(self) -> Truth:
        return self.target.decisions(self.outputs)

    @property
    def patients(self) -> Strings:
        return np.asarray(self.table["patient"], dtype=str)

    def numbered_patients(self) -> tuple[Strings, Indices]:
        """Return the patients in alphabetical order, and each row's place among them."""
        # By name: the order of a categorical column depends on how it was built.
        import pandas as pd

        codes, found = pd.factorize(self.table["patient"])
        names, places = np.unique(np.asarray(found, dtype=str), return_inverse=True)
        return names, places[codes]

    def take(self, rows: Indices | Mask) -> "Predictions":
        table = self.table.iloc[rows].reset_index(drop=True)
        return replace(self, truth=self.truth[rows], outputs=self.outputs[rows], table=table)

    def scores(self) -> dict[str, float]:
        return self.target.scores(self)

    def by_patient(self) -> PatientScores:
        return self.target.by_patient(self)

    def by_recording(self) -> "Predictions":
        return self.target.by_recording(self)

    def estimates(self) -> dict[str, Estimate]:
        """Return the scores that have a 95 % interval by patient."""
        return self.by_patient().estimates()

    def support(self) -> dict[str, Support]:
        """Return how much evidence there is for each output."""
        patient, present = self.numbered_patients()[1], self.target.present(self.truth)
        has_average = bool(self.target.output_scores(self.target.names))
        return {
            name: Support.of(np.bincount(patient[column]) // self.repeats, has_average and column.all())
            for name, column in zip(self.target.names, present.T, strict=True)
        }

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        columns = pd.DataFrame(self.target.stored_columns(self.truth, self.outputs), index=self.table.index)
        frame = pd.concat([self.table, columns], axis=1)
        frame.attrs = {"target": self.target.settings()}
        return frame

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame", kind: type[Target], scored: tuple[str, ...]) -> "Predictions":
        target, truth, outputs = kind.from_stored(frame, scored)
        table = frame.drop(columns=list(target.stored_columns(truth[:0], outputs[:0])))
        return cls(target, truth, outputs, table)

    @classmethod
    def joined(cls, parts: Sequence["Predictions"]) -> "Predictions":
        import pandas as pd

        return cls(
            parts[0].target,
            np.concatenate([part.truth for part in parts]),
            np.concatenate([part.outputs for part in parts]),
            pd.concat([part.table for part in parts], ignore_index=True),
        )
