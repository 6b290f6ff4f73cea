"""Turns a classifier's probabilities into the chain of decisions that answers correct."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter
from scipy.special import softmax

from ecgexp.arrays import Floats, Mask, Signal
from ecgexp.beats.scheme import Scheme
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelled_beats import RUN_SYMBOLS, LabelledBeats
from ecgexp.recordings.recording import Recording
from ecgexp.reviewing.correction import Correction, Decision
from ecgexp.reviewing.kernels import Kernel, Likeness
from ecgexp.reviewing.traits import MOST_LEADS, Traits, traits_of

LIKENESS_FILE = Path(__file__).with_name("likeness.json")
"""Written by `benchmarks/review.py fit`."""
SHAPE, TIMING, EITHER = "shape", "timing", "either"
"""What sets a class apart. A class of the user's own, and a false beat, may differ in either."""
_BY_SHAPE = tuple("VrEFLRB/fQ")
_FALSE_BEATS = 1e-4, 0.01
"""The chance that a normal beat is no beat at all, and that any other is."""
_SUREST = 1e-4
"""No probability counts as nearer to 0 or 1, so that answers can overturn any."""
_NEAR = 0.8
_OTHER_LEADS = 0.4
"""Their weight. The lead that was labelled is likely the clearest."""


class Chain:
    def __init__(
        self,
        labelled: LabelledBeats,
        leads: Sequence[Recording[Signal]],
        likenesses: Mapping[str, Likeness] | None = None,
    ) -> None:
        scheme, chances = labelled.description.scheme, labelled.outputs.clip(_SUREST)
        self._rest = scheme.names.index(scheme.normal) if scheme.normal else int(chances.sum(axis=0).argmax())
        kinds = _kinds(scheme)
        # Shape comes first, since a ventricular beat is early too.
        order = sorted(
            (label for label in range(len(kinds)) if label != self._rest),
            key=lambda label: (SHAPE, EITHER, TIMING).index(kinds[label]),
        )
        self.traits: Traits = traits_of([lead.signal for lead in leads], leads[0].fs, labelled.samples)
        for kind in (SHAPE, TIMING, EITHER):
            own = [label for label in order if kind in (kinds[label], EITHER)]
            self.traits[f"model_{kind}"] = _log_odds(chances, own, [self._rest]) / 4
        self._kernels = {
            kind: Kernel(likeness, self.traits) for kind, likeness in (likenesses or _fitted()).items()
        }
        false = np.interp(chances[:, self._rest], [0, 1], _FALSE_BEATS[::-1])
        self.decisions = [Decision(len(kinds), np.log(false), self._kernels[EITHER], expected=False)]
        for place, label in enumerate(order):
            log_odds = _log_odds(chances, [label], [*order[place + 1 :], self._rest])
            expected = scheme.names[label] in scheme.scored
            self.decisions.append(Decision(label, log_odds, self._kernels[kinds[label]], expected))

    def corrected(self, answers: Mapping[int, int]) -> Correction:
        """`answers` gives some rows a class number."""
        for kernel in self._kernels.values():
            kernel.keep_only(set(answers))
        return Correction(self.decisions, self._rest, answers)

    def alike(self, row: int) -> Mask:
        """Mark the beats that are near this one for every decision."""
        return np.asarray(np.min([kernel.nearness(row) for kernel in self._kernels.values()], axis=0) > _NEAR)


def on_every_lead(
    labelled: LabelledBeats, others: Sequence[Recording[Signal]], classifier: Classifier
) -> Floats:
    """Join in the opinion of a classifier of one lead on the next leads. A beat may look normal in one."""
    if classifier.description.preparation.lead_count > 1:
        return labelled.outputs
    signals = [lead.signal for lead in others[: MOST_LEADS - 1]]
    found = [classifier.probabilities(signal, labelled.recording.fs, labelled.samples) for signal in signals]
    if not found:
        return labelled.outputs
    own, theirs = np.log(labelled.outputs.clip(_SUREST)), np.log(np.clip(found, _SUREST, 1)).mean(axis=0)
    joined = np.where(np.isfinite(theirs), (1 - _OTHER_LEADS) * own + _OTHER_LEADS * theirs, own)
    return np.asarray(softmax(joined, axis=1))


def premature_classes(scheme: Scheme) -> list[int]:
    return [label for label, kind in enumerate(_kinds(scheme)) if kind == TIMING]


def _kinds(scheme: Scheme) -> list[str]:
    kinds = []
    for name, symbol in scheme.class_symbols.items():
        if symbol in RUN_SYMBOLS["supraventricular_run"]:
            kinds.append(TIMING)
        else:
            kinds.append(SHAPE if symbol in _BY_SHAPE and symbol in scheme.classes[name] else EITHER)
    return kinds


def _log_odds(chances: Floats, these: list[int], others: list[int]) -> Floats:
    return np.asarray(np.log(chances[:, these].sum(axis=1).clip(_SUREST) / chances[:, others].sum(axis=1)))


@cache
def _fitted() -> dict[str, Likeness]:
    return TypeAdapter(dict[str, Likeness]).validate_json(LIKENESS_FILE.read_bytes())
