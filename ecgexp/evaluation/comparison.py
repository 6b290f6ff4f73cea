"""Two models on the same examples, paired by patient."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.intervals import Estimate, Support
from ecgexp.evaluation.predictions import Predictions, Target
from ecgexp.evaluation.targets import direction_of
from ecgexp.evaluation.winner import oriented
from ecgexp.wording import listed


@dataclass(frozen=True)
class Comparison:
    target: Target
    measure: str
    """The score that the verdict rests on."""
    first: dict[str, float]
    second: dict[str, float]
    differences: dict[str, Estimate]
    """First minus second."""
    support: dict[str, Support]
    examples: int
    patients: int

    @property
    def difference(self) -> Estimate:
        return self.differences[self.measure]

    @property
    def gain(self) -> float:
        """By how much the first is better."""
        return oriented(self.difference.value, direction_of(self.measure))


def compare(first: Predictions, second: Predictions, measure: str | None = None) -> Comparison:
    """Compare predictions of the `same_examples`. A `measure` without an interval yields to the default."""
    paired = first.by_patient().minus(second.by_patient())
    return Comparison(
        first.target,
        measure if measure and measure in paired else first.target.headline[0],
        first.scores(),
        second.scores(),
        paired,
        first.support(),
        examples=first.examples,
        patients=first.table["patient"].nunique(),
    )


def require_measure(measure: str, target: Target) -> None:
    """Raise unless two models can be compared by this score."""
    outputs = np.zeros((1, len(target.names)))
    example = Predictions(target, target.decisions(outputs), outputs, pd.DataFrame({"patient": [""]}))
    known = example.by_patient().names
    if measure not in known:
        overall = [name for name in known if "/" not in name]
        each = ""
        if "/" in known[-1]:
            each = f", or one such as {known[-1]} for any of {listed(target.names, 20)}"
        raise EcgexpError(f"There is no score {measure}. Choose {', '.join(overall)}{each}.")


def same_examples(first: Predictions, second: Predictions) -> bool:
    """Tell whether both hold the same examples with the same truth, in any order."""
    ours, theirs = first.target, second.target
    if (ours.head, ours.names, ours.scored) != (theirs.head, theirs.names, theirs.scored):
        return False
    return len(first) == len(second) and np.array_equal(_identities(first), _identities(second))


def can_answer(theirs: Target, ours: Target) -> bool:
    """Tell whether a model with their outputs has all of ours."""
    return theirs.kind == ours.kind and set(ours.names) <= set(theirs.names)


def as_answers_to(ours: Predictions, theirs: Target, outputs: Floats) -> Predictions:
    """Return another model's `outputs` for the same examples, of which only our classes count."""
    columns = [theirs.names.index(name) for name in ours.target.names]
    target = replace(theirs.only(columns), scored=ours.target.scored)
    return replace(ours, target=target, outputs=outputs[:, columns])


def _identities(predictions: Predictions) -> Indices:
    places = predictions.table[["patient", "record", "sample"]].astype({"sample": np.int64})
    truth = pd.DataFrame(predictions.truth.astype(float), index=places.index)
    return np.sort(pd.util.hash_pandas_object(pd.concat([places, truth], axis=1), index=False).to_numpy())
