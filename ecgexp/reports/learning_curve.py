"""The score against the share of the training patients, from the tasks that `protocol.train_share` makes."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from ecgexp.evaluation.intervals import UNDEFINED, Estimate
from ecgexp.evaluation.predictions import Predictions
from ecgexp.reports import phrases
from ecgexp.reports.evidence import Evidence, difference_of, estimate_of, flat, label_without, measure_of
from ecgexp.reports.nested import Nested, not_nested
from ecgexp.reports.ranking import Ranking, Scored
from ecgexp.tracking.tags import TRAINING_PATIENTS

_SHARE = "protocol.train_share"
_PARTS = {"cv": "folds", "test": "test set", "nested": "outer folds"}


class _Point(NamedTuple):
    part: str
    share: float
    patients: float | None
    """How many a model learned from, on average."""
    predictions: Predictions
    ranking: Ranking


def learning_curves(rankings: Sequence[Ranking], nested: Sequence[Nested]) -> list[Evidence]:
    points = []
    for ranking in not_nested(rankings):
        for scored in filter(None, [ranking.cv, ranking.test]):
            points.append((ranking.task.label, _point(scored.part, ranking, [scored], scored.predictions)))
    for study in nested:
        if study.pooled:
            tests = [ranking.test for ranking in study.rankings.values() if ranking.test]
            points.append((study.label, _point("nested", study.first, tests, study.pooled)))
    curves: dict[str, list[_Point]] = {}
    for label, point in points:
        if f"{_SHARE}=" in label:
            curves.setdefault(label_without(label, _SHARE), []).append(point)
    return [_curve(label, found) for label, found in curves.items() if len({one.share for one in found}) > 1]


def _point(part: str, ranking: Ranking, scored: list[Scored], predictions: Predictions) -> _Point:
    counts = [one.run.metric(TRAINING_PATIENTS + one.part) or 0 for one in scored]
    share = ranking.task.example.task_settings.get(_SHARE, 1)
    return _Point(part, share, sum(counts) / len(counts) or None, predictions, ranking)


def _curve(label: str, points: list[_Point]) -> Evidence:
    points = sorted(points, key=lambda point: (point.part, point.share))
    ranking, largest = points[0].ranking, {point.part: point for point in points}
    measure = measure_of(ranking, points[0].predictions)
    rows = [["scored on", "share", "training patients", measure, "minus the largest share's"]]
    records: list[dict[str, Any]] = []
    drawn: dict[str, dict[float, Estimate]] = {}
    for point in points:
        score, gap = estimate_of(point.predictions, measure), UNDEFINED
        if point is not largest[point.part]:
            gap = difference_of(point.predictions, largest[point.part].predictions, measure)
        counts = [f"{point.share:g}", f"{point.patients or 0:,.0f}"]
        rows.append([_PARTS[point.part], *counts, phrases.with_limits(score), phrases.with_signs(gap)])
        record = {"part": point.part, "share": point.share, "training_patients": point.patients}
        records.append(record | {"score": measure, **score.as_json(), **flat("difference", gap)})
        drawn.setdefault(_PARTS[point.part], {})[point.patients or 0] = score
    name = " ".join(filter(None, [ranking.task.study, label]))
    opening = f"Learning curve of {name}, on {phrases.data(ranking.task.example)}."
    sentences = [opening, "Every share is scored on the same patients.", phrases.BY_PATIENT, *ranking.caveats]
    draw = partial(_figure, drawn, phrases.axis_title(ranking.task.example, measure))
    return Evidence("Learning curve", label, " ".join(sentences), rows, records, draw)


def _figure(curves: dict[str, dict[float, Estimate]], score: str) -> Any:
    from ecgexp.reports.charts import learning_curve_figure

    return learning_curve_figure(curves, score)
