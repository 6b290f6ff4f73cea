"""Several leads of a whole record, matched by name, in any order and letter case."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

from ecgexp.errors import EcgexpError
from ecgexp.recordings.leads import LIMB_LEADS, find_lead
from ecgexp.recordings.recording import Recording
from ecgexp.wording import listed

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_DERIVED = {name.casefold(): weights for name, weights in LIMB_LEADS.items()}


def missing_leads(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Return those that are neither there nor follow from I and II."""
    there = _positions(tuple(names), (*wanted, "I", "II"))
    derivable = _DERIVED if "I" in there and "II" in there else {}
    return [lead for lead in wanted if lead not in there and lead.casefold() not in derivable]


def named_leads(
    names: Sequence[str], wanted: Sequence[str], read: Callable[[list[int]], list[Recording]], where: object
) -> Recording:
    """Return the `wanted` leads as one recording. `read` is given positions among `names`."""
    missing = missing_leads(names, wanted)
    if missing:
        raise EcgexpError(
            f"{where} lacks lead {listed(missing, 12)}: it has {listed(names, 15)}. "
            "Leads are matched by name: export those that are needed, under their standard names."
        )
    positions = _positions(tuple(names), tuple(wanted))
    derived = [lead for lead in wanted if lead not in positions]
    if derived:
        positions = _positions(tuple(names), (*wanted, "I", "II"))
    found = dict(zip(positions, read(list(positions.values())), strict=True))
    if len({(lead.fs, len(lead.signal), lead.unit) for lead in found.values()}) > 1:
        raise EcgexpError(f"The leads of {where} differ in rate, length or unit. Choose leads that match.")
    for lead in derived:
        of_i, of_ii = _DERIVED[lead.casefold()]
        found[lead] = replace(found["I"], signal=of_i * found["I"].signal + of_ii * found["II"].signal)
    first, *others = [
        found[lead] if found[lead].lead == lead else replace(found[lead], lead=lead) for lead in wanted
    ]
    notes = [f"leads {', '.join(wanted)}", *first.notes[1:]]
    if derived:
        notes.append(f"{', '.join(derived)} derived from I and II")
    return replace(first, other_leads=tuple(others), notes=tuple(notes))


@lru_cache(maxsize=64)  # Thousands of records have the same names.
def _positions(names: tuple[str, ...], wanted: tuple[str, ...]) -> dict[str, int]:
    # `-aVR`, as in Cabrera's order, is upside down. `DII` is II in the Romance languages.
    names = tuple("" if re.search(r"(?i)(^|\s)-\s?aVR", name) else name for name in names)
    names = tuple(re.sub(r"(?i)^D(?=I{1,3}$)", "", name) for name in names)
    positions = {lead: find_lead(names, lead) for lead in wanted}
    return {lead: position for lead, position in positions.items() if position is not None}
