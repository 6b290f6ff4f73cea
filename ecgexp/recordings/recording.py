"""A recording and its annotations."""

from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats, Indices, Strings

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
_NOT_BEATS = ("", *'~|sT*D"=p^t+u![]@x()')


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
class Recording:
    """One lead of an ECG."""

    signal: Floats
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
    other_leads: tuple["Recording", ...] = ()
    """Further leads of the same time, for a classifier that takes several."""
