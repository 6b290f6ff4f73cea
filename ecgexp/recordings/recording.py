"""A recording and its annotations."""

from dataclasses import dataclass
from typing import Generic

import numpy as np
from typing_extensions import TypeVar

from ecgexp.arrays import Floats, Indices, Signal, Strings

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
_NOT_BEATS = ("", *'~|sT*D"=p^t+u![]@x()')

Held = TypeVar("Held", bound=Signal, default=Floats, covariant=True)
"""How a recording holds its samples. Only `predict` leaves them on disk, as a `Recording[Signal]`."""


@dataclass(frozen=True, eq=False)
class Annotations:
    """WFDB symbols at sample numbers, in time order. Not every annotation is a beat."""

    samples: Indices
    symbols: Strings

    def beats(self) -> "Annotations":
        """A label of the user's own, such as `PVC`, is a beat; a rhythm, such as `(AFIB`, is not."""
        other = [it for it in np.unique(self.symbols).tolist() if it in _NOT_BEATS or it[0] in "(["]
        keep = ~np.isin(self.symbols, other)
        return Annotations(self.samples[keep], self.symbols[keep])


@dataclass(frozen=True, eq=False)
class Recording(Generic[Held]):
    """One lead of an ECG."""

    signal: Held
    """Shape (samples,), in `unit`. NaN where the file has a gap."""
    fs: float
    lead: str = "ECG"
    unit: str = "mV"
    """`mV`, or `counts` when the gain is unknown."""
    name: str = ""
    patient: str = ""
    annotations: Annotations | None = None
    label: str | None = None
    """The symbol of the whole recording, in databases that label recordings and not beats."""
    notes: tuple[str, ...] = ()
    """How the reader chose the lead, the rate and the unit, for the user to check."""
    other_leads: tuple["Recording[Held]", ...] = ()
    """Further leads of the same time, for a classifier that takes several."""
    guesses: tuple[str, ...] = ()
    """Each choice of lead or rate that the file left open, with the option that settles it."""
