"""EC57's comparison of fibrillation, by episode and by duration, and the same by beat.

As in WFDB's `epicmp`, an episode is one of `(AFIB` alone, and is found if any of it overlaps one of the other
side. By beat, which is no part of the standard, atrial flutter counts too, as it does for the classifiers.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ecgexp.arrays import Indices
from ecgexp.dsp.bridging import united
from ecgexp.dsp.matching import overlaps
from ecgexp.evaluation.intervals import Estimate, pooled_by_patient, resample
from ecgexp.evaluation.metrics import defined_mean, matrix_scores, ratio
from ecgexp.recordings.recording import FIBRILLATION, Annotations

UNITS = ("episode", "duration", "beat")
MEASURES = ("sensitivity", "positive_predictivity")


@dataclass(frozen=True, eq=False)
class Episodes:
    """How one record's episodes compare."""

    counts: dict[str, tuple[float, float, float, float]]
    """For each of `UNITS`: found, in the reference, confirmed, in the test. Durations are in seconds."""
    beats: Indices
    """The reference beats' confusion matrix, with fibrillation second."""

    @property
    def any(self) -> bool:
        return any(self.counts["episode"]) or any(self.counts["beat"])


def compare_episodes(
    reference: Annotations, test: Annotations, fs: float, start_s: float, length: int
) -> Episodes:
    """`length` ends a rhythm that nothing else ends; if it is 0, the last annotation does."""
    length = length or 1 + int(max(side.samples.max(initial=0) for side in (reference, test)))
    true, called = (_spans(side, round(start_s * fs), length) for side in (reference, test))
    found, confirmed = overlaps(true, called), overlaps(called, true)
    beats = reference.beats().samples
    beats = beats[beats >= round(start_s * fs)]
    inside = [np.isin(side.rhythm_at(beats), FIBRILLATION) for side in (reference, test)]
    matrix = np.bincount(2 * inside[0] + inside[1], minlength=4).reshape(2, 2)
    shared_s, hits = float(found.sum() / fs), int(matrix[1, 1])
    counts: dict[str, tuple[float, float, float, float]] = {
        "episode": (int((found > 0).sum()), len(true), int((confirmed > 0).sum()), len(called)),
        "duration": (shared_s, float(np.diff(true).sum() / fs), shared_s, float(np.diff(called).sum() / fs)),
        "beat": (hits, int(matrix[1].sum()), hits, int(matrix[:, 1].sum())),
    }
    return Episodes(counts, matrix)


def summary(records: Mapping[str, Episodes]) -> dict[str, Any]:
    """Return `records`, `gross` and `average`, ready for JSON; an undefined ratio is None."""
    stacks = {unit: np.array([record.counts[unit] for record in records.values()]) for unit in UNITS}
    average = {
        unit: _named(defined_mean(ratio(stack[:, ::2], stack[:, 1::2]).T)) for unit, stack in stacks.items()
    }
    each = {name: {unit: shares(record.counts[unit]) for unit in UNITS} for name, record in records.items()}
    return {
        "records": each,
        "gross": {unit: shares(stack.sum(axis=0).tolist()) for unit, stack in stacks.items()},
        "average": average,
    }


def beat_estimates(records: Mapping[str, Episodes], patients: Mapping[str, str]) -> dict[str, Estimate]:
    """Return the gross sensitivity, positive predictivity and F1 by beat, with intervals by patient."""
    matrices = {name: record.beats for name, record in records.items()}
    scorer = partial(matrix_scores, classes=("other", "AF"), averaged=np.array([False, True]))
    found = resample(pooled_by_patient(matrices, patients), scorer)
    names = zip((*MEASURES, "f1"), ("sensitivity", "precision", "f1"), strict=True)
    return {name: found[f"{own}/AF"] for name, own in names}


def _spans(annotations: Annotations, start: int, length: int) -> Indices:
    spans = annotations.spans_of(FIBRILLATION[:1], length).clip(start)
    return united(spans[spans[:, 1] > spans[:, 0]])


def shares(counts: Any) -> dict[str, float | None]:
    """Return the four counts by name, and the `MEASURES` that follow from them."""
    found, reference, confirmed, test = counts
    measures = _named(ratio([found, confirmed], [reference, test]))
    return {"found": found, "reference": reference, "confirmed": confirmed, "test": test, **measures}


def _named(ratios: Any) -> dict[str, float | None]:
    return {
        name: None if np.isnan(share) else float(share) for name, share in zip(MEASURES, ratios, strict=True)
    }
