"""An example's truth is one number, such as an age, and the model's one output is in the same unit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ecgexp.arrays import Columns, Floats, Indices, Mask
from ecgexp.evaluation.metrics import ratio
from ecgexp.evaluation.predictions import Predictions, Truth
from ecgexp.evaluation.reweighting import WeightedTarget
from ecgexp.models.heads import Head

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


_STRATA = 5


@dataclass(frozen=True)
class Number(WeightedTarget):
    kind = "number"
    headline = ("mae", "rmse", "r2")
    measures: ClassVar = {"mae": "mean absolute error", "rmse": "root mean square error", "r2": "R²"}
    heading = "target"
    unskilled = "always answering the median"
    errors = ("mae", "rmse")

    @property
    def head(self) -> Head:
        return Head(1, "linear")

    def encode(self, truth: Truth) -> Floats:
        return truth.astype(np.float32)[:, None]

    def present(self, truth: Truth) -> Mask:
        return np.ones((len(truth), 1), bool)

    def loss(self, truth: Truth, outputs: Floats) -> float:
        return float(np.abs(outputs[:, 0] - truth).mean())

    def strata(self, truth: Truth) -> Mask:
        """Fifths of the values."""
        edges = np.quantile(truth, np.arange(1, _STRATA) / _STRATA)
        return np.asarray(np.searchsorted(edges, truth)[:, None] == np.arange(_STRATA))

    def start(self, truth: Truth) -> tuple[Floats, float]:
        return self.without_skill(truth), float(truth.std()) or 1.0

    def decisions(self, outputs: Floats) -> Truth:
        return outputs[:, 0]

    def score_names(self) -> list[str]:
        return list(self.headline)

    def score_name(self, measure: str, output: str) -> str:
        return measure

    def weighted(
        self, truth: Truth, outputs: Floats, patient: Indices, weights: Floats, needed: str | None
    ) -> dict[str, Floats]:
        def total(values: Floats | None) -> Floats:
            return np.asarray(np.bincount(patient, values, len(weights)) @ weights)

        count, errors = total(None), outputs[:, 0] - truth.astype(float)
        centred = truth - truth.mean(dtype=float)
        squared, spread = total(errors**2), total(centred**2) - ratio(total(centred) ** 2, count)
        return {
            "mae": ratio(total(np.abs(errors)), count),
            "rmse": np.sqrt(ratio(squared, count)),
            "r2": 1 - ratio(squared, spread),
        }

    def without_skill(self, truth: Truth) -> Floats:
        return np.array([np.median(truth)])

    def columns(self, outputs: Floats) -> Columns:
        return {"value": outputs[:, 0]}

    def findings(self, outputs: Floats) -> dict[str, str]:
        return {self.names[0]: f"{outputs[0]:.4g}"}

    def purpose(self, examples: str) -> str:
        return f"estimates {self.names[0]} from {examples}"

    def stored_columns(self, truth: Truth, outputs: Floats) -> Columns:
        return {"label": truth, "predicted": outputs[:, 0]}

    @classmethod
    def from_stored(cls, frame: "pd.DataFrame", scored: tuple[str, ...]) -> tuple[Self, Truth, Floats]:
        return cls(scored, scored), frame["label"].to_numpy(), frame[["predicted"]].to_numpy()

    def files(self, predictions: Predictions, title: str) -> dict[str, bytes]:
        from ecgexp.evaluation import plots

        return {"errors.png": plots.png(plots.number_figure(predictions, title))}

    def pictures(self, predictions: Predictions, remark: str) -> dict[str, "Figure"]:
        from ecgexp.evaluation import plots

        return {"Predicted against true": plots.number_figure(predictions, f"Predicted against true{remark}")}
