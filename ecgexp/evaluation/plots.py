"""The pictures logged with every run.

They are drawn for every trial, so margins are fixed: automatic layout would draw each figure twice.
"""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import roc_curve

from ecgexp.arrays import Floats, Indices, Mask
from ecgexp.evaluation.calibration import calibration
from ecgexp.evaluation.metrics import defined_mean, ratio, roc_auc
from ecgexp.evaluation.predictions import Predictions

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#555555", "#b8a900")
INK, FAINT = "#1f2933", "#d9dee4"
_STRESS_NAMES = {
    "qrs/sensitivity": "QRS Se",
    "qrs/positive_predictivity": "QRS +P",
    "sveb/f1": "SVEB F1",
    "veb/f1": "VEB F1",
    "af/f1": "AF F1",
    "macro_f1": "macro F1",
}
_MOST_CURVES = len(COLOURS)
_CURVE_NAMES = {"loss": "training", "val_loss": "validation", "val_macro_f1": "validation macro F1"}


def confusion_matrix_figure(counts: Indices, classes: tuple[str, ...], title: str) -> Figure:
    """Draw the counts, shaded by their share of the true class."""
    shares = np.nan_to_num(ratio(counts, counts.sum(axis=1, keepdims=True)))
    figure = _figure(6.4, 6.0, title)
    axes = figure.add_axes((0.19, 0.12, 0.76, 0.75))
    edges = np.arange(len(counts) + 1) - 0.5
    axes.pcolormesh(edges, edges, shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=1.5)
    size = min(11, 62 / len(counts))
    for (row, column), count in np.ndenumerate(counts):
        share = shares[row, column]
        colour = "white" if share > 0.55 else INK if count else "#9aa5b1"
        text = f"{count:,}\n{share:.1%}" if count else "0"
        axes.text(column, row, text, ha="center", va="center", color=colour, size=size)
    names = [plain(name) for name in classes]
    axes.set_xticks(range(len(names)), names, size=min(10, size))
    axes.set_yticks(range(len(names)), names, size=min(10, size))
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    _label(axes, "Predicted class", "True class", left=-0.21)
    return figure


def roc_figure(predictions: Predictions, title: str) -> Figure:
    """Draw each class against the rest. A class that is absent, or alone, has no curve."""
    figure = _figure(6.4, 6.0, title)
    axes = style(figure.add_axes((0.12, 0.11, 0.83, 0.76)))
    axes.plot([0, 1], [0, 1], color=FAINT, linestyle="--")
    present, names = predictions.target.present(predictions.truth), predictions.target.names
    commonest = np.argsort(-present.sum(axis=0), kind="stable")[:_MOST_CURVES]
    for number, colour in zip(np.sort(commonest), COLOURS, strict=False):
        positive, score = present[:, number], predictions.outputs[:, number]
        area = roc_auc(positive, score)
        if np.isfinite(area):
            false, true, _ = roc_curve(positive, score)
            axes.plot(false, true, color=colour, lw=1.8, label=f"AUC {area:.3f}  {plain(names[number])}")
    if len(axes.lines) > 1:
        some = f"The commonest {_MOST_CURVES} of {len(names)}" if len(names) > _MOST_CURVES else None
        axes.legend(loc="lower right", frameon=False, title=some)
    axes.set(xlim=(-0.01, 1), ylim=(0, 1.01))
    _label(axes, "1 − specificity", "Sensitivity", left=-0.09)
    return figure


def label_scores_figure(predictions: Predictions, title: str) -> Figure:
    """Draw each label's AUROC and average precision, commonest label first."""
    scores, counts = predictions.scores(), predictions.truth.sum(axis=0)
    order = np.argsort(-counts, kind="stable")
    names, height = [predictions.target.names[number] for number in order], max(2.4 + 0.17 * len(order), 6.0)
    figure = _figure(6.4, height, title)
    axes = style(figure.add_axes((0.25, 0.5 / height, 0.71, 1 - 1.6 / height)))
    for (measure, words), colour in zip(list(predictions.target.measures.items())[:2], COLOURS, strict=False):
        values = [scores[f"{measure}/{name}"] for name in names]
        label = f"{words}, macro {scores[f'macro_{measure}']:.3f}"
        axes.plot(values, range(len(names)), "o", color=colour, markersize=5, label=label, clip_on=False)
    ticks = [f"{plain(name[:18])} ({count:,})" for name, count in zip(names, counts[order], strict=True)]
    axes.set_yticks(range(len(names)), ticks)
    axes.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=9, borderpad=0)
    return figure


def number_figure(predictions: Predictions, title: str) -> Figure:
    truth, predicted, name = predictions.truth, predictions.predicted, plain(predictions.target.names[0])
    figure = _figure(6.4, 6.0, title)
    axes = style(figure.add_axes((0.12, 0.11, 0.83, 0.76)))
    # From corner to corner, so that answers which keep to the middle of the range are seen to.
    ends = [truth.min(), truth.max()]
    axes.plot(ends, ends, color=INK, lw=1, linestyle="--")
    opacity = float(np.clip(20 / np.sqrt(len(truth)), 0.1, 0.8))
    axes.plot(truth, predicted, ".", color=COLOURS[0], alpha=opacity)
    error = f"Mean absolute error {predictions.scores()['mae']:.3g}"
    axes.text(0.03, 0.96, error, color=INK, transform=axes.transAxes)
    _label(axes, f"True {name}", f"Predicted {name}", left=-0.09)
    return figure


def calibration_figure(confidence: Floats, right: Mask, title: str) -> Figure:
    bins = calibration(confidence, right)
    figure = _figure(6.4, 6.0, f"{title}\nExpected error {bins.error:.3f}")
    axes = style(figure.add_axes((0.12, 0.11, 0.83, 0.76)))
    axes.plot([0, 1], [0, 1], color=FAINT, linestyle="--")
    axes.plot(bins.confidence, bins.accuracy, color=COLOURS[0], lw=1)
    sizes = 10 + 200 * bins.counts / bins.counts.max()
    axes.scatter(bins.confidence, bins.accuracy, sizes, COLOURS[0], clip_on=False)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    _label(axes, "Probability given", "Share that is true", left=-0.09)
    return figure


def learning_curves_png(
    curves: dict[str, list[list[float]]],
    title: str,
    chosen_epoch: int | None,
    by_step: Sequence[tuple[list[float], list[float]]] = (),
) -> bytes:
    """Draw each fold's values by epoch, counted from 1, and their mean. Folds may differ in length.

    `by_step` has each fold's training loss within the epochs: how many are done, and the loss.
    """
    drawn = {name: folds for name, folds in curves.items() if any(len(fold) for fold in folds)}
    losses = [name for name in drawn if name.endswith("loss")]
    panels = {"Loss": losses}
    others = [name for name in drawn if name not in losses]
    if others:
        panels["Score"] = others
    figure = _figure(1.4 + 4.4 * len(panels), 4.4, title)
    for position, (quantity, names) in enumerate(panels.items()):
        axes = style(figure.add_axes(((position + 0.15) / len(panels), 0.14, 0.81 / len(panels), 0.63)))
        for name in names:
            colour = COLOURS[1 if name.startswith("val_") else 0]
            label = _CURVE_NAMES.get(name, name.replace("val_", "validation "))
            if name == "loss" and any(done for done, _ in by_step):
                for fold, (done, values) in enumerate(by_step):
                    axes.plot(done, values, color=colour, lw=1.2, alpha=0.8, label=None if fold else label)
            else:
                _draw_folds(axes, drawn[name], label, colour)
        if chosen_epoch is not None:
            axes.axvline(chosen_epoch, color=INK, lw=1, linestyle=":", label=f"chosen epoch: {chosen_epoch}")
        if names:
            axes.legend(loc=(0, 1.01), ncols=3, frameon=False, fontsize=9, columnspacing=1.2)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        axes.locator_params("y", nbins=6)
        _label(axes, "Epoch", quantity, left=-0.13)
    return png(figure)


def stress_png(scores: dict[float, dict[str, float]], title: str) -> bytes:
    """Draw each score against the signal-to-noise ratio in dB. An infinite one is the signal as it is."""
    ratios = sorted(scores, reverse=True)
    figure = _figure(7.2, 5.0, title)
    axes = style(figure.add_axes((0.11, 0.13, 0.85, 0.71)))
    finite = [ratio for ratio in ratios if np.isfinite(ratio)]
    places = [ratio if np.isfinite(ratio) else max(finite) + 6 for ratio in ratios]
    for name, colour in zip(scores[ratios[0]], COLOURS, strict=False):
        values = [scores[ratio].get(name, np.nan) for ratio in ratios]
        axes.plot(places, values, color=colour, lw=2, marker="o", markersize=4, label=stress_name(name))
    axes.set_xticks(places, [f"{ratio:g}" if np.isfinite(ratio) else "no noise" for ratio in ratios])
    axes.set(xlim=(places[0] + 1, places[-1] - 1), ylim=(0, 1.02 * max(1, axes.dataLim.y1)))
    axes.legend(loc="lower left", frameon=False)
    _label(axes, "Signal-to-noise ratio, dB", "Score", left=-0.08)
    return png(figure)


def stress_name(score: str) -> str:
    return _STRESS_NAMES.get(score, score)


def _draw_folds(axes: Axes, folds: list[list[float]], label: str, colour: str) -> None:
    values = np.full((max(map(len, folds)), len(folds)), np.nan)
    for column, fold in enumerate(folds):
        values[: len(fold), column] = fold
    epochs = np.arange(1, len(values) + 1)
    if len(folds) > 1:
        axes.plot(epochs, values, color=colour, lw=0.8, alpha=0.35, marker="." if len(values) == 1 else "")
    marker = "o" if len(values) <= 20 else ""
    axes.plot(epochs, defined_mean(values), color=colour, lw=2, marker=marker, markersize=4, label=label)


def _figure(width: float, height: float, title: str) -> Figure:
    figure = Figure(figsize=(width, height), dpi=110)
    lines = [textwrap.wrap(line, int(width * 11), max_lines=1, placeholder="…") for line in title.split("\n")]
    text = "\n".join("".join(line) for line in lines[:2])
    figure.text(0.5, 1 - 0.4 / height, plain(text), ha="center", va="center", size=11, color=INK)
    return figure


def style(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(length=0, pad=5, labelsize=9, labelcolor=INK)
    axes.grid(color=FAINT, lw=0.5)
    return axes


def _label(axes: Axes, across: str, up: str, left: float) -> None:
    # Placing the labels spares Matplotlib from measuring every tick label to do so.
    axes.set_xlabel(across, color=INK)
    axes.set_ylabel(up, color=INK)
    axes.xaxis.set_label_coords(0.5, -0.09)
    axes.yaxis.set_label_coords(left, 0.5)
    axes.set_title("", y=1)


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as a formula."""
    return text.replace("$", r"\$")


def png(figure: Figure) -> bytes:
    return rendered(figure, format="png", pil_kwargs={"compress_level": 2})


def rendered(figure: Figure, **options: Any) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(buffer, **options)
    return buffer.getvalue()
