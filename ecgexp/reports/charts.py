"""The report's charts."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ecgexp.config.keys import as_text
from ecgexp.evaluation.intervals import Estimate
from ecgexp.evaluation.plots import COLOURS, INK, plain, rendered, style
from ecgexp.evaluation.winner import Direction, oriented
from ecgexp.reports.phrases import setting
from ecgexp.search.importance import scale_of

_BLUE, _ORANGE, _GREY = COLOURS[0], COLOURS[2], "#9aa5b1"
NOT_USED = "not used"
_MOST_ROWS = 100


def history_figure(
    numbers: Sequence[int], values: Sequence[float], stopped: Sequence[int], score: str, direction: Direction
) -> Figure:
    """Draw complete trials in the order of `numbers`; `stopped` ones have no score and get a tick."""
    axes = _axes(6.4, 3.1, "Trial", score)
    best = (np.maximum if direction == "maximize" else np.minimum).accumulate(values)
    axes.step(numbers, best, where="post", color=_ORANGE, label="best so far")
    axes.plot(numbers, values, "o", color=_BLUE, markersize=4.5, label="complete")
    _ticks(axes, stopped)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _legend(axes)
    return _figure(axes)


def parameter_figure(
    name: str, trials: Sequence[tuple[Any, float | None, float | None]], score: str, direction: Direction
) -> Figure:
    """Draw (the parameter's value, score, its standard error) for each trial, with the best one marked.

    A trial without a score gets a tick, and one whose value is `NOT_USED` stands apart on the right.
    """
    axes = _axes(3.5, 2.7, name, score)
    drawn = [trial[0] for trial in trials]
    values, errors = np.array([trial[1:] for trial in trials], dtype=float).T
    across = _places(axes, drawn)
    # One line with gaps: thousands of separate ones take seconds to draw.
    bars = np.column_stack([values - errors, values + errors, np.full(len(values), np.nan)])
    axes.plot(np.repeat(across, 3), bars.ravel(), color=_GREY, lw=1)
    axes.plot(across, values, "o", color=_BLUE, markersize=4.5, alpha=0.7)
    _ticks(axes, [place for place, value in zip(across, values, strict=True) if np.isnan(value)])
    best = int(np.nanargmax(oriented(1, direction) * values))
    axes.plot(across[best], values[best], "o", color=_ORANGE, markersize=7)
    return _figure(axes)


def choice_text(value: Any) -> str:
    """Equal for equal values, whether they were searched or read from a run's parameters."""
    return as_text(float(value) if type(value) is int else value)


def _places(axes: Axes, drawn: Sequence[Any]) -> list[float]:
    """Lay out the horizontal axis for these values, and return where each lies."""
    used = [value for value in drawn if value != NOT_USED]
    scale = scale_of(used)
    if scale == "category":
        kinds = list({choice_text(choice): choice for choice in drawn}.values())
        kinds.sort(
            key=lambda kind: (
                (0, kind) if isinstance(kind, int | float) else (1 + (kind == NOT_USED), str(kind))
            )
        )
        labels = [plain(setting(kind)[:32]) for kind in kinds]
        axes.set_xticks(range(len(kinds)), labels)
        if max(map(len, labels)) * len(labels) > 36:
            axes.set_xticklabels(labels, rotation=30, ha="right")
        axes.set_xlim(-0.5, len(kinds) - 0.5)
        texts = list(map(choice_text, kinds))
        return [texts.index(choice_text(choice)) for choice in drawn]
    axes.set_xscale(scale)
    if len(used) == len(drawn):
        return used
    low, high = min(used), max(used)
    apart = high * (high / low) ** 0.3 if scale == "log" else high + 0.3 * (high - low)
    ticks = (np.geomspace if scale == "log" else np.linspace)(low, high, 3).tolist()
    axes.set_xticks([*ticks, apart], [*map(setting, ticks), NOT_USED])
    return [apart if value == NOT_USED else value for value in drawn]


def intervals_figure(
    rows: Mapping[str, Mapping[str, Estimate]], score: str, heading: str, line: float | None = None
) -> Figure:
    """Draw a row of estimates for each name, first on top. Those within a row go by their series."""
    names = list(rows)[:_MOST_ROWS]
    series = list(dict.fromkeys(kind for name in names for kind in rows[name]))
    labels = [textwrap.fill(plain(name), 45, max_lines=2, placeholder=" ...") for name in names]
    axes = _axes(6.4, 1.2 + (0.22 + 0.12 * len(series)) * len(names), f"{score}, with 95 % interval", heading)
    if line is not None:
        axes.axvline(line, color=INK, lw=1)
    for number, (kind, colour) in enumerate(zip(series, (_BLUE, _GREY), strict=False)):
        values, low, high = np.array([astuple(rows[name][kind]) for name in names]).T
        heights = np.arange(len(names)) + 0.25 * (number - (len(series) - 1) / 2)
        axes.hlines(heights, low, high, colour, lw=1.5)
        axes.plot(values, heights, "o", color=colour, markersize=5, label=kind)
    axes.set_yticks(range(len(names)), labels)
    axes.set_ylim(len(names) - 0.5, -0.5)
    if len(series) > 1:
        _legend(axes)
    return _figure(axes)


def learning_curve_figure(curves: Mapping[str, Mapping[float, Estimate]], score: str) -> Figure:
    """Draw each curve's estimates against the number of training patients."""
    axes = _axes(6.4, 3.6, "Training patients", f"{score}, with 95 % interval")
    for (name, points), colour in zip(curves.items(), (_BLUE, _ORANGE), strict=False):
        values, low, high = np.array([astuple(estimate) for estimate in points.values()]).T
        axes.fill_between(list(points), low, high, color=colour, alpha=0.12, lw=0)
        axes.plot(list(points), values, "o-", color=colour, markersize=5, label=f"on the {name}")
    axes.set_xlim(left=0)
    _legend(axes)
    return _figure(axes)


def pareto_figure(points: Sequence[tuple[float, float, bool]], across: str, score: str) -> Figure:
    """Draw (second objective, score, is on the front) for each trial."""
    axes = _axes(6.4, 3.1, across, score)
    costs, values, front = map(np.array, zip(*sorted(points), strict=True))
    axes.plot(costs[~front], values[~front], "o", color=_BLUE, markersize=4.5)
    axes.plot(costs[front], values[front], "o-", color=_ORANGE, label="Pareto front")
    axes.set_xscale("log" if scale_of(costs.tolist()) == "log" else "linear")
    _legend(axes)
    return _figure(axes)


def _ticks(axes: Axes, places: Sequence[float]) -> None:
    if places:
        floor = axes.get_xaxis_transform()
        axes.plot(places, [0.03] * len(places), "|", color=_GREY, transform=floor, label="pruned or failed")


def _axes(width: float, height: float, across: str, up: str) -> Axes:
    axes = style(Figure(figsize=(width, height), layout="constrained").add_subplot())
    axes.set_xlabel(plain(across), color=INK, size=9)
    axes.set_ylabel(plain(up), color=INK, size=9)
    return axes


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9, borderpad=0)


def _figure(axes: Axes) -> Figure:
    axes.minorticks_off()  # On a short logarithmic axis their labels overlap.
    assert isinstance(axes.figure, Figure)
    return axes.figure


def vector_image(figure: Figure, form: str = "svg") -> bytes:
    """`form` is `svg` or `pdf`. The same figure gives the same bytes."""
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "ecgexp"}):
        return rendered(figure, format=form, metadata={"Date" if form == "svg" else "CreationDate": None})
