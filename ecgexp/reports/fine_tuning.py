"""Whether fine-tuning helped: a run against the classifier that it started from."""

import io
from dataclasses import dataclass

import pandas as pd

from ecgexp.evaluation.comparison import Comparison, compare
from ecgexp.evaluation.predictions import Predictions
from ecgexp.reports import phrases
from ecgexp.reports.score_tables import print_comparison
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import BEFORE, Tag

_PARTS = {"cv": "folds", "test": "test set"}


@dataclass(frozen=True)
class BeforeAndAfter:
    part: str
    comparison: Comparison
    """After minus before."""
    noun: str
    notes: list[str]

    @property
    def _where(self) -> str:
        size = phrases.size(self.comparison.examples, self.comparison.patients, self.noun)
        return f"Before and after fine-tuning, on the {_PARTS[self.part]} ({size})"

    def line(self) -> str:
        found, name = self.comparison, self.comparison.measure
        before, after = (phrases.number(scores[name]) for scores in (found.second, found.first))
        scores = f"{name} {before} before and {after} after."
        return " ".join([f"{self._where}: {scores}", phrases.verdict(found, "after", "before"), *self.notes])

    def print(self) -> None:
        print(f"\n{self._where}:", *self.notes, sep="\n")
        print_comparison(self.comparison, "after", "before", self.noun)


def before_and_after(run: Run | None) -> list[BeforeAndAfter]:
    """Return the comparison on the folds and that on the test set, of a run that holds a classifier."""
    found = []
    for part in _PARTS:
        content = run.artifact(f"{part}/{BEFORE}") if run else None
        scored = run.scored_on(part) if run and content else None
        if scored and content:
            found.append(_paired(scored, part, pd.read_parquet(io.BytesIO(content))))
    return found


def _paired(run: Run, part: str, frame: pd.DataFrame) -> BeforeAndAfter:
    after = run.example_predictions(part)
    before = Predictions.from_frame(frame, type(after.target), after.target.scored)
    seen = before.table["seen"].to_numpy()
    notes = phrases.seen_by("The starting classifier", before.table["patient"][seen].nunique(), seen.all())
    if Tag.MODEL_LABELLED in run.tags:
        notes.append("Model-labelled beats favour the classifier that labelled them.")
    if not seen.all():
        after, before = after.take(~seen), before.take(~seen)
    if run.by_recording:
        after, before = after.by_recording(), before.by_recording()
    return BeforeAndAfter(part, compare(after, before, run.measure), run.noun, notes)
