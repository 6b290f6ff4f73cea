"""Which channel of a file is the ECG to read."""

import re
from collections.abc import Sequence

from ecgexp.errors import EcgexpError

_ECG = re.compile(r"(?<![a-z])(ecg|ekg)|электрокардио|экг|екг|ηκγ|心电|心電|심전도|ele[ck]tro[ck]ardio")
_LEAD_WORD = r"(lead|ableitung|d[eé]rivation|derivaci[oó]n|derivazione|deriva[cç][aã]o|afleiding)"
_STANDARD = re.compile(r"(ml|d)?i{1,3}|av[rlf]|m?v[1-9]?r?|mcl[1-6]?|c[cms][1-6]|d[1-3]|v[xyz]")
_DERIVED = re.compile(r"(?<![a-z])(hr|rr|rate|bpm|quality|status|time|timestamp|resp|impedance)(?![a-z])")


def _bare(name: str) -> str:
    """`ECG Lead II` becomes `ii`."""
    return re.sub(rf"ecg|ekg|{_LEAD_WORD}|[\W_]", "", name.casefold())


def is_ecg(name: str) -> bool:
    folded = name.casefold()
    if _DERIVED.search(folded):
        return False
    return bool(_ECG.search(folded) or re.match(_LEAD_WORD, folded) or _STANDARD.fullmatch(_bare(name)))


def ecg_leads(names: Sequence[str]) -> list[str]:
    """Return the names that say they are ECG leads; all of them if none does."""
    return [name for name in names if is_ecg(name)] or list(names)


def choose_lead(names: Sequence[str], wanted: str | None, where: object) -> tuple[int, str]:
    """Return the position of the channel to read, and a note on why it was taken."""
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    if wanted is not None:
        index = find_lead(names, str(wanted))
        if index is None:
            raise EcgexpError(f"{where} has no lead {wanted}. Choose one of {listed}.")
        return index, f"lead {names[index]}, as asked"
    if len(names) == 1:
        return 0, f"lead {names[0]}, the only signal"
    leads = [index for index, name in enumerate(names) if is_ecg(name)]
    if not leads:
        raise EcgexpError(f"{where}: cannot tell which of {listed} is an ECG. Name one with --lead NAME.")
    second = [index for index in leads if _bare(names[index]) in ("mlii", "ii", "dii")]
    index = (second or leads)[0]
    reason = "the only ECG lead" if len(leads) == 1 else "preferred" if second else "the first ECG lead"
    return index, f"lead {names[index]}, {reason} among {listed}"


def find_lead(names: Sequence[str], wanted: str) -> int | None:
    """Match by name, then without case or words such as `ECG`, then by position from 1."""
    for spelling in (str.strip, str.casefold, _bare):
        spelled = [spelling(name) for name in names]
        if spelling(wanted) and spelling(wanted) in spelled:
            return spelled.index(spelling(wanted))
    if re.fullmatch(r"[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    return None
