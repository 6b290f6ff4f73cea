"""A recording and its annotations."""

import re
from dataclasses import dataclass, field, replace
from typing import Generic

import numpy as np
from typing_extensions import TypeVar

from ecgexp.arrays import Floats, Indices, Mask, Signal, Strings

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
NO_BEAT = "|"
"""WFDB's symbol for an artefact. As a class of its own it stands for the detected peaks that are no beats."""
FIBRILLATION = ("(AFIB", "(AFL")
"""Atrial fibrillation and flutter, which together are `AF`."""
FLUTTER = ("[", "]")
"""The start and the end of ventricular flutter or fibrillation."""
QUALITY = "~"
"""A change in the signal's quality."""
NO_LEAD = "beat times"
_NOT_BEATS = ("", *'~|sT*D"=p^t+u![]@x()')

Held = TypeVar("Held", bound=Signal, default=Floats, covariant=True)
"""How a recording holds its samples. Only `predict` leaves them on disk, as a `Recording[Signal]`."""

RHYTHM = re.compile(r"\([!-~]{1,15}")
"""An annotation that starts a rhythm, such as `(AFIB`. In a WFDB file it is the note of a `+`."""


@dataclass(frozen=True, eq=False)
class Annotations:
    """WFDB symbols at sample numbers, in time order.

    Not every annotation is a beat. One such as `(AFIB` starts a rhythm, which lasts until the next.
    """

    samples: Indices
    """From 0, at the recording's own rate."""
    symbols: Strings
    """One for each sample number, such as `N` or `V`."""
    by_model: Mask | None = None
    """Marks the labels that a model gave or inferred, where the file tells them from a person's."""
    complete: bool = True
    """False where only some of the beats may have been labelled, as in a user's own files."""

    def take(self, which: Indices | Mask | slice) -> "Annotations":
        by_model = None if self.by_model is None else self.by_model[which]
        return replace(self, samples=self.samples[which], symbols=self.symbols[which], by_model=by_model)

    def model_labelled(self) -> Mask:
        return np.zeros(len(self.samples), bool) if self.by_model is None else self.by_model

    def beats(self) -> "Annotations":
        """A label of the user's own, such as `PVC`, is a beat; a rhythm, such as `(AFIB`, is not."""
        symbols = np.unique(self.symbols).tolist()
        other = [symbol for symbol in symbols if symbol in _NOT_BEATS or symbol[0] in "(["]
        return self.take(~np.isin(self.symbols, other))

    def rhythms(self) -> "Annotations":
        """Return the starts of rhythms."""
        return self.take(np.strings.startswith(self.symbols, "(") & (self.symbols != "("))

    def rhythm_at(self, samples: Indices) -> Strings:
        """Return the rhythm in which each sample lies; empty before the first."""
        starts = self.rhythms()
        return np.append("", starts.symbols)[np.searchsorted(starts.samples, samples, "right")]

    def spans_of(self, rhythms: tuple[str, ...], length: int) -> Indices:
        """Return where the rhythm is one of these, shape (spans, 2). The last lasts until `length`."""
        return self.rhythms()._lasting(rhythms, length).clip(max=length)

    def flutter(self, length: int) -> Indices:
        """Return the spans from a `[` to its `]`, or to `length`: ventricular flutter, which has no beats."""
        return self.take(np.isin(self.symbols, FLUTTER))._lasting(FLUTTER[:1], length)

    def _lasting(self, symbols: tuple[str, ...], length: int) -> Indices:
        """Return the spans from one of these symbols to the next other one, or to `length`."""
        changes = np.diff(np.isin(self.symbols, symbols), prepend=False, append=False)
        return np.asarray(np.append(self.samples, length)[changes].reshape(-1, 2))

    def in_flutter(self, samples: Indices) -> Mask:
        inside = np.zeros(len(samples), dtype=bool)
        for onset, end in self.flutter(int(samples.max(initial=0))):
            inside |= (samples >= onset) & (samples <= end)
        return inside

    def shutdowns(self) -> Indices:
        """Return the unreadable spans: those between two changes of signal quality that hold no beat."""
        changes = self.samples[self.symbols == QUALITY]
        spans = np.column_stack([changes[:-1], changes[1:]])
        return np.asarray(spans[np.diff(np.searchsorted(self.beats().samples, changes)) == 0])

    def joined(self, other: "Annotations") -> "Annotations":
        """Return both in time order. At the same sample, these come first."""
        samples = np.append(self.samples, other.samples)
        by_model = np.append(self.model_labelled(), other.model_labelled())
        both = Annotations(samples, np.append(self.symbols, other.symbols), by_model)
        return both.take(np.argsort(samples, kind="stable"))


def rhythm_starts(samples: Indices, rhythms: Strings) -> Annotations:
    """Return a mark wherever the rhythm of beats in time order changes. `(N` stands for an empty one."""
    changes = np.flatnonzero(rhythms != np.append("", rhythms[:-1]))
    return Annotations(samples[changes], np.where(rhythms[changes] == "", "(N", rhythms[changes]))


@dataclass(frozen=True, eq=False)
class Recording(Generic[Held]):
    """One lead of an ECG."""

    signal: Held
    """Shape (samples,), in `unit`. NaN where the file has a gap."""
    fs: float
    """The sampling rate in Hz."""
    lead: str = "ECG"
    """Its name, such as `MLII`."""
    unit: str = "mV"
    """`mV`, or `counts` when the gain is unknown."""
    name: str = ""
    """The record's, or the file's."""
    patient: str = ""
    """Who it is of, if known. Splits go by `Database.patient`."""
    annotations: Annotations | None = None
    """Its beats and rhythms, which training and scoring need."""
    label: str | None = None
    """The symbol of the whole recording, in databases that label recordings and not beats."""
    notes: tuple[str, ...] = ()
    """How the reader chose the lead, the rate and the unit, for the user to check."""
    other_leads: tuple["Recording[Held]", ...] = ()
    """Further leads of the same time, for a classifier that takes several."""
    guesses: tuple[str, ...] = ()
    """Each choice of lead or rate that the file left open, with the option that settles it."""
    facts: dict[str, str] = field(default_factory=dict)
    """What is known of a whole record, by column, such as `age` and `sex`."""


def without_signal(annotations: Annotations, fs: float, length: int = 0) -> Recording:
    """Return a recording of which only the annotations are known. Its signal is one long gap."""
    length = max(length, int(annotations.samples.max(initial=0)) + 1)
    return Recording(np.broadcast_to(np.float32(np.nan), length), fs, NO_LEAD, annotations=annotations)
