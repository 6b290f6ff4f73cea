"""Units of amplitude."""

import re
import unicodedata
from functools import lru_cache

from ecgexp.recordings.code_pages import respelled

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "µV": 1e-3, "nV": 1e-6}
_SPELLINGS = {
    "V": r"v|volts?",
    "mV": r"mv|m(illi-?)?volts?|мв|毫伏",
    "µV": r"[uμ]v|mcv|([uμ]|mi[ck]ro-?)volts?|microv|мкв|微伏",
    "nV": r"nv|nano-?volts?",
    "counts": r"counts?|raw|adu|adc|lsb|a\.?u\.?|nu",
}


@lru_cache(maxsize=256)
def parse_unit(text: str) -> str | None:
    """Return a key of `MILLIVOLTS` or `counts`, or None when the text names neither."""
    folded = unicodedata.normalize("NFKC", respelled(text)).casefold().strip(" ()[]'\"*")
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, folded)), None)
