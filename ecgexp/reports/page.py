"""A study's report: one HTML page that needs no network and runs no script."""

import base64
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple
from datetime import datetime
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ecgexp import __version__
from ecgexp.evaluation.intervals import UNDEFINED
from ecgexp.evaluation.mistakes import Mistake
from ecgexp.evaluation.plots import png
from ecgexp.reports import figures, phrases
from ecgexp.reports.charts import vector_image
from ecgexp.reports.findings import Findings
from ecgexp.reports.ranking import Ranking, Scored
from ecgexp.reports.score_tables import class_rows
from ecgexp.reports.study_tables import FORMATS, export, standing_evidence
from ecgexp.reports.subgroups import subgroup_rows
from ecgexp.search.importance import MIN_TRIALS
from ecgexp.tracking.tags import LEARNING_CURVES, Tag

_SVG, _PNG = "image/svg+xml", "image/png"
_SIDE_BY_SIDE = 3
_PICTURES = ("confusion_matrix.png", "labels.png", "errors.png", LEARNING_CURVES)
_MAX_PATIENTS = 100
_WIDTH, _HEIGHT = 300, 150  # The view box of a trace in the template.
MistakeFinder = Callable[[Scored], tuple[list[Mistake], str]]


def render_page(study: str, rankings: Sequence[Ranking], mistakes_of: MistakeFinder | None = None) -> str:
    """Without `mistakes_of` it ends after the ranking, since charts and traces take seconds."""
    templates = Environment(
        loader=PackageLoader("ecgexp.reports"), autoescape=True, undefined=StrictUndefined
    )
    return templates.get_template("report.html").render(
        study=study,
        sections=[_section(ranking, mistakes_of) for ranking in rankings],
        evidence=[
            (table, _images({table.title: table.draw()}) if table.draw and mistakes_of else {})
            for table in standing_evidence(rankings)
        ],
        written=f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        version=__version__,
        brief=mistakes_of is None,
        phrases=phrases,
        min_trials=MIN_TRIALS,
        max_patients=_MAX_PATIENTS,
    )


def _section(ranking: Ranking, mistakes_of: MistakeFinder | None) -> dict[str, Any]:
    shown, example = ranking.test or ranking.cv, ranking.task.example
    downloads = {
        title: (extension, _address(export([ranking], form).encode(), "text/plain;charset=utf-8"))
        for form, (title, extension) in FORMATS.items()
    }
    section = {
        "ranking": ranking,
        "findings": Findings(ranking),
        "shown": shown,
        "downloads": downloads,
        "whiskers": _whiskers(ranking),
        "protocol": example.tags[Tag.PROTOCOL],
        "credits": [*filter(None, phrases.credits(example).values())] if shown else [],
    }
    if mistakes_of is None:
        return section | {"search": None}
    return section | _search(ranking) | (_winner(shown, mistakes_of) if shown else {})


def _whiskers(ranking: Ranking) -> list[list[float] | None]:
    """Place each rank's value, low limit and high limit on a scale of 0 to 100 that they all share."""
    points = np.array([astuple(rank.estimate or UNDEFINED) for rank in ranking.ranks])
    drawn = np.isfinite(points).all(axis=1)
    if not drawn.any():
        return [None] * len(points)
    scaled = 100 * (points - points[drawn].min()) / (np.ptp(points[drawn]) or 1)
    return [row.round(1).tolist() if wanted else None for row, wanted in zip(scaled, drawn, strict=True)]


def _search(ranking: Ranking) -> dict[str, Any]:
    search = _images(figures.search_figures(ranking))
    if not search:
        return {"search": None}
    parameters = _images(figures.parameter_figures(ranking))
    return {"search": search, "parameters": parameters, "side_by_side": _side_by_side(ranking)}


def _images(drawn: Mapping[str, Figure]) -> dict[str, str]:
    return {title: _address(vector_image(figure), _SVG) for title, figure in drawn.items()}


def _side_by_side(ranking: Ranking) -> list[tuple[int, list[str]]]:
    """Return the number and the logged pictures of the best few trials, which MLflow cannot show together."""
    found = []
    for setting in ranking.task.settings[:_SIDE_BY_SIDE]:
        pictures = filter(None, map(setting.trials[0].artifact, _PICTURES))
        found.append((setting.trials[0].number, [_address(picture, _PNG) for picture in pictures]))
    return found if len(found) > 1 else []


def _winner(shown: Scored, mistakes_of: MistakeFinder) -> dict[str, Any]:
    predictions, target = shown.predictions, shown.predictions.target
    pictures = figures.winner_figures(predictions, shown.run)
    mistakes, note = mistakes_of(shown)
    return {
        "classes": class_rows(target, shown.estimates, shown.support, shown.run.noun),
        "patients": target.patient_rows(predictions),
        "subgroups": subgroup_rows(predictions, target.headline[0], shown.run.noun),
        "pictures": {title: _address(png(picture), _PNG) for title, picture in pictures.items()},
        "mistakes": [(mistake, _drawing(mistake) if mistake.trace else None) for mistake in mistakes],
        "mistakes_note": note,
    }


def _drawing(mistake: Mistake) -> dict[str, Any]:
    trace = np.array(mistake.trace)
    across = np.linspace(0, _WIDTH, len(trace))
    down = 10 + (_HEIGHT - 20) * (trace.max() - trace) / (np.ptp(trace) or 1)
    ticks, beat = [], None
    span = mistake.span_s
    if span:
        tenths = np.arange(math.ceil(10 * span[0]), 10 * span[1]) / 10
        beat, *ticks = np.interp([0, *tenths], span, (0, _WIDTH)).round(1).tolist()
    # On a scale of at least one unit of log odds, so that a decision which no piece moves stays unshaded.
    shades = 0.6 * np.clip(mistake.influence, 0, None) / max([1.0, *mistake.influence])
    return {
        "points": " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True)),
        "ticks": ticks,
        "beat": beat,
        "shades": shades.round(2).tolist(),
    }


def _address(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
