"""The report's charts, as SVG."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ecgexp.evaluation.plots import COLOURS, INK, plain, rendered, style
from ecgexp.evaluation.winner import Direction, oriented
from ecgexp.reports.phrases import setting
from ecgexp.search.importance import scale_of

_BLUE, _ORANGE, _GREY = COLOURS[0], COLOURS[2], "#9aa5b1"


def history_svg(
    numbers: Sequence[int], values: Sequence[float], stopped: Sequence[int], score: str, direction: Direction
) -> bytes:
    """Draw complete trials in the order of `numbers`; `stopped` ones have no score and get a tick."""
    axes = _axes(6.4, 3.1, "Trial", score)
    best = (np.maximum if direction == "maximize" else np.minimum).accumulate(values)
    axes.step(numbers, best, where="post", color=_ORANGE, label="best so far")
    axes.plot(numbers, values, "o", color=_BLUE, markersize=4.5, label="complete")
    _ticks(axes, stopped)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9, borderpad=0)
    return _svg(axes)


def parameter_svg(
    name: str, trials: Sequence[tuple[Any, float | None, float | None]], score: str, direction: Direction
) -> bytes:
    """Draw (the parameter's value, score, its standard error) for each trial, with the best one marked.

    A pruned trial has no score, and gets a tick.
    """
    axes = _axes(3.5, 2.7, name, score)
    drawn = [trial[0] for trial in trials]
    values, errors = np.array([trial[1:] for trial in trials], dtype=float).T
    scale = scale_of(drawn)
    across = list(drawn)
    if scale == "category":
        kinds = list({str(choice): choice for choice in drawn}.values())
        kinds.sort(key=lambda kind: (0, kind) if isinstance(kind, int | float) else (1, str(kind)))
        across = [[str(kind) for kind in kinds].index(str(choice)) for choice in drawn]
        labels = [plain(setting(kind)[:20]) for kind in kinds]
        axes.set_xticks(range(len(kinds)), labels, rotation=30 if len("".join(labels)) > 30 else 0)
        axes.set_xlim(-0.5, len(kinds) - 0.5)
    else:
        axes.set_xscale(scale)
    # One line with gaps: thousands of separate ones take seconds to draw.
    bars = np.column_stack([values - errors, values + errors, np.full(len(values), np.nan)])
    axes.plot(np.repeat(across, 3), bars.ravel(), color=_GREY, lw=1)
    axes.plot(across, values, "o", color=_BLUE, markersize=4.5, alpha=0.7)
    _ticks(axes, [place for place, value in zip(across, values, strict=True) if np.isnan(value)])
    best = int(np.nanargmax(oriented(1, direction) * values))
    axes.plot(across[best], values[best], "o", color=_ORANGE, markersize=7)
    return _svg(axes)


def pareto_svg(points: Sequence[tuple[float, float, bool]], across: str, score: str) -> bytes:
    """Draw (second objective, score, is on the front) for each trial."""
    axes = _axes(6.4, 3.1, across, score)
    costs, values, front = map(np.array, zip(*sorted(points), strict=True))
    axes.plot(costs[~front], values[~front], "o", color=_BLUE, markersize=4.5)
    axes.plot(costs[front], values[front], "o-", color=_ORANGE, label="Pareto front")
    axes.set_xscale("log" if scale_of(costs.tolist()) == "log" else "linear")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize=9, borderpad=0)
    return _svg(axes)


def _ticks(axes: Axes, places: Sequence[float]) -> None:
    if places:
        floor = axes.get_xaxis_transform()
        axes.plot(places, [0.03] * len(places), "|", color=_GREY, transform=floor, label="pruned or failed")


def _axes(width: float, height: float, across: str, up: str) -> Axes:
    axes = style(Figure(figsize=(width, height), layout="constrained").add_subplot())
    axes.set_xlabel(plain(across), color=INK, size=9)
    axes.set_ylabel(plain(up), color=INK, size=9)
    return axes


def _svg(axes: Axes) -> bytes:
    axes.minorticks_off()  # On a short logarithmic axis their labels overlap.
    assert isinstance(axes.figure, Figure)
    return rendered(axes.figure, format="svg", metadata={"Date": None})
