"""The beat-by-beat comparison of ANSI/AAMI EC57, counted as WFDB's `bxb` counts it.

A matrix has the reference in rows and the test in columns, both in the order of `CLASSES`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.intervals import Estimate, pooled_by_patient, resample
from ecgexp.evaluation.metrics import defined_mean, ratio
from ecgexp.recordings.recording import Annotations

CLASSES = "NSVFQO"
"""O stands for no beat."""
LEARNING_SECONDS = 300.0
STATISTICS = ("qrs", "veb", "sveb")
MEASURES = ("sensitivity", "positive_predictivity")

_N, _S, _V, _F, _Q, _O = range(len(CLASSES))
# Escape beats (e, j) are S here, though they are N in the `aami` scheme, which follows de Chazal.
_SYMBOLS = {_N: "NLRB", _S: "AaJSejn", _V: "VEr", _F: "F", _Q: "/fQ?"}
_CLASS_OF = {symbol: label for label, symbols in _SYMBOLS.items() for symbol in symbols}
_MATCH_SECONDS = 0.15


def compare_beats(
    reference: Annotations, test: Annotations, fs: float, start_s: float = LEARNING_SECONDS
) -> Indices:
    """Return the matrix of one record. Both sets of annotations count samples at `fs`."""
    truth, found = reference.beats(), test.beats()
    outside = ~reference.in_flutter(truth.samples)
    times, labels = truth.samples[outside], classes_of(truth)[outside]
    partners = pair_beats(times, found.samples, fs)
    calls = classes_of(found)
    start = round(start_s * fs)
    matrix = np.zeros((len(CLASSES), len(CLASSES)), dtype=np.int64)
    # A beat without a partner has the index -1, which picks the O that is appended.
    np.add.at(matrix, (labels[times >= start], np.append(calls, _O)[partners[times >= start]]), 1)
    extra = (found.samples >= start) & ~reference.in_flutter(found.samples)
    extra[partners[partners >= 0]] = False
    np.add.at(matrix[_O], calls[extra], 1)
    return matrix


def match_window(fs: float) -> int:
    return math.floor(_MATCH_SECONDS * fs + 0.5)


def pair_beats(reference: Indices, test: Indices, fs: float) -> Indices:
    """Return for each reference beat the index of its test beat, or -1."""
    window = match_window(fs)
    never = [np.iinfo(np.int64).max]
    ours, theirs = reference.tolist() + never, test.tolist() + never
    partners = np.full(len(reference), -1)
    i = j = 0
    while i < len(reference) and j < len(test):
        test_first = theirs[j] < ours[i]
        beats = (ours[i], ours[i + 1]), (theirs[j], theirs[j + 1])
        (early, after_early), (late, after_late) = beats[::-1] if test_first else beats
        rival = abs(late - after_early)
        if late - early <= window and (late - early < rival or abs(after_late - after_early) < rival):
            partners[i] = j
            i, j = i + 1, j + 1
        elif test_first:
            j += 1
        else:
            i += 1
    return partners


def outcomes(matrices: Floats | Indices) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Return true positives, false negatives and false positives, for matrices of shape (..., 6, 6)."""

    def of_class(label: int, mistaken: list[int]) -> tuple[Floats, Floats, Floats]:
        hits: Any = matrices[..., label, label]
        return hits, matrices[..., label, :].sum(-1) - hits, matrices[..., mistaken, label].sum(-1)

    paired = matrices[..., :_O, :_O].sum((-2, -1))
    return {
        "qrs": (paired, matrices[..., :_O, _O].sum(-1), matrices[..., _O, :_O].sum(-1)),
        # The standard neither rewards nor punishes calling a fusion or unknown beat ventricular.
        "veb": of_class(_V, [_N, _S, _O]),
        "sveb": of_class(_S, [_N, _V, _F, _O]),
    }


def ratios(matrices: Floats | Indices) -> dict[str, Floats]:
    """Return `<statistic>/sensitivity`, `/positive_predictivity` and `/f1`, as fractions."""
    result = {}
    for name, (hits, missed, false) in outcomes(matrices).items():
        result[f"{name}/sensitivity"] = ratio(hits, hits + missed)
        result[f"{name}/positive_predictivity"] = ratio(hits, hits + false)
        result[f"{name}/f1"] = ratio(2 * hits, 2 * hits + missed + false)
    return result


def gross_estimates(matrices: Mapping[str, Indices], patients: Mapping[str, str]) -> dict[str, Estimate]:
    """Return the gross `ratios` with intervals by patient. Both mappings are keyed by record."""
    stack = pooled_by_patient(matrices, patients)
    found = resample(stack, ratios)
    if not stack[:, _O].any():
        # Without one false detection, nothing says how many the next patient may bring.
        name = "qrs/positive_predictivity"
        found[name] = Estimate(found[name].value, math.nan, math.nan)
    return found


def summary(matrices: Mapping[str, Indices]) -> dict[str, Any]:
    """Return `records`, `gross` and `average`, ready for JSON; an undefined ratio is None."""
    stack = np.array(list(matrices.values()))
    gross, total = _counts(stack.sum(axis=0)), ratios(stack.sum(axis=0))
    each = ratios(stack)
    average: dict[str, dict[str, float | None]] = {name: {} for name in STATISTICS}
    for name in STATISTICS:
        for measure in MEASURES:
            gross[name][measure] = _number(total[f"{name}/{measure}"])
            average[name][measure] = _number(defined_mean(each[f"{name}/{measure}"]))
    records = {record: _counts(matrix) for record, matrix in matrices.items()}
    return {"records": records, "gross": gross, "average": average}


def _counts(matrix: Indices) -> dict[str, Any]:
    cells = {
        row: {column.lower(): int(matrix[i, j]) for j, column in enumerate(CLASSES) if (i, j) != (_O, _O)}
        for i, row in enumerate(CLASSES)
    }
    counts = {
        name: {"tp": int(hits), "fn": int(missed), "fp": int(false)}
        for name, (hits, missed, false) in outcomes(matrix).items()
    }
    return {**counts, "matrix": cells}


def classes_of(beats: Annotations) -> Indices:
    unknown = sorted(set(beats.symbols.tolist()) - set(_CLASS_OF))
    if unknown:
        raise EcgexpError(
            f"EC57 has no class for the label {unknown[0]}. Use WFDB symbols, such as N, S and V."
        )
    return np.array([_CLASS_OF[symbol] for symbol in beats.symbols], dtype=np.intp)


def _number(value: Floats) -> float | None:
    return None if np.isnan(value) else float(value)
